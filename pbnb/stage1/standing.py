"""The incumbent and the bound as one stage-1 solver knows them, and who gets credit for them."""

from __future__ import annotations

import math

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.gap import Gap
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Watch
from pbnb.stage1.effort import Account, Effort


@record
class Incumbent:
    cost: float
    allocation: Floats
    case_costs: Floats
    #: The solutions that have those costs. A checkpoint of format 1 has none.
    recourse: Solutions | None = None


@record
class StandingParameters:
    #: Gains are judged as if the cost were at least this, so that they mean something near zero.
    least_size: float = 1e-3
    #: A gap beyond this share of the cost is put down to a poor plan, and not to the bound.
    widest_gap: float = 0.25


class Standing:
    parameters = StandingParameters()

    def __init__(self, gap: Gap, effort: Effort, watch: Watch) -> None:
        self.gap = gap
        #: The best plan that any solver is known to have, and its cost.
        self.plan: Floats | None = None
        self.best = math.inf
        #: A vertex with the first bound holds no better plan. One with the second needs no work at
        #: this gap, but is kept for a smaller one.
        self.cutoff = self.target = math.inf
        #: With integer recourse, the least LP cost seen at a plan, and that plan. They only steer.
        self.relaxed_best = math.inf
        self.relaxed_plan: Floats | None = None
        #: A bound on the whole problem, proven without branching.
        self.bound = -math.inf
        self._tree_bound = -math.inf
        self._effort = effort
        self._watch = watch

    @property
    def estimate(self) -> float:
        """The best guess at the optimum from above."""
        return min(self.best, self.relaxed_best)

    @property
    def least(self) -> float:
        """The best bound on this solver's vertices."""
        return max(self.bound, self._tree_bound)

    def size(self, cost: float) -> float:
        """Return the amount of which gaps near this cost are a share."""
        return max(abs(cost), self.parameters.least_size)

    def remaining(self) -> float:
        """Return by how much the bound has yet to rise. It is inf until there is a bound."""
        least = self.least
        aim = self.target if self.best < math.inf else self.relaxed_best
        widest = self.parameters.widest_gap * self.size(least)
        return max(min(aim - least, widest), 1e-9 * widest) if least < math.inf else math.inf

    def improve(self, cost: float, plan: Floats, finder: Account | None = None) -> None:
        if cost < self.best:
            self._credit_plan(self.best, cost, finder)
            self.best, self.plan = cost, plan
            self.cutoff, self.target = self.gap.cutoff(cost), self.gap.target(cost)

    def note_relaxed(self, cost: float, plan: Floats) -> None:
        if cost < self.relaxed_best:
            self._credit_plan(self.relaxed_best, cost, self._effort.current)
            self.relaxed_best, self.relaxed_plan = cost, plan

    def raise_bound(self, bound: float) -> None:
        """Take a bound on the whole problem from the worker that is running."""
        self._watch.tally.bound += self._credit_bound(bound)
        self.bound = max(self.bound, bound)

    def follow_tree(self, bound: float, earned: bool) -> None:
        """Take the least bound of this solver's vertices, which also moves when they are stolen."""
        if earned:
            self._credit_bound(bound)
        self._tree_bound = bound

    def _credit_bound(self, bound: float) -> float:
        """Credit the running worker with any finite rise to this bound, and return that rise."""
        rise = min(bound, self.best) - self.least
        if not 0 < rise < math.inf:
            return 0.0
        self._effort.credit(self._effort.current, rise / self.remaining())
        return rise

    def _credit_plan(self, before: float, cost: float, finder: Account | None) -> None:
        """A first plan earns nothing, since it says nothing of how good the next will be."""
        if finder is not None and before < math.inf:
            gap = self.gap.target(before) - self.least
            self._effort.credit(finder, (before - cost) / max(gap, before - cost))
