"""Which of the ranks that hold vertices have left stage 2, and when they go back to it."""

from __future__ import annotations

from pbnb.common.records import record
from pbnb.tree.ledger import Ledger


@record
class ShiftParameters:
    #: A rank goes back to stage 2 while the pressure on stage 1 is under the first figure, and
    #: leaves it again over the second.
    slack: float = 0.15
    pressed: float = 0.4
    #: Each stage-1 solver does this much work between two moves, so that the first can show.
    settling: float = 0.05


class Shifts:
    """A rank that goes back keeps its vertices, but stage 2 has the first call on its time."""

    parameters = ShiftParameters()

    def __init__(self, ledger: Ledger, keeps_roles_apart: bool) -> None:
        self._ledger = ledger
        self._is_wanted = keeps_roles_apart
        #: How many of the stage-1 solvers, the first, have a rank to themselves.
        self._count = 0
        self._moved = 0.0

    @property
    def away(self) -> tuple[int, ...]:
        return tuple(self._ledger.reports)[: self._count]

    def enrol(self) -> None:
        """Take note that a solver has been woken, which stage 1 would not do with time to spare."""
        self._count, self._moved = len(self._ledger.reports) * self._is_wanted, self._ledger.work()

    def review(self) -> bool:
        """Move a rank to the stage that has too few, and say whether one was moved."""
        ledger, parameters, solvers = self._ledger, self.parameters, len(self._ledger.reports)
        if not self._is_wanted or ledger.work() - self._moved < parameters.settling * solvers:
            return False
        before, pressure = self._count, ledger.pressure()
        step = 1 if pressure > parameters.pressed else -1 if pressure < parameters.slack else 0
        self._count = min(max(before + step, 0), solvers)
        if self._count != before:
            self._moved = ledger.work()
        return self._count != before
