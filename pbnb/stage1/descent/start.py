"""Where the root begins: the user's plan, or the plan for the mean scenario."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel, dual_bound
from pbnb.problem.risk import Risk
from pbnb.stage1.descent.temporal import rolling_horizon
from pbnb.stage1.shared import SharedState

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


@record
class Hints:
    plan: Floats | None = None
    #: Both stages under the mean scenario, less the constant, and each column's period.
    mean: LinearModel | None = None
    periods: Ints | None = None
    #: Whether Jensen's inequality makes the mean model's optimum a bound.
    mean_is_bound: bool = False

    def with_mean_value(self, source: ScenarioSource, risk: Risk) -> Hints:
        if (mean := source.mean()) is None:
            return self
        total = float(source.probabilities.sum())
        # The tail is a mean over probabilities that sum to one, whatever the file's do.
        averse_enough = not risk.weight or abs(total - 1.0) < tolerances.PRUNING
        return Hints(self.plan, mean.model, mean.periods, mean.is_convex and averse_enough)


def starting_point(hints: Hints, shared: SharedState) -> tuple[Floats | None, float]:
    """Return the relaxation's solution for the mean scenario, and the bound that it proves."""
    if hints.mean is None:
        return None, -math.inf
    model, columns, watch = hints.mean.relaxed(), shared.problem.columns, shared.watch
    if hints.periods is not None and shared.options.uses("temporal-start"):
        with watch.charging(watch.statistics["temporal-start"]):
            watch.count("temporal-start")
            values = rolling_horizon(model, hints.periods, watch)
        if values is not None:
            return values[:columns], -math.inf
    near = model.without_far_bounds()
    solver = cold_solver(near, watch)
    if solver.solve() is not Outcome.OPTIMAL:
        return None, -math.inf
    bound = dual_bound(near, solver.row_duals()) if hints.mean_is_bound else -math.inf
    return model.snapped(solver.values())[:columns], bound + shared.problem.constant
