"""Rounds the columns that are nearest to integers, solves the master again, and so on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.extensions import View
from pbnb.lp.solver import Outcome
from pbnb.stage1.master.lp import Master
from pbnb.stage1.plans.base import OwnHeuristic
from pbnb.stage1.plans.rounding import rounding_box
from pbnb.stage1.shared import SharedState


@record
class DivingParameters:
    #: Each step rounds this share of the fractional columns.
    share: float = 0.25
    #: A slack cut stays in the dive's own master for this many solves.
    lifetime: int = 3
    #: Once a dive has taken this share of the effort so far, and this much work, each step rounds
    #: twice the share of the last. At so many times that budget, the dive is given up.
    budget: float = 0.03
    least_budget: float = 0.3
    overrun: float = 4.0
    #: The work of a dive for each entry of the cuts and each pivot of its first solve.
    entry_work: float = 1e-8


class Diving(OwnHeuristic):
    name = "plan-diving"
    parameters = DivingParameters()
    #: A dive ignores the incumbent.
    promise = 0.3

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared

    @cached_property
    def _master(self) -> Master:
        return self._shared.new_master(self.parameters.lifetime)

    def first_effort(self) -> float:
        if self._shared.core is not None:
            return 0.0
        pool = self._shared.pool
        pivots = min(self._shared.problem.columns, len(pool))
        return self.parameters.entry_work * pool.entries * pivots

    def propose(self, view: View) -> Iterator[Floats | None]:
        core = self._shared.core
        return self._on_master(view) if core is None else core.dive()

    def _on_master(self, view: View) -> Iterator[Floats | None]:
        master, first = self._master, self._shared.first
        watch, parameters = self._shared.watch, self.parameters
        budget = max(parameters.least_budget, parameters.budget * self._shared.effort.total)
        spent, started, share = 0.0, watch.work, parameters.share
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
            if spent > budget:
                share = min(1.0, 2 * share)
            batch = order[: math.ceil(share * len(order))]
            # Should the batch be infeasible, try its first column alone, and then the other way.
            for columns, flipped in ((batch, False), (order[:1], False), (order[:1], True)):
                up = (np.rint(values[columns]) > values[columns]) != flipped
                lower, upper = box[0].copy(), box[1].copy()
                lower[columns[up]] = np.ceil(values[columns[up]])
                upper[columns[~up]] = np.floor(values[columns[~up]])
                spent += watch.work - started
                if spent > parameters.overrun * budget:
                    return
                yield None
                started = watch.work
                solution = master.solve((lower, upper))
                if solution.outcome is Outcome.OPTIMAL:
                    box = lower, upper
                    break
