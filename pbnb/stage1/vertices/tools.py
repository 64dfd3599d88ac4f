"""What the vertices of one stage-1 solver are solved with."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from pbnb.common.records import record
from pbnb.extensions import BranchingRule, Separator
from pbnb.stage1.cuts.separation import FeasibilitySeparator
from pbnb.stage1.master.lp import WarmStart
from pbnb.stage1.shared import SharedState
from pbnb.stage1.vertices.branching import Pseudocosts, ReliabilityBranching
from pbnb.stage1.vertices.payoff import Payoff
from pbnb.stage1.vertices.subtrees import Subtrees
from pbnb.tree.frontier import Frontier
from pbnb.tree.vertex import Vertex

if TYPE_CHECKING:
    from pbnb.stage1.dual.tools import DualTools

#: The names of the two payoffs that belong to no separator.
BRANCHING, FRACTIONAL = "branching", "fractional-cuts"
DUAL = "dual bounds"


@record
class VertexParameters:
    #: A slack cut stays in the master for this many solves.
    lifetime: int = 8
    #: A dive goes on while its bound is within this share of the way from the best to the target.
    dive_reach: float = 0.5
    #: A warm start takes some kilobytes. Further vertices start from the master's present basis.
    most_warm_starts: int = 10_000


class TreeTools:
    parameters = VertexParameters()

    def __init__(
        self,
        shared: SharedState,
        frontier: Frontier,
        rules: list[BranchingRule],
        separators: list[Separator],
    ) -> None:
        self.shared = shared
        self.frontier = frontier
        self.master = shared.new_master(self.parameters.lifetime)
        self.pseudocosts = Pseudocosts(shared.problem.columns)
        self.rules = [*rules, ReliabilityBranching(shared, self.pseudocosts)]
        self.separators = separators
        #: The separator that can rule out an allocation without a round, if there is one.
        self.feasibility = next(
            (each for each in separators if isinstance(each, FeasibilitySeparator)), None
        )
        names = BRANCHING, FRACTIONAL, *(separator.name for separator in separators)
        self.payoffs = {name: Payoff() for name in names}
        self.subtrees = Subtrees(shared)
        #: It is there if vertices are bounded by dual decomposition.
        self.dual: DualTools | None = None
        if shared.options.method == "dual" or shared.integer_recourse:
            from pbnb.stage1.dual.tools import DualTools, suits_dual

            self.dual = DualTools(shared) if suits_dual(shared) else None
        #: The parent's basis, for each vertex that this solver has made.
        self.warm_starts: WeakKeyDictionary[Vertex, WarmStart] = WeakKeyDictionary()

    def is_due(self, name: str, expected: float = 0.0) -> bool:
        return self.payoffs[name].is_due(self.payoffs[BRANCHING], expected)

    def is_outrun(self, vertex: Vertex) -> bool:
        """Say whether vertices that wait are so much better that this one should wait too."""
        standing = self.shared.standing
        best, target = self.frontier.queue.bound(), min(standing.target, standing.relaxed_best)
        if math.isinf(target) or not math.isfinite(best):
            return False
        return vertex.bound - best > self.parameters.dive_reach * max(target - best, 0.0)
