"""Solves a heuristic's LP or MIP within a budget of work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Interrupted, Watch


class Found(NamedTuple):
    #: `Outcome.LIMIT` if the budget ran out, and the best solution if there is any.
    outcome: Outcome
    values: Floats | None


class Budget(Watch):
    """Stops some solves at a work limit of its own, and passes all else on to the rank's watch."""

    def __init__(self, watch: Watch, work: float) -> None:
        limit = min(work, watch.work_limit - watch.work)
        super().__init__(watch.now, watch.deadline, limit, watch.highs_options)
        self._watch = watch
        self.pulse, self.statistics = self._pulse, watch.statistics

    def spend(self, work: float) -> None:
        super().spend(work)
        self._watch.spend(work)

    def __enter__(self) -> Budget:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        """Leave the block quietly if only this budget has run out."""
        self._watch.highs_seconds += self.highs_seconds
        self._watch.simplex_seconds += self.simplex_seconds
        return kind is Interrupted and not self._watch.stopped()

    def _pulse(self) -> None:
        self._watch.pulse()
        self.interrupted, self.halted = self._watch.interrupted, self._watch.halted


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
