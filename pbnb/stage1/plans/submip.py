"""Solves a heuristic's LP or MIP within a budget of work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.budget import Budget
from pbnb.runtime.watch import Watch


class Found(NamedTuple):
    #: `Outcome.LIMIT` if the budget ran out, and the best solution if there is any.
    outcome: Outcome
    values: Floats | None


def solve_within(
    model: LinearModel, watch: Watch, work: float, settings: Settings, start: Floats | None = None
) -> Found:
    watch.check()
    if not len(model.cost):
        return Found(Outcome.OPTIMAL, model.cost)
    budget = Budget(watch, work)
    solver = cold_solver(model.without_far_bounds(), budget, settings)
    if start is not None and model.integer.any():
        solver.suggest(np.arange(len(start)), start)
    outcome = Outcome.LIMIT
    with budget:
        outcome = solver.run()
    if not solver.has_solution():
        return Found(outcome, None)
    values = solver.values()
    return Found(outcome, model.snapped(np.where(model.integer, np.rint(values), values)))
