"""The load balancer's part in the race: it enters the extensive form, paces it and withdraws it."""

from __future__ import annotations

import math
from collections.abc import Callable

from pbnb.problem.gap import Gap
from pbnb.roles import messages
from pbnb.roles.layout import Layout
from pbnb.roles.race import RACER
from pbnb.roles.race.pacing import Pacing
from pbnb.stage1.standing import Incumbent
from pbnb.transport.post import Address, Send


class Referee:
    def __init__(
        self, layout: Layout, gap: Gap, pacing: Pacing, entry: Callable[[], messages.Enter]
    ) -> None:
        """`entry` builds the extensive form, which is not done until it may start."""
        self._gap = gap
        self._pacing = pacing
        self._entry = entry
        # The last rank hosts no manager, and is the last to be woken for stage 1.
        self._racer = Address(RACER, layout.ranks - 1)
        self._has_spare_rank = layout.ranks > 1
        self._report = messages.RaceReport(0.0, -math.inf, -math.inf, 0, 0.0)
        self._allowed: messages.Allow | None = None
        self._shared: Incumbent | None = None
        self._is_over = self._is_refuted = False

    @property
    def work(self) -> float:
        return self._report.work

    def bound(self, cost: float, is_last: bool) -> float:
        """Return the extensive form's bound, unless a plan of this `cost` has shown it to be false.

        One that awaits its second opinion never closes the gap, but counts when a limit is reached.
        """
        report = self._report
        self._is_refuted |= self._gap.refutes(cost, report.claimed) and cost < math.inf
        if self._is_refuted:
            return -math.inf
        is_open = report.claimed < self._gap.target(cost)
        return report.claimed if is_last and is_open else report.proven

    def hear(self, report: messages.RaceReport) -> None:
        if report.solve > self._report.solve:
            self._pacing.start_again(report.work, report.price)
        self._report = report
        self._pacing.extensive.note(report.work, report.claimed)

    def review(self, effort: float, bound: float, incumbent: Incumbent | None) -> list[Send]:
        """Hear how the tree stands after so much `effort`, and let the extensive form follow."""
        if self._is_over:
            return []
        pacing, report = self._pacing, self._report
        pacing.follow_tree(effort, bound, math.inf if incumbent is None else incumbent.cost)
        if self._is_refuted or report.price == math.inf or pacing.has_lost():
            self._is_over = True
            return [] if self._allowed is None else [Send(self._racer, messages.Retire())]
        if not pacing.may_run():
            return []
        letters: list[object] = [self._entry()] if self._allowed is None else []
        if incumbent is not None and incumbent is not self._shared:
            self._shared = incumbent
            letters.append(messages.BetterPlan(incumbent))
        when_idle = self._has_spare_rank and pacing.is_ahead()
        allowed = messages.Allow(report.solve, pacing.allowance, when_idle)
        told = self._allowed
        is_news = told is None or (told.solve, told.when_idle) != (report.solve, when_idle)
        if is_news or (allowed != told and allowed.until > report.work):
            self._allowed = allowed
            letters.append(allowed)
        return [Send(self._racer, letter) for letter in letters]
