"""Rounds a solution to the nearest plan that keeps stage 1's rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.extensions import Heuristic, View
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Settings
from pbnb.problem.linear import LinearModel
from pbnb.stage1.rounds import Round, Routine, charged
from pbnb.stage1.shared import SharedState
from pbnb.tree.vertex import Box


@record
class RoundingParameters:
    #: Where plain rounding breaks a row, a MIP seeks the nearest plan within these limits.
    vertices: int = 50
    gap: float = 0.05


class NearestPlan(Heuristic):
    name = "plan-rounding"
    parameters = RoundingParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared

    def propose(self, view: View) -> Iterator[Floats]:
        if (plan := self._nearest(view.values)) is not None:
            yield plan

    def evaluate_near(self, allocation: Floats) -> Routine[Round | None]:
        """Round an allocation for the descent, which may take the plan's round as its centre."""
        shared = self._shared

        def routine() -> Routine[Round | None]:
            shared.watch.count(self.name)
            plan = self._nearest(allocation)
            return None if plan is None else (yield from shared.queries.evaluate(plan))

        if not shared.options.uses(self.name):
            return None
        return (yield from charged(shared.watch, self.name, routine()))

    def _nearest(self, allocation: Floats) -> Floats | None:
        first, limits = self._shared.first, self.parameters
        rounded = first.snapped(np.where(first.integer, np.rint(allocation), allocation))
        if first.admits(rounded):
            return rounded
        lower, upper = rounding_box(first, allocation)
        distance = np.where(first.integer, 1.0 - 2.0 * (allocation - lower), 0.0)
        settings = Settings(relative_gap=limits.gap, most_vertices=limits.vertices, small=True)
        model = replace(first, cost=distance, lower=lower, upper=upper)
        solver = cold_solver(model, self._shared.watch, settings)
        solver.run()
        return first.snapped(solver.values()) if solver.has_solution() else None


def rounding_box(first: LinearModel, allocation: Floats) -> Box:
    """Return the box between an allocation's floor and its ceiling."""
    lower = np.where(first.integer, np.floor(allocation + tolerances.INTEGRALITY), first.lower)
    upper = np.where(first.integer, np.ceil(allocation - tolerances.INTEGRALITY), first.upper)
    return lower, upper
