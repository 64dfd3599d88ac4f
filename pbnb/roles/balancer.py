"""The stage-1 load balancer: moves vertices, holds the incumbent, and decides when to stop."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Protocol

from pbnb.options import Options
from pbnb.problem.gap import Gap
from pbnb.result import StopReason
from pbnb.roles import messages
from pbnb.roles.layout import HOST, STAGE1, Layout
from pbnb.roles.saver import Saver, Store
from pbnb.roles.shifts import Shifts
from pbnb.roles.snapshot import Snapshot
from pbnb.runtime.watch import Watch
from pbnb.stage1.offered import RACE
from pbnb.transport.post import Address, Send
from pbnb.tree.ledger import Ledger
from pbnb.tree.stealing import Stealing

if TYPE_CHECKING:
    from pbnb.roles.race.referee import Referee

#: The balancer tells the observer this often how the search stands, even if nobody reports.
_LOOK_SECONDS = 0.1


class Observer(Protocol):
    def __call__(
        self, cost: float, bound: float, vertices: int, waiting: int, cuts: int, busy: float
    ) -> bool:
        """Hear how the search stands, and say whether to stop it."""


class Balancer:
    def __init__(
        self,
        layout: Layout,
        options: Options,
        watch: Watch,
        start: Snapshot,
        observer: Observer,
        store: Store | None,
        zero: float = 0.0,
        referee: Referee | None = None,
        floor: float = -math.inf,
    ) -> None:
        """An objective no larger than `zero` is zero but for rounding error.

        `floor` is a bound that needs no search. It is reported until the search has a better one.
        """
        self._floor = floor
        self.incumbent = start.incumbent
        #: The best bound, and the best that the tree has proven without the extensive form.
        self.bound = self.tree_bound = start.bound
        self.reason: StopReason | None = None
        self._layout = layout
        self._referee = referee
        self._gap = Gap(options.gap, zero)
        self._watch = watch
        self._observer = observer
        self._saver = Saver(layout, options.checkpoint_every, watch, store)
        waiting = sum(vertex.bound < self._target for vertex in start.search.vertices)
        self._ledger = Ledger(messages.LoadReport(layout.stage1[0], start.search.bound, 0, waiting))
        self._stealing = Stealing(self._ledger, layout.stage1[1:], layout.on_demand)
        self._shifts = Shifts(self._ledger, layout.keeps_roles_apart)
        #: The solvers' last reports, whose counts the observer is told.
        self._reports: dict[int, messages.LoadReport] = {}
        self._observed = -math.inf
        self._set_up_work = watch.work
        self._finished = False

    @property
    def cost(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.cost

    @property
    def _target(self) -> float:
        return self._gap.target(self.cost)

    def handle(self, message: object) -> list[Send]:
        sends: list[Send] = []
        match message:
            case messages.LoadReport():
                self._ledger.record(message)
                self._reports[message.rank] = message
                self.tree_bound = max(self.tree_bound, message.proven)
                sends = self.on_load()
            case messages.RaceReport() if self._referee is not None:
                self._referee.hear(message)
            case messages.BetterPlan(incumbent) if incumbent.cost < self.cost:
                self.incumbent = incumbent
                sends = self._to_solvers(messages.Cutoff(incumbent.cost, incumbent.allocation))
            case messages.Interrupt(reason):
                sends = self._stop(reason)
            case messages.Unbounded():
                sends = self._stop("unbounded")
            case messages.SavedSearch() | messages.SavedBases():
                sends = self._saver.collect(message, self.incumbent, self.bound)
        sends += self._review()
        if isinstance(message, messages.LoadReport | messages.RaceReport):
            sends += self.pace_race()
        return sends

    def pace_race(self) -> list[Send]:
        """Only reports prompt this, and no clock does, so that a race can be repeated."""
        if self._referee is None or self.reason is not None:
            return []
        effort = max((report.effort for report in self._reports.values()), default=0.0)
        return self._referee.review(effort, self.tree_bound, self.incumbent)

    def has_work(self) -> bool:
        due = min(self._observed + _LOOK_SECONDS, self._watch.deadline)
        return self.reason is None and self._watch.now() >= due

    def work(self) -> list[Send]:
        return self._review()

    def on_load(self) -> list[Send]:
        sends: list[Send] = []
        if (first := self._ledger.first_in_line()) is not None:
            sends.append(Send(Address(STAGE1, first[0]), messages.Proceed(first[1])))
        while self.reason is None and not self._saver.busy:
            if (scout := self._stealing.next_scout(self._scouts_wanted())) is not None:
                sends += self._welcome(scout)
                continue
            if (steal := self._stealing.next_steal(self._target)) is None:
                break
            give = messages.Give(steal.transfer, steal.receiver, steal.among, steal.newcomer)
            sends += self._welcome(steal.receiver) if steal.newcomer else []
            sends.append(Send(Address(STAGE1, steal.donor), give))
        return sends + (self._roster() if self._shifts.review() else [])

    def _scouts_wanted(self) -> int:
        layout, first = self._layout, self._reports.get(self._layout.stage1[0])
        return min(first.scouts_wanted, layout.most_root_scouts) if first else 0

    def _welcome(self, newcomer: int) -> list[Send]:
        self._shifts.enrol()
        sends = self._roster()
        if self.incumbent is not None:
            cutoff = messages.Cutoff(self.incumbent.cost, self.incumbent.allocation)
            sends.append(Send(Address(STAGE1, newcomer), cutoff))
        return sends

    def _roster(self) -> list[Send]:
        layout, away = self._layout, self._shifts.away
        stage2 = max(1, len(set(layout.stage2).difference(away)))
        ranks, scouts = tuple(self._ledger.reports), tuple(self._ledger.scouts)
        sends = self._to_solvers(messages.Roster(ranks, stage2, scouts))
        relieve = Send(layout.manager, messages.Relieve(away))
        return [*sends, relieve] if layout.keeps_roles_apart else sends

    def _review(self) -> list[Send]:
        """Update the bound, stop if it is time, and see to snapshots."""
        if self._finished:
            return []
        self._update_bound()
        sends = []
        if self.reason is None:
            asked = self._observe()
            if self.bound >= self._target or self._ledger.exhausted():
                sends = self._stop("gap")
            elif self._watch.seconds_left() <= 0:
                sends = self._stop("time_limit")
            elif self._work() >= self._watch.work_limit:
                sends = self._stop("work_limit")
            elif asked:
                sends = self._stop("callback")
        sends += self._saver.advance(self._ledger, self.reason is not None)
        if self.reason is not None and not self._saver.busy:
            self._finished = True
            sends += self._to_ranks(messages.Finish())
        return sends

    def _update_bound(self) -> None:
        before, statistics = self.tree_bound, self._watch.statistics
        self.bound = self.tree_bound = min(max(before, self._ledger.bound()), self.cost)
        if 0 < self.bound - before < math.inf:
            statistics["vertices"].bound += self.bound - before
        if self._referee is not None:
            raced = self._referee.bound(self.cost, self.reason is not None)
            self.bound = min(max(self.bound, raced), self.cost)
            lead = self.bound - self.tree_bound
            statistics[RACE].bound = lead if math.isfinite(lead) else 0.0

    def _work(self) -> float:
        raced = 0.0 if self._referee is None else self._referee.work
        return self._set_up_work + self._ledger.work() + raced

    def _observe(self) -> bool:
        self._observed = self._watch.now()
        reports = self._reports.values()
        return self._observer(
            self.cost,
            max(self.bound, min(self._floor, self.cost)),
            sum(report.vertices for report in reports),
            self._ledger.open_vertices(),
            sum(report.cuts for report in reports),
            sum(report.busy_seconds for report in reports),
        )

    def _stop(self, reason: StopReason) -> list[Send]:
        if self.reason is not None:
            return []
        self.reason = reason
        self._update_bound()
        return self._to_ranks(messages.Halt())

    def _to_solvers(self, message: object) -> list[Send]:
        return [Send(Address(STAGE1, rank), message) for rank in self._ledger.reports]

    def _to_ranks(self, message: object) -> list[Send]:
        return [Send(Address(HOST, rank), message) for rank in range(self._layout.ranks)]
