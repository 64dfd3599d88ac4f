"""The root vertex, where most of a long solve is spent: samples, all pieces, then plans."""

from __future__ import annotations

import math

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.stage1.cuts.gomory import strengthen
from pbnb.stage1.cuts.scenario_cuts import Tightener
from pbnb.stage1.descent.samples import sample_weights
from pbnb.stage1.descent.stabilisation import Centre
from pbnb.stage1.descent.start import Hints, starting_plan
from pbnb.stage1.descent.steps import SAMPLE_TIME, Descent
from pbnb.stage1.plans.heuristics import Planner, nearest_plan
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.search import Search
from pbnb.stage2.request import Request
from pbnb.tree.vertex import Vertex

#: A sample is left when a step promises less than this share of the cost, over the sample's size.
#: Further steps would only fit its noise.
_SAMPLE_TOLERANCE = 0.06
#: The LP is first solved to this share of the gap asked for, and after each plan to half of that,
#: down to the second share. Where integrality leaves a far wider gap, the third figure will do.
_FIRST_SHARE, _LAST_SHARE, _ROUGH = 0.4, 0.1, 1e-3
#: A rounded plan becomes the centre if it costs at most this share more.
_NEARLY_AS_GOOD = 0.03
#: Plans are tried until this many in a row fail, where one a little better would end the search.
_NEAR_MISSES = 10
#: A run whose samples took this share of its time limit may not reach the plans that come later.
_PRESSED = 0.2


class Root:
    """Leaves the root with its cuts, a bound and if it can a plan. It is then a vertex like any."""

    def __init__(self, search: Search, vertex: Vertex, centre: Centre, hints: Hints) -> None:
        self._search = search
        self._vertex = vertex
        self._centre = centre
        self._hints = hints
        self._samples = sample_weights(search.problem) if search.options.uses("subsamples") else []

    def run(self) -> Routine[None]:
        search, first = self._search, self._search.first
        if self._hints.plan is not None and first.admits(plan := first.tidied(self._hints.plan)):
            yield from search.price(plan)
        if self._centre.allocation is None:
            allocation, bound = starting_plan(self._hints, search)
            self._vertex.bound, search.urgent = max(self._vertex.bound, bound), True
            if allocation is None:
                return
            self._centre.place(search.nudged(allocation))
        descent = Descent(search, self._vertex, self._centre)
        for size, weights in self._samples[self._centre.samples_done :]:
            # A sample that leaves solvers idle is no quicker than the next, and tells less.
            if 2 * size > search.solvers and not search.has_used(SAMPLE_TIME):
                yield from descent.on_sample(weights, _SAMPLE_TOLERANCE / size)
            self._centre.samples_done += 1
        if not first.integer.any():
            yield from descent.begin(search.problem.weights)
            gap = max(search.options.gap * (1 - 1e-6), tolerances.PRUNING)
            yield from descent.on_all(lambda: gap * search.size(descent.cost))
            return
        yield from self._first_pass(descent)
        if search.solvers == 1 or search.options.uses("patient-branching"):
            yield from self._seek_plans(descent)
            if search.options.uses("rounding-cuts") and self._vertex.bound < search.target:
                yield from strengthen(search, self._vertex)

    def _first_pass(self, descent: Descent) -> Routine[None]:
        """Spend the first round on all pieces on a whole plan, if one is wanted early.

        After samples that costs a quarter more time, since it leaves their centre behind.
        """
        search, priced = self._search, None
        early = descent.weights is None or search.wants_a_plan() or search.has_used(_PRESSED)
        is_first = self._centre.samples_done <= len(self._samples)
        if early and is_first and not search.integer_recourse:
            plan = nearest_plan(search.first, self._centre.point, search.watch)
            priced = None if plan is None else (yield from search.price(plan))
        if priced is not None and self._is_as_good(priced, descent):
            descent.adopt(priced)
        else:
            if priced is not None and descent.weights is not None:
                # Time is short, and the plan's cuts already prove something.
                yield from descent.bound.update(math.inf, math.inf, promising=True)
            yield from descent.begin(search.problem.weights)
        self._centre.samples_done = len(self._samples) + 1

    def _is_as_good(self, priced: Round, descent: Descent) -> bool:
        if descent.weights is None or math.isinf(priced.cost()) or math.isinf(descent.cost):
            return False
        on_sample = self._search.problem.estimate(priced.allocation, priced.bounds, descent.weights)
        return on_sample - descent.cost <= _NEARLY_AS_GOOD * self._search.size(descent.cost)

    def _seek_plans(self, descent: Descent) -> Routine[None]:
        """Close the gap from both ends in turn: the LP a little further, then another plan."""
        search, planner = self._search, Planner(self._search)
        tightener, share, misses = Tightener(search, descent), _FIRST_SHARE, 0

        def allowed() -> float:
            if search.wants_a_plan():
                return math.inf
            size = search.size(descent.cost)
            asked = max(share * search.options.gap, tolerances.SMALLEST_GAP) * size
            return max(asked, min(_ROUGH * size, (search.best - descent.cost) / 4))

        going = yield from descent.on_all(allowed)
        while going and self._vertex.bound < search.target:
            before = search.best
            plan = yield from planner.propose(self._centre.point)
            if plan is None:
                return
            if search.integer_recourse:
                yield from self._note_relaxed(plan)
                return
            yield from search.price(plan)
            near = planner.is_near(descent.cost)
            misses = 0 if search.best < before else misses + (1 if near else 5)
            if tightener.is_due(self._centre.point, stalled=misses > 0):
                misses, going = 0, (yield from tightener.run_pass())
                continue
            # A round at the LP's centre is a long step there and back, so it must be able to help.
            if misses > 1 or search.target < descent.cost:
                share = max(share / 2, _LAST_SHARE)
            going = misses < _NEAR_MISSES and (yield from descent.on_all(allowed))

    def _note_relaxed(self, plan: Floats) -> Routine[None]:
        relaxed = yield from self._search.evaluate(Request(self._search.nudged(plan)))
        self._search.note_relaxed(relaxed.cost(), plan)
