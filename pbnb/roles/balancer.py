"""The stage-1 load balancer: moves vertices, holds the incumbent, and decides when to stop."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

from pbnb.options import Options
from pbnb.problem.gap import Gap
from pbnb.result import StopReason
from pbnb.roles import messages
from pbnb.roles.layout import HOST, STAGE1, Layout
from pbnb.roles.saver import Saver
from pbnb.roles.snapshot import Snapshot
from pbnb.runtime.watch import Watch
from pbnb.transport.post import Address, Send
from pbnb.tree.ledger import Ledger

#: Another stage-1 solver is woken when those at work spend this share of their time on masters.
_PRESSURE = 0.3
#: And only for a queue this long. A short one holds mostly vertices that a plan will soon prune.
_WORTH_SHARING = 12
#: A solver whose best vertex is this share of the way from the best bound to the target gets some
#: of the best, though no more often than every so many seconds.
_POOR = 0.4
_REBALANCE_SECONDS = 0.05
_BEST_FEW = 8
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
        store: Callable[[Snapshot], None] | None,
        zero: float = 0.0,
    ) -> None:
        """An objective no larger than `zero` is zero but for rounding error."""
        self.incumbent = start.incumbent
        self.bound = start.bound
        self.reason: StopReason | None = None
        self._layout = layout
        self._gap = Gap(options.gap, zero)
        self._watch = watch
        self._observer = observer
        self._saver = Saver(layout, options.checkpoint_every, watch, store)
        waiting = sum(vertex.bound < self._target for vertex in start.search.vertices)
        self._ledger = Ledger(messages.LoadReport(layout.stage1[0], start.search.bound, 0, waiting))
        self._dormant = list(layout.stage1[1:])
        self._rebalanced = self._observed = -math.inf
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
                sends = self._release_parked() + self.on_load()
            case messages.BetterPlan(incumbent) if incumbent.cost < self.cost:
                self.incumbent = incumbent
                sends = self._to_solvers(messages.Cutoff(incumbent.cost, incumbent.allocation))
            case messages.Interrupt():
                sends = self._stop("interrupted")
            case messages.Unbounded():
                sends = self._stop("unbounded")
            case messages.SavedSearch() | messages.SavedBases():
                self._saver.collect(message, self.incumbent, self.bound)
        return sends + self._review()

    def has_work(self) -> bool:
        """The balancer looks up from time to time, even if nobody reports."""
        due = min(self._observed + _LOOK_SECONDS, self._watch.deadline)
        return self.reason is None and self._watch.now() >= due

    def work(self) -> list[Send]:
        return self._review()

    def on_load(self) -> list[Send]:
        """Pair a starving solver with the most loaded one, or a poor one with the best placed."""
        if self.reason is not None or self._saver.busy:
            return []
        free = self._ledger.free()
        donors = [each for each in free if each.waiting >= 2 and each.parked is None]
        donors.sort(key=lambda each: each.waiting)
        sends: list[Send] = []
        starving = [
            each.rank
            for each in free
            if each.parked is not None or (not each.waiting and each.in_flight <= 1)
        ]
        while donors and (starving or self._wants_newcomer(donors[-1])):
            donor = donors.pop()
            sends += self._give(donor.rank, starving.pop() if starving else None, donor.waiting)
        return sends or self._spread_good_vertices(donors)

    def _release_parked(self) -> list[Send]:
        if (first := self._ledger.first_in_line()) is None:
            return []
        return [Send(Address(STAGE1, first[0]), messages.Proceed(first[1]))]

    def _wants_newcomer(self, donor: messages.LoadReport) -> bool:
        if not self._dormant or not self._layout.on_demand:
            return bool(self._dormant)
        reports = self._ledger.reports.values()
        pressed = sum(report.pressure for report in reports) >= _PRESSURE * len(reports)
        return pressed and donor.waiting >= _WORTH_SHARING

    def _spread_good_vertices(self, donors: list[messages.LoadReport]) -> list[Send]:
        now = self._watch.now()
        if len(donors) < 2 or now - self._rebalanced < _REBALANCE_SECONDS / len(donors):
            return []
        best, *_, worst = sorted(donors, key=lambda each: each.bound)
        if not worst.bound - best.bound > _POOR * (self._target - best.bound):
            return []
        self._rebalanced = now
        return self._give(best.rank, worst.rank, _BEST_FEW)

    def _give(self, donor: int, receiver: int | None, among: int) -> list[Send]:
        sends, newcomer = [], receiver is None
        if receiver is None:
            receiver = self._dormant.pop(0)
            self._ledger.enrol(receiver)
            roster = tuple(self._ledger.reports)
            sends = self._to_solvers(messages.Roster(roster))
            if self._layout.keeps_roles_apart:
                sends.append(Send(self._layout.manager, messages.Relieve(roster)))
            if self.incumbent is not None:
                cutoff = messages.Cutoff(self.incumbent.cost, self.incumbent.allocation)
                sends.append(Send(Address(STAGE1, receiver), cutoff))
        give = messages.Give(self._ledger.open_transfer(donor, receiver), receiver, among, newcomer)
        return [*sends, Send(Address(STAGE1, donor), give)]

    def _review(self) -> list[Send]:
        """Update the bound, stop if it is time, and see to snapshots."""
        if self._finished:
            return []
        self.bound = min(max(self.bound, self._ledger.bound()), self.cost)
        sends = []
        if self.reason is None:
            asked = self._observe()
            if self.bound >= self._target or self._ledger.exhausted():
                sends = self._stop("gap")
            elif self._watch.seconds_left() <= 0:
                sends = self._stop("time_limit")
            elif asked:
                sends = self._stop("callback")
        quiet = not self._ledger.transfers
        sends += self._saver.advance(list(self._ledger.reports), quiet, self.reason is not None)
        if self.reason is not None and not self._saver.busy:
            self._finished = True
            sends += self._to_ranks(messages.Finish())
        return sends

    def _observe(self) -> bool:
        self._observed = self._watch.now()
        reports = self._ledger.reports.values()
        return self._observer(
            self.cost,
            self.bound,
            sum(report.vertices for report in reports),
            self._ledger.open_vertices(),
            sum(report.cuts for report in reports),
            sum(report.busy_seconds for report in reports),
        )

    def _stop(self, reason: StopReason) -> list[Send]:
        if self.reason is not None:
            return []
        self.reason = reason
        return self._to_ranks(messages.Halt())

    def _to_solvers(self, message: object) -> list[Send]:
        return [Send(Address(STAGE1, rank), message) for rank in self._ledger.reports]

    def _to_ranks(self, message: object) -> list[Send]:
        return [Send(Address(HOST, rank), message) for rank in range(self._layout.ranks)]
