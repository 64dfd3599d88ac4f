"""The role that solves the extensive form, a slice at a time, as far as the referee allows."""

from __future__ import annotations

import math

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.errors import SolverError
from pbnb.lp.mip.search import MipSearch
from pbnb.lp.mip.sharing import Exchange, SharingSearch
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel
from pbnb.roles import messages
from pbnb.roles.layout import STAGE1, Layout
from pbnb.runtime.slices import Slices
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.offered import RACE
from pbnb.stage1.standing import Incumbent
from pbnb.transport.post import Address, Send


@record
class RacerParameters:
    #: A proposal is given this share of the work so far in which to be evaluated.
    evaluation: float = 0.1
    #: The most work in a slice, for which the rank's other solvers wait.
    slice: float = 0.02
    #: Every round would wait too. So on several real ranks, whose runs do not repeat in any case, a
    #: slice that takes longer than this goes on in the background.
    patience_seconds: float = 0.05
    #: HiGHS cannot be paused in a MIP's first LP. With more nonzeros than this, the relaxation is
    #: first solved apart. That can be paused, and shows what the MIP's start will cost.
    long_start: int = 40_000
    #: The MIP's root is taken to cost this many times as much as that.
    root_price: float = 4.0


class Racer:
    parameters = RacerParameters()

    def __init__(self, entry: messages.Enter, layout: Layout, watch: Watch) -> None:
        self._form, self._case_of, self._gap = entry.form, entry.case_of, entry.gap
        self._compiled = entry.compiled
        self._layout = layout
        self._watch = watch
        self._slices = Slices(self._solve, watch)
        self._exchange = Exchange()
        self._search: MipSearch | None = None
        #: The bound of the solves that have ended.
        self._bound = -math.inf
        self._is_unbounded = False
        #: The cost of the best plan known or proposed, and the best solution that was handed in.
        self._cost = math.inf
        self._start: Floats | None = None
        self._incumbent: Incumbent | None = None
        self._allowed = messages.Allow(0, 0.0)
        #: How many solves have ended, and the work that the next will need before its first pause.
        self._solves, self._price = 0, 0.0
        #: Until the rank's work reaches this, its other solvers go first, to evaluate a proposal.
        self._yields_until = 0.0

    def handle(self, message: object) -> None:
        match message:
            case messages.Allow():
                self._allowed = message
            case messages.BetterPlan(incumbent):
                self._incumbent, self._cost = incumbent, min(self._cost, incumbent.cost)
                self._yields_until = 0.0
            case _:
                raise TypeError(message)

    def has_work(self) -> bool:
        """Say whether it is owed time, so that the rank's other solvers must wait."""
        slices = self._slices
        if slices.is_in_slice:
            return not slices.is_busy()
        return self._is_owed() and self._watch.work >= self._yields_until

    def fills_in(self) -> bool:
        """Say whether it takes any time that the rank would otherwise spend idle."""
        is_welcome = self._is_owed() or (self._allowed.when_idle and self._may_run())
        return is_welcome and not self._slices.is_in_slice

    def work(self) -> list[Send]:
        watch, slices, parameters = self._watch, self._slices, self.parameters
        with watch.charging(watch.statistics[RACE]):
            if not slices.is_in_slice:
                watch.count(RACE)
                watch.spend(array_work(100))
                self._hand_in()
                owed = self._allowed.until - slices.work
                slices.begin(min(parameters.slice, owed, watch.work_limit - watch.work))
            if not slices.wait(parameters.patience_seconds if self._layout.ranks > 1 else math.inf):
                return []
        if self._is_unbounded:
            return [Send(self._layout.balancer, messages.Unbounded())]
        return [*self._proposal(), Send(self._layout.balancer, self._report())]

    def close(self) -> None:
        self._slices.close()

    def _is_owed(self) -> bool:
        return self._may_run() and self._slices.work < self._allowed.until

    def _may_run(self) -> bool:
        """What was allowed for one solve does not carry over to the next."""
        return not self._slices.is_done and self._allowed.solve == self._solves

    def _hand_in(self) -> None:
        """Give HiGHS any new incumbent. An LP has no use for one."""
        best, self._incumbent = self._incumbent, None
        if best is not None and best.recourse is not None and self._form.model.integer.any():
            self._start = self._form.solution(best.allocation, best.recourse, self._case_of)
            self._exchange.offered = self._start
            self._watch.spend(array_work(150 + 60 * len(self._case_of), 200 * len(self._start)))

    def _proposal(self) -> list[Send]:
        found, self._exchange.found = self._exchange.found, None
        if found is None or found[0] >= self._gap.cutoff(self._cost):
            return []
        self._yields_until = self._watch.work + self.parameters.evaluation * self._slices.work
        plan = found[1][: self._form.first_columns].copy()
        return [Send(Address(STAGE1, self._layout.stage1[0]), messages.Proposal(plan))]

    def _report(self) -> messages.RaceReport:
        proven = claimed = self._bound
        if self._search is not None:
            claimed = max(claimed, self._search.standing()[1])
            proven = proven if self._search.is_doubtful else claimed
        slices = self._slices
        price = math.inf if slices.is_done else self._price
        return messages.RaceReport(slices.work, proven, claimed, self._solves, price)

    # The rest runs on the solve's own thread.

    def _solve(self) -> None:
        model, gap = self._form.model, self._gap
        try:
            if model.integer.any() and model.matrix.nnz > self.parameters.long_start:
                self._run(model.relaxed(), gap, Settings())
                self._exchange.found = None
                self._price *= self.parameters.root_price
                self._pause()
            self._is_unbounded = self._run(model, gap, Settings()) is Outcome.UNBOUNDED
            self._pause()
            # HiGHS closed its gap with rows broken by its tolerance, if the search is still going.
            self._run(model, Gap(gap.asked / 2, gap.zero / 2), Settings(strict=True))
        except SolverError:
            self._search = None  # The tree may well do without a model that HiGHS rejects.

    def _run(self, model: LinearModel, gap: Gap, settings: Settings) -> Outcome:
        watch, exchange = self._slices.watch, self._exchange
        watch.check()
        before = watch.work
        self._search = search = SharingSearch(
            model, watch, gap, settings, self._form.constant, exchange
        )
        if self._start is not None:
            search.suggest(self._start)
        outcome = search.run(self._compiled)
        if search.values is not None:
            exchange.found = search.cost, search.values
        elif search.unverified is not None:
            exchange.found = -math.inf, search.unverified
        if outcome is not Outcome.UNBOUNDED:
            self._bound = max(self._bound, search.bound)
        self._search, self._price = None, watch.work - before
        return outcome

    def _pause(self) -> None:
        self._solves += 1
        self._slices.pause()
