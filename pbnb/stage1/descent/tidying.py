"""Puts the columns that a level step leaves just off their bounds on those bounds."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.runtime.work import array_work
from pbnb.stage1.master.lp import Master
from pbnb.stage1.shared import SharedState


@record
class TidyingParameters:
    #: Cuts on a bound are steep and weak, so trials are tidied only once the gap is within this
    #: many times the gap asked for.
    late: float = 2.5
    #: A column is near its bound within this share of the range that it has had.
    near: float = 0.01
    #: The others make up for it, within the least of these shares of their ranges that will do.
    moves: tuple[float, ...] = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
    #: A slack cut stays in its master for this many solves.
    lifetime: int = 30


class Tidying:
    """In an LP every trial may become the plan, so tidying the last ones takes no further round."""

    parameters = TidyingParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        #: The least and the greatest value that each column has had.
        self._least = self._greatest = shared.centre.point

    def tidied(self, trial: Floats, gap: float, allowed: float) -> Floats:
        """Return a point near the trial that is no dearer by the cuts, with more on its bounds."""
        shared, parameters, problem = self._shared, self.parameters, self._shared.problem
        self._least = np.minimum(self._least, trial)
        self._greatest = np.maximum(self._greatest, trial)
        if gap > parameters.late * allowed:
            return trial
        shared.watch.spend(array_work(60, 40 * len(trial)))
        if (optimum := self._master.solve(shared.box)).outcome is not Outcome.OPTIMAL:
            return trial
        (lower, upper), corner, ranges = (
            shared.box,
            optimum.allocation,
            self._greatest - self._least,
        )
        settles = (corner == lower) | (corner == upper)
        settles &= np.abs(trial - corner) <= parameters.near * ranges
        if not (settles & (trial != corner)).any():
            return trial
        modelled = problem.estimate(trial, shared.pool.model(trial), problem.weights)
        for move in parameters.moves:
            box = np.maximum(lower, trial - move * ranges), np.minimum(upper, trial + move * ranges)
            box[0][settles] = box[1][settles] = corner[settles]
            solution = self._master.solve(box)
            if solution.outcome is Outcome.OPTIMAL and solution.bound <= modelled:
                return solution.allocation
        return trial

    @cached_property
    def _master(self) -> Master:
        master = self._shared.new_master(self.parameters.lifetime)
        master.weigh(self._shared.problem.weights, self._shared.centre.point)
        return master
