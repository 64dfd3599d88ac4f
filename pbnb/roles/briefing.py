"""What the first stage-1 solver tells the scouts, and when."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.common.records import record
from pbnb.roles.layout import STAGE1
from pbnb.roles.messages import Errand, News
from pbnb.stage1.bulletins import Bulletin
from pbnb.stage1.shared import SharedState
from pbnb.transport.post import Address, Send


@record
class BriefingParameters:
    #: Between two bulletins there is this share of all effort so far, and at least the second
    #: figure for each scout. A new centre at the root is told at once.
    share: float = 0.02
    least: float = 0.005
    #: A scout's rounds may keep stage 2 busy for this share of the first solver's effort.
    stage2_share: float = 0.1


class Briefing:
    parameters = BriefingParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        #: For each scout, the serial number of the first cut that it has not been sent.
        self._sent: dict[int, int] = {}
        #: The serial numbers of recent cuts from other solvers, who tell the scouts themselves.
        self._foreign = np.zeros(0, dtype=np.int64)
        #: The effort at the last bulletin, and the root's centre and focus then.
        self._effort = -math.inf
        self._told: tuple[object, object] = None, None

    def enrol(self, scouts: tuple[int, ...]) -> None:
        self._sent = {rank: self._sent.get(rank, 0) for rank in scouts}
        self._shared.errands.has_scout = bool(scouts)

    def note_foreign(self, serials: Ints) -> None:
        if self._sent:
            self._foreign = np.append(self._foreign, serials)

    def letters(self) -> list[Send]:
        """Return any bulletins that are due, and after them any errand, which is the first's."""
        shared, errands = self._shared, self._shared.errands
        if not self._sent or not (errands.unsent or self._is_due()):
            return []
        self._effort, self._told = shared.effort.total, self._root()
        pool, sends = shared.pool, []
        # While errands come, the first scout is kept free for them, if another can seek plans.
        is_kept = errands.is_wanted and shared.focus is None and len(self._sent) > 1
        for at, (rank, first) in enumerate(self._sent.items()):
            is_new = pool.serials >= first
            if first:
                is_new &= ~np.isin(pool.serials, self._foreign)
            bulletin = Bulletin.of(shared, pool.cuts.take(is_new))
            sends.append(Send(Address(STAGE1, rank), News(bulletin, bool(at) or not is_kept)))
        self._sent, self._foreign = dict.fromkeys(self._sent, pool.added), self._foreign[:0]
        if errands.unsent is not None:
            sends.append(Send(sends[0].to, Errand(errands.unsent)))
            errands.unsent, errands.is_out = None, True
        return sends

    def _is_due(self) -> bool:
        effort, parameters = self._shared.effort.total, self.parameters
        if any(now is not then for now, then in zip(self._root(), self._told, strict=True)):
            return True
        pause = max(parameters.share * effort, parameters.least * len(self._sent))
        return effort - self._effort > pause

    def _root(self) -> tuple[object, object]:
        focus = self._shared.focus
        return self._shared.centre.allocation, None if focus is None or focus.depth else focus
