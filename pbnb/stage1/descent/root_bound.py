"""The root's global bound, found as cheaply as the moment allows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common.cuts import Cuts
from pbnb.lp.solver import Outcome
from pbnb.stage1.descent.stabilisation import BoxSteps, ProximalSteps
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.rays import cut_off_ray
from pbnb.stage1.pool import CutPool
from pbnb.stage1.rounds import Routine
from pbnb.stage1.search import Search
from pbnb.tree.vertex import Vertex

#: Until the end is near, bounds may take this share of the time that rounds take.
_TIME_SHARE = 0.05
#: A blend of the cuts is sought to these shares of the gap in turn, before the master LP is solved.
_ACCURACIES = 0.025, 0.001


class RootBound:
    def __init__(self, search: Search, vertex: Vertex, steps: BoxSteps | ProximalSteps) -> None:
        self._search = search
        self._vertex = vertex
        self._steps = steps
        #: The time that bounds have taken, and the rounds since the last.
        self._seconds, self._rounds = 0.0, 0
        self._rays: set[bytes] = set()
        #: About what the cuts would prove, if the master were solved.
        self.estimate = -math.inf

    @property
    def value(self) -> float:
        return self._vertex.bound

    def follow_steps(self) -> None:
        """Take the bound that the last step proved in passing."""
        self._raise(self._steps.proven)
        self.estimate = max(self.estimate, self._steps.proven)

    def update(self, cost: float, allowed: float, promising: bool) -> Routine[None]:
        """Raise the bound, if that is cheap or may bring it within `allowed` of `cost`."""
        search = self._search
        # A round seldom more than halves the gap.
        self._rounds += 1
        wanted = min(cost - allowed if cost < math.inf else math.inf, search.target)
        if math.isfinite(self.estimate):
            promising &= (cost - self.estimate) / 2.0 ** min(self._rounds, 50) <= cost - wanted
        if not promising and self._seconds > _TIME_SHARE * search.stage2_seconds / search.solvers:
            return
        started = search.watch.now()
        yield from self._prove(wanted, allowed)
        self._rounds = 0
        self._seconds += search.watch.now() - started

    def _prove(self, wanted: float, allowed: float) -> Routine[None]:
        search, first = self._search, self._search.first
        for accuracy in _ACCURACIES:
            if (summary := self._steps.summary(allowed, accuracy)) is None:
                break
            blend, places, self.estimate = summary
            self._raise(self._under(blend))
            if self.value >= wanted or self.estimate < wanted:
                return
        else:
            search.master.include(places)
        while (
            solution := search.master.solve((first.lower, first.upper))
        ).outcome is Outcome.UNBOUNDED:
            if not (yield from cut_off_ray(search, search.master, self._rays)):
                return
        self._raise(solution.bound)
        self.estimate = solution.bound

    def _raise(self, bound: float) -> None:
        if bound > self._vertex.bound:
            self._vertex.bound, self._search.urgent = bound, True

    def _under(self, cuts: Cuts) -> float:
        """Return the bound from cuts on the whole expected recourse: a master of one piece."""
        search, first = self._search, self._search.first
        pool = CutPool(search.problem.columns, 1)
        pool.add(cuts)
        problem = replace(search.problem, weights=np.ones(1))
        master = Master(problem, pool, search.watch, math.inf, search.compiled)
        master.include(np.arange(len(pool)))
        return master.solve((first.lower, first.upper)).bound
