"""Remembers the recourse MIPs of one block that have been solved, for later allocations.

Stage 1 moves only the bounds of a case's linked rows. If those lie within an earlier MIP's, and
that MIP's optimum still keeps them, then it is still the optimum. So a MIP is spared where its
tenders are the same, and where capacity that went unused is taken away.
"""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.decomposition import Block, Piece
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage2 import responses
from pbnb.stage2.linear.cases import Cases

if TYPE_CHECKING:
    from pbnb.stage2.integer import Exact

SOLVED_MIPS = "solved-mips"


@record
class SolvedMipParameters:
    #: A case keeps so many MIPs, and a block so many values of their solutions.
    kept: int = 24
    most_values: int = 2_000_000
    #: It stops once its own work passes what it has saved by this share of the MIPs' work.
    trial: float = 0.03
    #: It always gets so much work to show what it saves.
    least_trial: float = 0.003


class _Entry(NamedTuple):
    #: The linked rows' lower bounds and then their upper ones negated, so that more is tighter.
    #: `room` is as far as those can rise with the solution still keeping them.
    sides: Floats
    room: Floats
    found: Exact


class SolvedMips:
    parameters = SolvedMipParameters()

    def __init__(self, block: Block, watch: Watch) -> None:
        self._watch = watch
        self._rows = np.flatnonzero(np.diff(block.technology.indptr))
        self._width = len(block.model.cost)
        self._entries: dict[int, deque[_Entry]] = {}
        #: Its own work; the work and the number of the MIPs solved; and how many it has spared.
        self._own_work = self._mip_work = 0.0
        self._solved = self._spared = 0

    def pays(self) -> bool:
        parameters, saved = self.parameters, self._spared * self._mip_work / max(self._solved, 1)
        return self._own_work <= saved + parameters.trial * self._mip_work + parameters.least_trial

    def forget(self, piece: Piece) -> None:
        for number in responses.case_numbers([piece]).tolist():
            self._entries.pop(number, None)

    def recall(self, numbers: Ints, cases: Cases, linked: Floats, wanted: Ints) -> dict[int, Exact]:
        """Return the optima that are known of the wanted cases, by their places among `cases`."""
        sides, known = self._sides(cases, linked), {}
        for case in wanted.tolist():
            if entries := self._entries.get(int(numbers[case])):
                before, room = (np.array([each[at] for each in entries]) for at in (0, 1))
                fits = ((before <= sides[case]) & (sides[case] <= room)).all(axis=1)
                if fits.any():
                    known[case] = entries[int(fits.argmax())].found
                self._spend(array_work(5 + len(entries) / 4, 4 * before.size))
        self._spared += len(known)
        if known:
            self._watch.count(SOLVED_MIPS, len(known))
        return known

    def keep(
        self, numbers: Ints, cases: Cases, linked: Floats, found: dict[int, Exact], work: float
    ) -> None:
        """Take optima that have just been found, by their places, and the work that they took."""
        self._solved, self._mip_work = self._solved + len(found), self._mip_work + work
        values = np.zeros((len(cases), self._width))
        optima = {case: each for case, each in found.items() if each.solution is not None}
        for case, each in optima.items():
            values[case] = each.solution
        used, sides = cases.activities(values)[:, self._rows], self._sides(cases, linked)
        room = np.maximum(np.hstack([used, -used]) + tolerances.NOISE, sides)
        most = self.parameters.most_values // (self._width * (len(self._entries) + len(optima) + 1))
        for case, each in optima.items():
            entries = self._entries.setdefault(int(numbers[case]), deque())
            own = each._replace(solution=values[case].copy())
            entries.appendleft(_Entry(sides[case].copy(), room[case].copy(), own))
            while len(entries) > min(self.parameters.kept, most):
                entries.pop()
        self._spend(array_work(20 + 3 * len(optima), 3 * values.size))

    def _sides(self, cases: Cases, linked: Floats) -> Floats:
        lower, upper = cases.row_bounds(linked)
        self._spend(array_work(15, 4 * lower.size))
        return np.hstack([lower[:, self._rows], -upper[:, self._rows]])

    def _spend(self, work: float) -> None:
        self._own_work += work
        self._watch.spend(work)
