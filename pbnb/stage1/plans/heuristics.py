"""Finds whole plans that the cuts say are good."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, totals
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage1.master.lp import Box, Master
from pbnb.stage1.plans.local_search import LocalSearch
from pbnb.stage1.rounds import Routine
from pbnb.stage1.search import Search

#: Each step of a dive rounds this share of the fractional columns.
_DIVE_SHARE = 0.25
#: The local search wants whole columns only, enough of them for a dive to go wrong, and few enough
#: to hold its cuts densely.
_SEARCH_COLUMNS = range(30, 4001)
#: The shares of the measured curvature that successive searches add to the cuts.
_CURVATURE_SHARES = (0.3, 0.15, 0.6)
#: The least and the most of the tree's time that goes into plans. It is the most when the gap is
#: nearly closed, and otherwise fades with each plan in a row that is no better.
_TIME_SHARE, _NEAR_TIME_SHARE, _FADING = 0.03, 0.4, 0.75
#: The root has sought plans already, so the tree starts as if so many had failed.
_FIRST_MISSES = 6


class Planner:
    """Proposes one new whole plan after another, near the LP's solution."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._began = search.watch.now()
        self._seconds, self._misses = 0.0, _FIRST_MISSES
        self._shares = itertools.cycle(_CURVATURE_SHARES)
        self._proposed: set[bytes] = set()

    @cached_property
    def _master(self) -> Master:
        return self._search.new_master(3)

    def is_near(self, bound: float) -> bool:
        """Say whether a plan a little better than the incumbent would end the search."""
        search = self._search
        return search.best - bound < 2 * (search.best - search.target)

    def is_due(self, bound: float) -> bool:
        """Say whether the tree should pause, to try a plan near a vertex with this bound."""
        search = self._search
        near = self.is_near(min(bound, search.queue.bound()))
        share = _NEAR_TIME_SHARE * (1.0 if near else _FADING**self._misses)
        share = max(share, _TIME_SHARE)
        # With few columns the tree's own dives reach plans soon enough.
        wanted = search.problem.columns >= _SEARCH_COLUMNS.start and not search.integer_recourse
        return wanted and self._seconds < share * (search.watch.now() - self._began - 1.0)

    def try_near(self, allocation: Floats) -> Routine[None]:
        search, started, best = self._search, self._search.watch.now(), self._search.best
        self._seconds, before = math.inf, self._seconds  # Other vertices go on meanwhile.
        try:
            if (plan := (yield from self.propose(allocation))) is not None:
                yield from search.price(plan, too_costly=search.cutoff)
        finally:
            self._misses = 0 if search.best < best else self._misses + 1
            self._seconds = before + search.watch.now() - started

    def propose(self, centre: Floats) -> Routine[Floats | None]:
        search, problem = self._search, self._search.problem
        suits = search.first.integer.all() and problem.columns in _SEARCH_COLUMNS
        if suits and search.plan is not None and not problem.risk.weight:
            self._proposed.add(search.plan.tobytes())
            local, curvature = LocalSearch(problem, search.pool.cuts), self._curvature(centre)
            for share in itertools.islice(self._shares, len(_CURVATURE_SHARES)):
                plan = yield from local.improve(search.plan, centre, share * curvature)
                if self._is_new(plan):
                    return plan
        self._master.weigh(problem.weights, centre)
        dived = yield from dive(self._master, rounding_box(search.first, centre))
        return dived if dived is not None and self._is_new(dived) else None

    def _is_new(self, plan: Floats) -> bool:
        new = plan.tobytes() not in self._proposed
        self._proposed.add(plan.tobytes())
        return new

    def _curvature(self, centre: Floats) -> Floats:
        """Estimate how fast each column's slope changes, from the allocations solved so far.

        A few dense cuts see little of the cost of rounding many columns at once, so a search on
        them alone picks the plan about which they are most wrong.
        """
        pool, weights = self._search.pool, self._search.problem.weights

        def slope(allocation: Floats) -> Floats:
            cuts = pool.cuts.take(pool.highest(allocation))
            terms = cuts.values * weights[cuts.pieces][cuts.rows()]
            return totals(cuts.columns, terms, len(centre))

        visited = [centre, *self._search.visited]
        steps, slopes = np.array(visited) - centre, np.array([slope(each) for each in visited])
        nearness = 1.0 / (1.0 + (steps**2).sum(axis=1))
        fitted = nearness @ (steps * (slopes - slopes[0])) / (nearness @ steps**2 + 1e-3)
        return np.asarray(np.maximum(fitted, 0.0))


def rounding_box(first: LinearModel, allocation: Floats) -> Box:
    """Return the box between an allocation's floor and its ceiling."""
    floor = np.floor(allocation + tolerances.INTEGRALITY)
    ceiling = np.ceil(allocation - tolerances.INTEGRALITY)
    return np.where(first.integer, floor, first.lower), np.where(
        first.integer, ceiling, first.upper
    )


def nearest_plan(first: LinearModel, allocation: Floats, watch: Watch) -> Floats | None:
    """Return a whole plan that keeps stage 1's rows, as near to an allocation as is soon found."""
    rounded = first.snapped(np.where(first.integer, np.rint(allocation), allocation))
    if first.admits(rounded):
        return rounded
    lower, upper = rounding_box(first, allocation)
    distance = np.where(first.integer, 1.0 - 2.0 * (allocation - lower), 0.0)
    settings = Settings(relative_gap=0.05, most_vertices=50, small=True)
    solver = cold_solver(replace(first, cost=distance, lower=lower, upper=upper), watch, settings)
    solver.run()
    return first.snapped(solver.values()) if solver.has_solution() else None


def dive(master: Master, box: Box) -> Routine[Floats | None]:
    """Round the columns that are nearest to whole, solve again, and so on until all are."""
    first = master.problem.model
    solution = master.solve(box)
    while solution.outcome is Outcome.OPTIMAL:
        values = solution.allocation
        fractional = np.flatnonzero(first.fractional(values))
        if not len(fractional):
            return first.snapped(values)
        order = fractional[np.argsort(np.abs(values - np.rint(values))[fractional], kind="stable")]
        batch = order[: math.ceil(_DIVE_SHARE * len(order))]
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
    return None
