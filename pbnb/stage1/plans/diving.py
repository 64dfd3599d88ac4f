"""Rounds the columns that are nearest to integers, solves the master again, and so on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.extensions import Heuristic, View
from pbnb.lp.solver import Outcome
from pbnb.stage1.master.lp import Master
from pbnb.stage1.plans.rounding import rounding_box
from pbnb.stage1.shared import SharedState


@record
class DivingParameters:
    #: Each step rounds this share of the fractional columns.
    share: float = 0.25
    #: A slack cut stays in the dive's own master for this many solves.
    lifetime: int = 3


class Diving(Heuristic):
    name = "plan-diving"
    parameters = DivingParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared

    @cached_property
    def _master(self) -> Master:
        return self._shared.new_master(self.parameters.lifetime)

    def propose(self, view: View) -> Iterator[Floats | None]:
        master, first = self._master, self._shared.first
        master.weigh(self._shared.problem.weights, view.values)
        solution = master.solve(box := rounding_box(first, view.values))
        while solution.outcome is Outcome.OPTIMAL:
            values = solution.allocation
            fractional = np.flatnonzero(first.fractional(values))
            if not len(fractional):
                yield first.snapped(values)
                return
            distances = np.abs(values - np.rint(values))[fractional]
            order = fractional[np.argsort(distances, kind="stable")]
            batch = order[: math.ceil(self.parameters.share * len(order))]
            # Should the batch be infeasible, try its first column alone, and then the other way.
            for columns, flipped in ((batch, False), (order[:1], False), (order[:1], True)):
                up = (np.rint(values[columns]) > values[columns]) != flipped
                lower, upper = box[0].copy(), box[1].copy()
                lower[columns[up]] = np.ceil(values[columns[up]])
                upper[columns[~up]] = np.floor(values[columns[~up]])
                yield None
                solution = master.solve((lower, upper))
                if solution.outcome is Outcome.OPTIMAL:
                    box = lower, upper
                    break
