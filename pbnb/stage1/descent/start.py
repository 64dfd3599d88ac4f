"""Where the root begins: the user's plan, or the plan for the mean scenario."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Outcome
from pbnb.lp.work import least_cold_work
from pbnb.problem.linear import LinearModel, dual_bound
from pbnb.problem.risk import Risk
from pbnb.runtime.budget import Budget
from pbnb.runtime.watch import Interrupted
from pbnb.stage1.descent.temporal import rolling_horizon
from pbnb.stage1.plans.real.cases import HeldBlock
from pbnb.stage1.shared import SharedState

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


@record
class StartParameters:
    #: A good start saves more rounds the more columns stage 1 has. So the mean scenario gets this
    #: much work for each column and each nonzero of a round, and at least the second figure.
    worth: float = 1e-8
    least: float = 0.05
    #: It gets at most the first share of a limit, unless a checkpoint will carry the run on. If it
    #: is worth more than the whole limit, rounds without it would get nowhere: it gets the second.
    share: float = 1 / 3
    only_hope: float = 2 / 3


PARAMETERS = StartParameters()


@record
class Hints:
    plan: Floats | None = None
    #: Both stages under the mean scenario, less the constant, and each column's period.
    mean: LinearModel | None = None
    periods: Ints | None = None
    lazy_rows: Ints | None = None
    #: Whether Jensen's inequality makes the mean model's optimum a bound.
    mean_is_bound: bool = False
    #: All cases, where stage 1 is wide.
    cases: Sequence[HeldBlock] = ()

    def with_mean_value(self, source: ScenarioSource, risk: Risk) -> Hints:
        if (mean := source.mean()) is None:
            return self
        total = float(source.probabilities.sum())
        # The tail is a mean over probabilities that sum to one, whatever the file's do.
        averse_enough = not risk.weight or abs(total - 1.0) < tolerances.PRUNING
        is_bound = mean.is_convex and averse_enough
        core = source.core
        lazy = None if core.lazy_rows is None else core.first_rows + core.lazy_rows
        return replace(
            self, mean=mean.model, periods=mean.periods, lazy_rows=lazy, mean_is_bound=is_bound
        )


class _Allowance(Budget):
    """Stops the mean scenario's LP when it has had its share of work or of time."""

    def __init__(self, shared: SharedState) -> None:
        watch, problem = shared.watch, shared.problem
        self.budget = max(PARAMETERS.least, PARAMETERS.worth * problem.work * problem.columns)
        is_only_hope = self.budget > min(watch.work_limit, watch.seconds_left())
        share = PARAMETERS.only_hope if is_only_hope else PARAMETERS.share
        if is_hurried := shared.options.checkpoint is None:
            self.budget = min(self.budget, share * watch.work_limit)
        super().__init__(watch, self.budget)
        if is_hurried:
            self.deadline = watch.now() + share * watch.seconds_left()

    def has_ended_early(self) -> bool:
        """Say whether a solve was stopped for its share, while the run itself goes on."""
        is_own_limit = self.work >= self.budget or self.deadline < self._watch.deadline
        return is_own_limit and not self._watch.stopped()


def starting_point(hints: Hints, shared: SharedState) -> tuple[Floats | None, float]:
    """Return the relaxation's solution for the mean scenario, and the bound that it proves.

    If that LP takes too long, start from near zero instead.
    """
    if hints.mean is None:
        return None, -math.inf
    model, columns, watch = hints.mean.relaxed(), shared.problem.columns, shared.watch
    if hints.lazy_rows is not None and shared.options.uses("lazy-rows"):
        kept = np.delete(np.arange(len(model.row_lower)), hints.lazy_rows)
        model = model.part(kept, np.arange(len(model.cost)))
    if hints.periods is not None and shared.options.uses("temporal-start"):
        with watch.charging(watch.statistics["temporal-start"]):
            watch.count("temporal-start")
            values = rolling_horizon(model, hints.periods, watch)
        if values is not None:
            return values[:columns], -math.inf
    near = model.without_far_bounds()
    allowance = _Allowance(shared)
    if least_cold_work(near) > allowance.budget:
        return _near_zero(shared), -math.inf
    try:
        solver = cold_solver(near, allowance)
        if solver.solve() is not Outcome.OPTIMAL:
            return None, -math.inf
    except Interrupted:
        if not allowance.has_ended_early():
            raise
        return _near_zero(shared), -math.inf
    finally:
        watch.highs_seconds += allowance.highs_seconds
    bound = dual_bound(near, solver.row_duals()) if hints.mean_is_bound else -math.inf
    return model.snapped(solver.values())[:columns], bound + shared.problem.constant


def _near_zero(shared: SharedState) -> Floats | None:
    first = shared.first.relaxed().without_far_bounds()
    zero = np.zeros(len(first.cost))
    if first.admits(nearest := np.clip(zero, first.lower, first.upper)):
        return nearest
    solver = cold_solver(replace(first, cost=zero), shared.watch)
    return first.snapped(solver.values()) if solver.solve() is Outcome.OPTIMAL else None
