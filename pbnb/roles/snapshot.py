"""The state of a search, from which another run on any ranks can carry on."""

from __future__ import annotations

import math
from dataclasses import field

import numpy as np

from pbnb.common.arrays import Flags
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.stage1.scheduler import State
from pbnb.stage1.shared import Centre
from pbnb.stage1.standing import Incumbent
from pbnb.stage1.vertices.branching import Pseudocosts
from pbnb.tree.snapshot import TreeState
from pbnb.tree.vertex import Vertex


@record
class SolverState(TreeState):
    """One stage-1 solver's part, or all of them merged."""

    cuts: Cuts
    pseudocosts: Pseudocosts
    centre: Centre
    #: By name, the state of each worker of the solver that has the root.
    workers: dict[str, State] = field(default_factory=dict)

    @staticmethod
    def fresh(columns: int) -> SolverState:
        return SolverState([Vertex()], math.inf, Cuts.none(), Pseudocosts(columns), Centre())

    @staticmethod
    def merge(states: list[SolverState]) -> SolverState:
        tree, pseudocosts = TreeState.union(states), states[0].pseudocosts.copy()
        for state in states:
            pseudocosts.adopt(state.pseudocosts)
        root = next((state for state in states if state.workers), states[0])
        cuts = _distinct(Cuts.join([state.cuts for state in states]))
        return SolverState(tree.vertices, tree.floor, cuts, pseudocosts, root.centre, root.workers)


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
