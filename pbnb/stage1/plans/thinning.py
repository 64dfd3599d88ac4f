"""The worker that seeks a cheaper first stage where feasibility is what makes plans dear."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.stage1.plans.base import REPAIR, PlanWorker
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import Offer
from pbnb.stage1.shared import SharedState

if TYPE_CHECKING:
    from pbnb.stage1.plans.real.checks import CaseChecks, Row
    from pbnb.stage1.plans.weighting import WeightedWalk


@record
class ThinningParameters:
    #: The rows are held densely, which limits stage 1's columns and rows.
    most_columns: int = 4000
    most_rows: int = 500
    #: The least effort of a turn.
    turn: float = 0.05
    #: The rank looks at its messages after this many steps.
    steps_a_pulse: int = 50
    #: A walk is left after so many steps without a cheaper feasible point.
    patience: int = 2500
    #: Its successes are rare and large, so it may spend so many times the usual effort in vain.
    persistence: float = 3.0
    #: This share of the walks start from the cheapest corner, and the others from the incumbent.
    from_nothing: float = 0.75
    #: A point is evaluated if its first stage exceeds the incumbent's by less than this share of
    #: the whole cost, since its recourse may be cheaper.
    near: float = 0.02


class Thinning(PlanWorker):
    """Walks below the incumbent's first-stage cost, and learns feasibility cuts as it goes.

    A point that keeps all known rows is checked in the held cases, which give a new row or pass it.
    Those rows are many and of little use to a master, so they stay out of the pool.
    """

    parameters = ThinningParameters()

    def __init__(self, shared: SharedState) -> None:
        super().__init__(REPAIR, shared)
        #: The first-stage cost that the present walk keeps below, and its step when that last fell.
        self._limit, self._since = math.inf, 0
        #: Whether it has met a feasible point that no move makes cheaper.
        self._is_finished = False

    def suits(self) -> bool:
        first, limits = self._shared.first, self.parameters
        rows, columns = first.matrix.shape
        is_small = rows <= limits.most_rows and columns <= limits.most_columns
        return bool(is_small and self._shared.held and first.integer.all() and first.cost.any())

    def offer(self) -> Offer | None:
        shared, parameters = self._shared, self.parameters
        if shared.standing.plan is None or not shared.queries.has_met_infeasibility:
            return None
        if self._is_finished or shared.has_best_plan:
            return None
        effort = parameters.turn + shared.queries.plan_effort()
        return Offer(effort, self.promise(patience=parameters.persistence))

    def search(self, budget: float) -> Routine[None]:
        walk, parameters = self._walk, self.parameters
        until = self.account.spent + max(budget, parameters.turn)
        while self.account.spent < until and not self._is_finished:
            if walk.steps - self._since > parameters.patience:
                self._restart()
            if not all(walk.step(self._limit) for _ in range(parameters.steps_a_pulse)):
                rows = self._checks.broken_rows(walk.point) or (
                    yield from self._try(walk.point + 0)
                )
                for row in rows:
                    walk.add_row(*row)
            yield None

    @cached_property
    def _walk(self) -> WeightedWalk:
        from pbnb.stage1.plans.weighting import WeightedWalk

        return WeightedWalk(self._shared.first, self.random, self._shared.watch)

    @cached_property
    def _checks(self) -> CaseChecks:
        from pbnb.stage1.plans.real.checks import CaseChecks

        return CaseChecks(self._shared)

    def _restart(self) -> None:
        """A walk from nothing comes down by stages, which finds more than one held low at once."""
        self._since = self._walk.steps
        if self.random.random() < self.parameters.from_nothing:
            self._walk.start_at(None)
            self._limit = math.inf
        else:
            self._walk.start_at(self._shared.standing.plan)
            self._limit = self._below(self._shared.standing.plan)

    def _below(self, plan: Floats | None) -> float:
        """Return a first-stage cost just below a plan's."""
        assert plan is not None
        cost = float(self._shared.first.cost @ plan)
        return cost - tolerances.SMALLEST_GAP * max(1.0, abs(cost))

    def _try(self, plan: Floats) -> Routine[list[Row]]:
        """Evaluate a point that the held cases have passed. Return any other cases' rows."""
        shared, standing, walk = self._shared, self._shared.standing, self._walk
        excess = self._below(plan) - self._below(standing.plan)
        is_near = excess < self.parameters.near * standing.size(standing.best)
        if is_near and shared.is_new(plan) and shared.may_improve(plan):
            solved = yield from shared.queries.evaluate(plan, standing.cutoff)
            if len(cuts := solved.feasibility_cuts()):
                return list(zip(-cuts.slopes(len(plan)), cuts.constants.tolist(), strict=True))
        if (limit := max(self._below(plan), self._below(standing.plan))) < self._limit:
            self._limit, self._since = limit, walk.steps
        walk.steps += 1
        self._is_finished = not walk.take_back()
        return []
