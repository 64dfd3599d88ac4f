"""The gap between an objective and a bound, and when it counts as closed."""

from __future__ import annotations

import math

from pbnb.common import tolerances
from pbnb.common.records import record
from pbnb.problem.profile import CostProfile


@record
class Gap:
    asked: float
    #: An objective or a bound no larger than this is zero but for rounding error.
    zero: float = 0.0

    def between(self, objective: float, bound: float) -> float:
        if math.isinf(objective) or math.isinf(bound):
            return math.inf
        if objective == bound or max(abs(objective), abs(bound)) <= self.zero:
            return 0.0
        return abs(objective - bound) / (max(abs(objective), self.zero) or abs(bound))

    def target(self, objective: float) -> float:
        """Return the least bound that proves `objective` to be within the gap asked for."""
        # The margin keeps the reported gap within the request after rounding.
        return self._below(objective, max(self.asked * (1 - 1e-9), tolerances.PRUNING))

    def cutoff(self, objective: float) -> float:
        """Return the least bound that proves that nothing is better than `objective`."""
        return self._below(objective, tolerances.PRUNING)

    def is_closed(self, objective: float, bound: float) -> bool:
        """Say whether the gap is as small as was asked, or as arithmetic allows."""
        return self.between(objective, bound) <= max(self.asked, tolerances.SMALLEST_GAP)

    def refutes(self, objective: float, bound: float) -> bool:
        """Say whether a solution lies below a bound by more than the solvers' tolerances."""
        return (
            objective
            < self._below(bound, max(self.asked, tolerances.DUALITY)) - tolerances.SMALLEST_GAP
        )

    def _below(self, objective: float, share: float) -> float:
        if math.isinf(objective):
            return objective
        if abs(objective) <= self.zero:
            return -self.zero
        return objective - share * abs(objective)


def zero_of(costs: CostProfile) -> float:
    """Return the size below which this problem's objective cannot be told from zero.

    It rests on the least cost of the extensive form, so no penalty can make it larger.
    """
    return tolerances.SMALLEST_GAP * costs.least + tolerances.NOISE * abs(costs.constant)
