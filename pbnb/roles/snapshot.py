"""The state of a search, from which another run on any ranks can carry on."""

from __future__ import annotations

import math
from dataclasses import field

import numpy as np

from pbnb.common.arrays import Flags
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.stage1.descent.stabilisation import Centre
from pbnb.stage1.search import Incumbent
from pbnb.stage1.vertices.branching import Pseudocosts
from pbnb.tree.vertex import Vertex


@record
class SolverState:
    """One stage-1 solver's part, or all of them merged."""

    vertices: list[Vertex]
    floor: float
    cuts: Cuts
    pseudocosts: Pseudocosts
    centre: Centre

    @staticmethod
    def fresh(columns: int) -> SolverState:
        return SolverState([Vertex()], math.inf, Cuts.none(), Pseudocosts(columns), Centre())

    @staticmethod
    def merge(states: list[SolverState]) -> SolverState:
        pseudocosts = Pseudocosts(states[0].pseudocosts.gains.shape[1])
        for state in states:
            pseudocosts.adopt(state.pseudocosts)
        centres = [state.centre for state in states if state.centre.allocation is not None]
        return SolverState(
            [vertex for state in states for vertex in state.vertices],
            min(state.floor for state in states),
            _distinct(Cuts.join([state.cuts for state in states])),
            pseudocosts,
            centres[0] if centres else Centre(),
        )

    @property
    def bound(self) -> float:
        return min([self.floor, *(vertex.bound for vertex in self.vertices)])


@record
class Snapshot:
    search: SolverState
    incumbent: Incumbent | None = None
    #: The best global bound proven so far.
    bound: float = -math.inf
    bases: dict[int, list[Flags | None]] = field(default_factory=dict)


def _distinct(cuts: Cuts) -> Cuts:
    """Keep one copy of each cut that the solvers have shared."""
    probe = np.random.default_rng(0).uniform(1.0, 2.0, cuts.columns.max(initial=0) + 1)
    marks = np.column_stack([cuts.pieces, cuts.constants, cuts.heights(probe)])
    return cuts.take(np.sort(np.unique(marks, axis=0, return_index=True)[1]))
