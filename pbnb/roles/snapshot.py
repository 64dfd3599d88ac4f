"""The state of a search, from which another run on any ranks can carry on."""

from __future__ import annotations

import math
from dataclasses import field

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


@record
class Snapshot:
    search: SolverState
    incumbent: Incumbent | None = None
    #: The best global bound proven so far.
    bound: float = -math.inf
    bases: dict[int, list[Flags | None]] = field(default_factory=dict)
