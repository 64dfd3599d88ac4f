"""Progressive hedging, which draws the cases' copies of stage 1 together and makes plans of them.

Its quadratic penalty would need a quadratic MIP. So each case keeps a mixture of its solutions, its
MIP is given the penalty's slope there, and the mixture moves towards the new solution for as far as
that pays: one step of Frank and Wolfe's method. The rounds' Lagrangian cuts hold everywhere.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pbnb.common.arrays import Floats, totals
from pbnb.common.records import record
from pbnb.runtime.work import array_work
from pbnb.stage1.dual.polishing import Polishing
from pbnb.stage1.plans.base import PlanWorker
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import Offer
from pbnb.stage1.shared import SharedState
from pbnb.stage2.request import Mode, Request


@record
class HedgingParameters:
    #: Every round carries a multiplier for each case and column, up to this many.
    most_multipliers: int = 200_000
    #: A turn is first expected to take the effort of evaluating so many plans. A round may take the
    #: second figure, or this share of all effort so far.
    plans: float = 8.0
    round_plans: float = 20.0
    share: float = 0.05
    #: A column's penalty is this share of its cost, over the copies' first spread.
    penalty: float = 1.0
    #: Until the copies agree, it grows by this factor with each round.
    growth: float = 1.2
    #: It ends after so many rounds in a row that gave no new plan.
    stale: int = 4
    #: Its share of the usual promise.
    weight: float = 0.5


@dataclass(eq=False)
class _Mixtures:
    """Each array but the last has a row for each case."""

    copies: Floats
    #: What the recourse costs there, and the multipliers, whose weighted sum is stage 1's costs.
    costs: Floats
    multipliers: Floats
    penalties: Floats


class Hedging(PlanWorker):
    parameters = HedgingParameters()
    suits_scouts = False

    def __init__(self, shared: SharedState) -> None:
        super().__init__("hedging", shared)
        problem = shared.problem
        blocks = len(problem.case_of)
        self._chances = totals(problem.case_of.ravel(), np.tile(problem.probabilities, blocks))
        self._polishing = Polishing(shared)
        self._mixtures: _Mixtures | None = None
        self._stale = 0

    def suits(self) -> bool:
        size = len(self._chances) * self._shared.problem.columns
        return size <= self.parameters.most_multipliers

    def offer(self) -> Offer | None:
        shared, parameters = self._shared, self.parameters
        if self._stale >= parameters.stale or shared.has_best_plan or self.guide() is None:
            return None
        effort = self._last_effort or parameters.plans * shared.queries.plan_effort()
        return Offer(effort, self.promise(parameters.weight))

    def search(self, budget: float) -> Routine[None]:
        shared, at = self._shared, self._mixtures
        if at is None:
            even = shared.first.cost / self._chances.sum()
            slopes = np.tile(even, (len(self._chances), 1))
        else:
            slopes = at.multipliers + at.penalties * (at.copies - self._mean(at.copies))
        copies, costs = yield from self._solve(slopes)
        self._stale += 1
        if not (is_solved := np.isfinite(costs)).any():
            self._stale = self.parameters.stale
            return
        if at is None:
            copies[~is_solved] = copies[is_solved].mean(axis=0)
            self._mixtures = at = _Mixtures(copies, costs, slopes, self._penalties(copies))
        else:
            self._mix(at, slopes, copies, costs)
        at.multipliers += at.penalties * (at.copies - self._mean(at.copies))
        at.penalties *= self.parameters.growth
        for plan in self._plans(at.copies, copies[is_solved]):
            if plan is not None and plan.tobytes() not in shared.queries.evaluated:
                self._stale = 0
                if shared.may_improve(plan):
                    yield from self._polishing.evaluate(plan)

    def _solve(self, slopes: Floats) -> Routine[tuple[Floats, Floats]]:
        """Return each case's copy under these costs, and its recourse's cost, or else NaN."""
        shared, parameters, guide = self._shared, self.parameters, self.guide()
        assert guide is not None
        effort = shared.queries.case_allowance(parameters.round_plans, parameters.share)
        request = Request(guide, Mode.LAGRANGIAN, multipliers=slopes, by_case=True, effort=effort)
        solved = yield from shared.queries.solve(request)
        shared.watch.spend(array_work(100 + 20 * len(solved.responses), 40 * slopes.size))
        copies, starts = np.full(slopes.shape, np.nan), shared.problem.piece_starts
        for response in solved.responses:
            cases = [np.arange(starts[piece], starts[piece + 1]) for piece in response.pieces]
            copies[np.concatenate(cases)] = response.copies
        return copies, solved.case_costs - (slopes * copies).sum(axis=1)

    def _mean(self, copies: Floats) -> Floats:
        return np.asarray(self._chances @ copies / self._chances.sum())

    def _penalties(self, copies: Floats) -> Floats:
        """Return Watson and Woodruff's penalties. A column without a cost has the mean one."""
        first = self._shared.first
        costs = np.abs(first.cost)
        costs = np.where(costs > 0, costs, costs[costs > 0].mean() if costs.any() else 1.0)
        spreads = self._mean(np.abs(copies - self._mean(copies)))
        spreads = np.where(spreads > 0, spreads, np.maximum(np.abs(copies).max(axis=0), 1.0))
        spreads = np.where(first.integer, np.ptp(copies, axis=0) + 1, spreads)
        return np.asarray(self.parameters.penalty * costs / spreads / self._chances.sum())

    def _mix(self, at: _Mixtures, slopes: Floats, copies: Floats, costs: Floats) -> None:
        """Move each mixture to the least penalised cost on its way to the new solution."""
        new = np.isfinite(costs)
        ways, rises = copies[new] - at.copies[new], costs[new] - at.costs[new]
        falls, curvatures = -rises - (slopes[new] * ways).sum(axis=1), ways**2 @ at.penalties
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.clip(np.nan_to_num(falls / curvatures, nan=1.0), 0.0, 1.0)
        at.copies[new] += shares[:, None] * ways
        at.costs[new] = costs[new] - (1 - shares) * np.nan_to_num(rises)

    def _plans(self, mixtures: Floats, copies: Floats) -> Iterator[Floats | None]:
        """Yield the consensus rounded, and then a copy or what leaves room for every copy."""
        shared, consensus = self._shared, self._mean(mixtures)
        work = self.parameters.share * shared.effort.total
        yield self.locks.rounded(consensus, 0.5, work)
        if shared.standing.best == math.inf or self._turns % 4 == 3:
            easing = self.locks.easing()
            roomy = np.select([easing > 0, easing < 0], [copies.max(0), copies.min(0)], consensus)
            yield self.locks.rounded(roomy, 0.01, work)
        else:
            assert self._mixtures is not None
            nearest = np.argmin((copies - consensus) ** 2 @ self._mixtures.penalties)
            yield shared.first.snapped(copies[nearest])
