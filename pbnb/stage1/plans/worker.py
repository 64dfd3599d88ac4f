"""The workers that seek plans: one for each heuristic, and one for the plan that the user gave."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.extensions import Heuristic
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.base import OwnHeuristic, PlanWorker
from pbnb.stage1.plans.diving import Diving
from pbnb.stage1.plans.local_search import LocalSearch
from pbnb.stage1.plans.neighbourhood_search import NeighbourhoodSearch
from pbnb.stage1.plans.rounding import Rounding
from pbnb.stage1.plans.thinning import Thinning
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import URGENT, Offer, State, Worker
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage1.view import EngineView, by_column
from pbnb.stage2.request import Request


@record
class PlanSearchParameters:
    #: A heuristic's promise is the first figure where a plan that is better by the gap asked for
    #: would end the search. It is less where more is needed, down to the second figure.
    promise: float = 0.5
    least_promise: float = 0.01
    #: It fades by this factor with each turn in a row that finds no better plan.
    fading: float = 0.75
    #: It is never less than this share of what a wide gap gives any search for plans.
    weight: float = 0.5
    #: The promise of the first plan to be drawn from the relaxation's solution.
    first_promise: float = 1.0


class GivenPlan(Worker):
    def __init__(self, shared: SharedState, plan: Floats) -> None:
        super().__init__("start")
        self._shared = shared
        self._plan = shared.first.tidied(plan)
        self._is_due = shared.first.admits(self._plan)

    def offer(self) -> Offer | None:
        return URGENT if self._is_due else None

    def run(self, budget: float) -> Routine[None]:
        self._is_due = False
        self._shared.watch.count(self.name)
        yield from self._shared.queries.evaluate(self._plan)


class PlanSearch(PlanWorker):
    parameters = PlanSearchParameters()

    def __init__(self, shared: SharedState, heuristic: Heuristic) -> None:
        super().__init__(heuristic.name, shared)
        self._heuristic = heuristic
        self._own = heuristic if isinstance(heuristic, OwnHeuristic) else None
        # A search that does not start from the incumbent is best near each solver's own vertices.
        self.suits_scouts = self._own is not None and self._own.improves
        #: The turns in a row without a better plan, and the effort of the last proposal.
        self._misses, self._effort = 0, heuristic.work
        self._has_run = False
        self._focus: Focus | None = None
        #: The focus and the incumbent's cost from which it last had nothing new to propose.
        self._exhausted: tuple[Focus | None, float] = None, math.nan

    def offer(self) -> Offer | None:
        shared, standing, parameters = self._shared, self._shared.standing, self.parameters
        if shared.focus is None or self._exhausted == (shared.focus, standing.best):
            return None
        if (own := self._own) is not None and own.improves and standing.plan is None:
            return None
        if not self._has_run and (own is None or standing.estimate == math.inf):
            return URGENT
        if own is not None and not self._has_run and not own.improves:
            # The incumbent is from before the relaxation was solved, so it tells nothing.
            return Offer(own.first_effort() + shared.queries.round_effort, parameters.first_promise)
        if standing.best < math.inf:
            nearness = min(1.0, (standing.best - standing.target) / standing.remaining())
        else:
            nearness = float(standing.estimate == math.inf)
        promise = parameters.promise * nearness * parameters.fading ** self._recent_misses()
        promise = max(promise, parameters.least_promise, self.promise(parameters.weight))
        promise *= own.promise if own else 1.0
        return Offer(self._effort + shared.queries.round_effort, promise)

    def search(self, budget: float) -> Routine[None]:
        shared, standing, focus = self._shared, self._shared.standing, self._shared.focus
        assert focus is not None
        before, tried = standing.estimate, False
        self._misses, self._focus = self._recent_misses(), focus
        self._has_run, self._effort = True, 0.0
        started = shared.watch.work
        shared.watch.spend(self._heuristic.work + array_work(30))
        for proposal in self._heuristic.propose(EngineView(shared, focus)) or ():
            self._effort += shared.watch.work - started
            if proposal is None:
                yield None
            elif (plan := self._worth_trying(proposal)) is not None:
                tried = True
                yield from self._evaluate(plan, focus)
            started = shared.watch.work
        self._effort += shared.watch.work - started
        self._misses = 0 if standing.estimate < before else self._misses + 1
        if not tried:
            self._exhausted = focus, standing.best

    def state(self) -> State:
        own = {"misses": self._misses, "proposal_effort": self._effort, "has_run": self._has_run}
        return super().state() | own

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._misses, self._effort = int(state["misses"]), float(state["proposal_effort"])
        self._has_run = bool(state["has_run"]) and self._shared.standing.best < math.inf

    def _recent_misses(self) -> int:
        """A new centre at the root is a fresh start. A vertex differs too little from the last."""
        focus = self._shared.focus
        is_new = self._focus is not None and focus is not self._focus
        return 0 if is_new and focus is not None and not focus.depth else self._misses

    def _worth_trying(self, proposal: object) -> Floats | None:
        """Return a plan that is new, and that neither stage 1 nor the cuts rule out."""
        shared, problem = self._shared, self._shared.problem
        plan = shared.first.tidied(by_column(proposal, problem.columns, self._heuristic, "a plan"))
        return plan if shared.is_new(plan) and shared.may_improve(plan) else None

    def _evaluate(self, plan: Floats, focus: Focus) -> Routine[None]:
        queries, standing = self._shared.queries, self._shared.standing
        if self._shared.integer_recourse and self._own is not None:
            # Recourse MIPs are expensive. The tree solves them when a plan has the best bound.
            relaxed = yield from queries.solve(Request(queries.nudged(plan)))
            standing.note_relaxed(relaxed.cost(), plan)
        else:
            # At the root, even a poor plan's cuts are worth the whole round.
            yield from queries.evaluate_if_promising(
                plan, standing.cutoff if focus.depth else math.inf
            )


def plan_searches(shared: SharedState, given: list[Heuristic]) -> list[Worker]:
    """Return a worker for each of the user's heuristics, and then each of pbnb's that suits."""
    own: list[Worker] = []
    if shared.first.integer.any():
        own.append(PlanSearch(shared, Diving(shared)))
        if (local := LocalSearch(shared)).suits():
            own.append(PlanSearch(shared, local))
        if (thinning := Thinning(shared)).suits():
            own.append(thinning)
        if shared.held:
            own.append(NeighbourhoodSearch(shared))
    own.append(Rounding(shared))
    if shared.integer_recourse:
        from pbnb.stage1.dual.hedging import Hedging

        if (hedging := Hedging(shared)).suits():
            own.append(hedging)
    wanted = [worker for worker in own if shared.options.uses(worker.name)]
    return [*(PlanSearch(shared, heuristic) for heuristic in given), *wanted]
