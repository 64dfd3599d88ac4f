"""The worker that finds the first plan: it rounds by locks, and mends what a scenario rules out."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel
from pbnb.stage1.plans.base import PlanWorker
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import URGENT, Offer
from pbnb.stage1.shared import SharedState
from pbnb.tree.vertex import Box


@record
class RoundingParameters:
    #: The first plan is due once evaluating it takes only this share of the effort so far.
    share: float = 0.03
    #: It is due, too, at the last moment at which so many evaluations would end within this share
    #: of a limit, unless one would more than double the effort. A shorter run is spared it.
    evaluations: float = 2.0
    limit_share: float = 0.09
    #: One turn after another rounds a value towards its lock if it is this near an integer.
    #: The relaxation's first solution is rounded in all these ways.
    thresholds: tuple[float, ...] = (0.01, 0.5, 0.2)
    #: The first plan takes the lowest of them that adds no more than this share to the cost.
    waste: float = 0.5
    #: Later turns have this share of the usual promise.
    weight: float = 0.15
    #: Each of its LPs and MIPs may take this much work, or this share of the effort so far.
    least_work: float = 1.0
    work_share: float = 0.2


class Rounding(PlanWorker):
    parameters = RoundingParameters()

    def __init__(self, shared: SharedState) -> None:
        super().__init__("plan-rounding", shared)
        self.suits_scouts = not shared.integer_recourse
        #: The point that it last rounded.
        self._rounded: Floats | None = None
        self._has_rounded_settled = False

    def offer(self) -> Offer | None:
        shared, guide = self._shared, self.guide()
        if guide is None or guide is self._rounded or shared.has_best_plan:
            return None
        effort = max(self._last_effort, shared.queries.plan_effort())
        if shared.standing.best < math.inf:
            if not shared.first.integer.any():
                return None  # The descent's own allocations are plans.
            if shared.core is not None:
                return None  # Dives on the core round better, and for less.
            promise = self.promise(self.parameters.weight)
            return Offer(effort, max(promise, self.width() * self._is_newly_settled()))
        if not self._is_due():
            return None
        return URGENT if self._rounded is None else Offer(effort, self.promise())

    def search(self, budget: float) -> Routine[None]:
        shared, parameters = self._shared, self.parameters
        self._rounded = point = self.guide()
        assert point is not None
        work = max(parameters.least_work, parameters.work_share * shared.effort.total)
        thresholds = parameters.thresholds
        if self._is_newly_settled():
            self._has_rounded_settled = True
        elif shared.standing.best == math.inf and not self._turns:
            thresholds = (self._first_threshold(point),)
        else:
            thresholds = (thresholds[self._turns % len(thresholds)],)
        for threshold in thresholds:
            plan = self.locks.rounded(point, threshold, work)
            yield None
            if plan is not None and shared.is_new(plan) and shared.may_improve(plan):
                solved = yield from shared.queries.evaluate_if_promising(
                    plan, shared.standing.cutoff
                )
                yield from self.repair(solved, work)

    def _first_threshold(self, point: Floats) -> float:
        """Return the safest threshold that is not wasteful, as a low one is far inside a box."""
        cost, bound = self._shared.first.cost, self._shared.standing.least
        size = max(float(np.abs(cost) @ np.abs(point)), abs(bound) if math.isfinite(bound) else 0.0)
        for threshold in sorted(self.parameters.thresholds):
            extra = cost @ (self.locks.plainly_rounded(point, threshold) - point)
            if extra <= self.parameters.waste * size:
                break
        return threshold

    def _is_newly_settled(self) -> bool:
        """Say whether the relaxation is solved, and only cruder points have been rounded so far."""
        return self._shared.focus is not None and not self._has_rounded_settled

    def _is_due(self) -> bool:
        shared, parameters = self._shared, self.parameters
        effort, needed = shared.effort.total, shared.queries.plan_effort()
        lead = effort / (effort + parameters.evaluations * needed or 1.0)
        share = 1.0 if shared.is_hurried(parameters.limit_share * lead) else parameters.share
        is_ready = shared.focus is not None and not shared.integer_recourse
        return is_ready or needed <= share * effort or shared.wants_a_plan()


def rounding_box(first: LinearModel, allocation: Floats) -> Box:
    """Return the box between an allocation's floor and its ceiling."""
    lower = np.where(first.integer, np.floor(allocation + tolerances.INTEGRALITY), first.lower)
    upper = np.where(first.integer, np.ceil(allocation - tolerances.INTEGRALITY), first.upper)
    return lower, upper
