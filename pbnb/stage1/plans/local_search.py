"""Improves the incumbent by a search on the cuts, held near the relaxation's solution."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from pbnb.common.arrays import Floats, totals
from pbnb.common.records import record
from pbnb.extensions import View
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.base import OwnHeuristic
from pbnb.stage1.plans.joint_moves import JointMoves
from pbnb.stage1.plans.tabu import TabuSearch
from pbnb.stage1.shared import SharedState


@record
class LocalSearchParameters:
    #: The cuts are held densely, which limits the number of columns.
    most_columns: int = 4000
    #: The shares of the measured curvature that successive searches add to the cuts.
    curvature_shares: tuple[float, ...] = (0.3, 0.15, 0.6)


class LocalSearch(OwnHeuristic):
    name = "local-search"
    parameters = LocalSearchParameters()
    improves = True

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._shares = itertools.cycle(self.parameters.curvature_shares)

    def suits(self) -> bool:
        problem = self._shared.problem
        small = problem.leading_columns <= self.parameters.most_columns
        return bool(
            small and (problem.model.integer | problem.followers).all() and not problem.risk.weight
        )

    def propose(self, view: View) -> Iterator[Floats | None]:
        shared = self._shared
        if view.incumbent is None or not shared.pool.covered.all():
            return
        search: TabuSearch | JointMoves
        if shared.problem.followers.any():
            search = JointMoves(shared)
        else:
            search = TabuSearch(shared.problem, shared.pool.cuts, shared.watch)
        curvature = self._curvature(view.values)
        for share in itertools.islice(self._shares, len(self.parameters.curvature_shares)):
            search.model.hold_near(view.values, share * curvature)
            plan = yield from search.improve(view.incumbent)
            if plan is not view.incumbent and plan.tobytes() not in shared.proposed:
                yield plan
                return

    def _curvature(self, centre: Floats) -> Floats:
        """Estimate how fast each column's slope changes, from the allocations solved so far.

        A few dense cuts see little of the cost of rounding many columns at once, so a search on
        them alone picks the plan about which they are most wrong.
        """
        shared, pool, weights = self._shared, self._shared.pool, self._shared.problem.weights

        def slope(allocation: Floats) -> Floats:
            cuts = pool.cuts.take(pool.highest(allocation))
            shared.watch.spend(array_work(30, 20 * len(cuts.values)))
            terms = cuts.values * weights[cuts.pieces][cuts.rows()]
            return totals(cuts.columns, terms, len(centre))

        visited = [centre, *shared.queries.visited]
        steps, slopes = np.array(visited) - centre, np.array([slope(each) for each in visited])
        nearness = 1.0 / (1.0 + (steps**2).sum(axis=1))
        fitted = nearness @ (steps * (slopes - slopes[0])) / (nearness @ steps**2 + 1e-3)
        return np.asarray(np.maximum(fitted, 0.0))
