"""The worker that solves small MIPs around the incumbent, on real scenarios."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.stage1.plans.base import PlanWorker
from pbnb.stage1.plans.real.ways import Way, Ways
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import Offer, State
from pbnb.stage1.shared import SharedState
from pbnb.stage1.standing import Incumbent
from pbnb.stage2.request import Request

if TYPE_CHECKING:
    from pbnb.stage1.plans.real.neighbourhoods import Neighbourhoods
    from pbnb.stage1.plans.real.subproblem import Subproblem
    from pbnb.stage1.plans.submip import Found


@record
class NeighbourhoodSearchParameters:
    #: A MIP may take this much work, or this share of the effort so far.
    least_work: float = 0.4
    work_share: float = 0.01
    #: HiGHS tells the work of its pivots only at the end, so its vertices are limited too.
    vertices: int = 100
    #: A gain of less than this share of the gap asked for is not sought.
    gap_share: float = 0.1
    #: At first a MIP has about this many nonzeros, and this many free columns or this share of all.
    nonzeros: int = 8000
    columns: int = 25
    column_share: float = 0.02
    #: Before branching, plans are crude, so it starts as if this share of its turns succeeded.
    first_form: float = 0.4
    #: The pool's rows over stage 1 add at most this share to its nonzeros.
    cut_share: float = 0.3
    #: With no more cases than this, some MIPs keep them all, with this many nonzeros for each.
    few_cases: int = 50
    case_nonzeros: int = 400
    #: A MIP is solved again at most so often, with the cases that ruled its plan out. After
    #: that, the plan is mended.
    retries: int = 1
    #: A problem with no more than `nonzeros` in all is searched whole, with this promise, and is
    #: expected to take this much work for each.
    whole_promise: float = 0.3
    nonzero_work: float = 2e-5


class NeighbourhoodSearch(PlanWorker):
    parameters = NeighbourhoodSearchParameters()

    def __init__(self, shared: SharedState) -> None:
        super().__init__("neighbourhood-search", shared)
        #: The held cases that have lately ruled plans out, the latest first.
        self._culprits: list[int] = []
        #: The nonzeros of all held cases.
        self._all = 1 + sum(held.nonzeros * len(held.cases) for held in shared.held)
        most = self.parameters
        self._cases = max(len(held.cases) for held in shared.held)
        self._ways = Ways(self._cases <= most.few_cases)

    def offer(self) -> Offer | None:
        shared, parameters = self._shared, self.parameters
        if shared.standing.plan is None or shared.has_best_plan:
            return None
        if self._turns:
            return Offer(self._last_effort, self.promise())
        effort = min(self._work(), parameters.nonzero_work * self._all)
        promise = max(self.promise(), parameters.whole_promise * self._is_tiny())
        return Offer(effort + shared.queries.plan_effort(), promise)

    def search(self, budget: float) -> Routine[None]:
        from pbnb.stage1.plans.real.subproblem import Subproblem

        shared, parameters, spent = self._shared, self.parameters, self.account.spent
        if (best := (yield from self._incumbent())) is None:
            return
        way, before = self._ways.choose(), shared.standing.best
        integers, guide = len(self._neighbourhoods.candidates(best.allocation)), self.guide()
        count = way.width * max(parameters.columns, parameters.column_share * integers)
        if way.keeps_all_cases:
            # Columns can change only if the recourse around them is free too.
            share = self._nonzeros(way) / self._all
            count = share * integers * min(1.0, way.width / way.size) / 2
        count = integers if self._is_tiny() and not self._turns else max(3, round(count))
        guide = best.allocation if guide is None else guide
        free = self._neighbourhoods.free(way.kind, count, best.allocation, guide)
        subproblem = Subproblem(shared, self._neighbourhoods, best, free, guide)
        yield from self._search(way, subproblem, len(free) == integers)
        self._ways.credit(way, self.account.spent - spent, before - shared.standing.best)

    def form(self) -> float:
        focus = self._shared.focus
        is_early = not self._turns and (focus is None or not focus.depth)
        return self.parameters.first_form if is_early else super().form()

    def state(self) -> State:
        return super().state() | {"ways": self._ways.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._ways.restore(state.get("ways", ()))

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        from pbnb.stage1.plans.real.neighbourhoods import Neighbourhoods

        return Neighbourhoods(self._shared, self.random)

    def _is_tiny(self) -> bool:
        return self._all + self._shared.first.matrix.nnz <= self.parameters.nonzeros

    def _nonzeros(self, way: Way) -> float:
        least = self.parameters.case_nonzeros * self._cases * way.keeps_all_cases
        return way.size * max(self.parameters.nonzeros, least)

    def _work(self) -> float:
        parameters = self.parameters
        return max(parameters.least_work, parameters.work_share * self._shared.effort.total)

    def _incumbent(self) -> Routine[Incumbent | None]:
        """Return the best plan with its recourse, which takes a round if it came from elsewhere."""
        queries, plan = self._shared.queries, self._shared.standing.plan
        assert plan is not None
        if queries.best is None or not np.array_equal(queries.best.allocation, plan):
            yield from queries.solve(Request(plan, queries.exact))
        return queries.best

    def _search(self, way: Way, subproblem: Subproblem, is_widest: bool) -> Routine[None]:
        shared, parameters, before = self._shared, self.parameters, self._shared.standing.best
        nonzeros = self._nonzeros(way)
        count = self._cases if way.keeps_all_cases else max(1, int(nonzeros / subproblem.size))
        weights = subproblem.sample(count, self.random)
        self._add_cases(weights, self._culprits[: max(1, count // 2)])
        cuts = subproblem.tight_cuts(parameters.cut_share * nonzeros)
        for attempt in range(1 + parameters.retries):
            small, start = subproblem.build(weights, nonzeros / count / subproblem.size, cuts)
            yield None
            started = shared.watch.work
            found = self._solve(small.model, start, not subproblem.is_whole)
            if not attempt:
                used = (shared.watch.work - started) / self._work()
                way.resize(used if found.outcome is Outcome.OPTIMAL else math.inf, is_widest)
            shared.has_best_plan = subproblem.is_whole and found.outcome is Outcome.OPTIMAL
            yield None
            if found.values is None or small.model.cost @ (start - found.values) <= 0:
                return
            plan = shared.first.snapped(small.expanded(found.values)[: shared.problem.columns])
            if not shared.is_new(plan):
                return
            if not shared.may_improve(plan):
                break
            solved = yield from shared.queries.evaluate(plan, shared.standing.cutoff)
            if not solved.infeasible:
                break
            infeasible = np.flatnonzero((solved.case_costs == math.inf) & np.isnan(weights))
            self._add_cases(weights, self._note_culprits(infeasible))
            cuts = Cuts.join([cuts, solved.feasibility_cuts()])
        else:
            yield from self.repair(solved, self._work())
        if shared.standing.best >= before:
            way.note_misled()

    def _solve(self, model: LinearModel, start: Floats, may_dive: bool) -> Found:
        """Dive, and solve the MIP only if that fails while the LP leaves room for a gain."""
        from pbnb.stage1.plans.real.dive import dive
        from pbnb.stage1.plans.submip import Found, solve_within

        shared, parameters, work = self._shared, self.parameters, self._work()
        share = max(parameters.gap_share * shared.options.gap, tolerances.SMALLEST_GAP)
        gap, cost = share * shared.standing.size(shared.standing.best), float(model.cost @ start)
        if may_dive and len(start):
            compiled = shared.options.uses("compiled-simplex")
            bound, values = dive(model, cost - gap, shared.watch, work, compiled)
            if values is not None or bound >= cost - gap:
                return Found(Outcome.OPTIMAL, values)
            if bound == -math.inf:
                return Found(Outcome.LIMIT, None)
        strict = not shared.first.integer.all()
        settings = Settings(0.0, gap, parameters.vertices, small=True, strict=strict)
        return solve_within(model, shared.watch, work, settings, start)

    def _note_culprits(self, cases: Ints) -> list[int]:
        """Return two of these cases that are held, and remember them."""
        held = np.concatenate([each.cases for each in self._shared.held])
        found = held[np.isin(held, cases)].tolist()
        chosen = list(dict.fromkeys(found[:1] + found[-1:]))
        self._culprits = list(dict.fromkeys(chosen + self._culprits))
        return chosen

    def _add_cases(self, weights: Floats, cases: list[int]) -> None:
        """Keep these cases too, for their rows alone."""
        weights[cases] = np.nan_to_num(weights[cases])
