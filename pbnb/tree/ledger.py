"""Which solver holds which vertices, and so what is proven."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

from pbnb.common.records import value_record


@value_record
class Load:
    """One solver's state, after the transfers named."""

    rank: int
    #: The least bound of every vertex that it holds or has closed.
    bound: float
    #: Vertices that need work: those that are being solved, and those that wait.
    in_flight: int
    waiting: int
    #: The share of its recent effort that went into its own solves, not into waiting for others.
    pressure: float = 0.0
    #: The work units spent by it or for it.
    work: float = 0.0
    #: A transfer that it has just made, with the least bound in it; one that it has received.
    gave: tuple[int, float] | None = None
    received: int | None = None
    #: The bound of its best vertex, if it can do nothing more until that is cleared.
    blocked_at: float | None = None
    #: The part of its work that is its own, and that further solvers could share.
    own_work: float = 0.0


@dataclass
class _Transfer:
    donor: int
    receiver: int
    #: Until the donor has reported the gift, its own last bound still covers the vertices.
    bound: float | None = None
    received: bool = False


class Ledger:
    def __init__(self, first: Load) -> None:
        #: The last report of each solver that has been set to work.
        self.reports = {first.rank: first}
        #: Those of them that are never to hold vertices.
        self.scouts: list[int] = []
        self.transfers: dict[int, _Transfer] = {}
        self._numbers = itertools.count()

    def enrol(self, rank: int) -> None:
        self.reports[rank] = Load(rank, math.inf, 0, 0)

    def open_transfer(self, donor: int, receiver: int) -> int:
        number = next(self._numbers)
        self.transfers[number] = _Transfer(donor, receiver)
        return number

    def record(self, report: Load) -> None:
        """Take in a report. A transfer stays open until both of its ends have reported it."""
        self.reports[report.rank] = report
        if report.gave is not None:
            self.transfers[report.gave[0]].bound = report.gave[1]
        if report.received is not None:
            self.transfers[report.received].received = True
        for number, transfer in list(self.transfers.items()):
            if transfer.received and transfer.bound is not None:
                del self.transfers[number]

    def bound(self) -> float:
        moving = (each.bound for each in self.transfers.values() if each.bound is not None)
        return min([*(report.bound for report in self.reports.values()), *moving])

    def work(self) -> float:
        return sum(report.work for report in self.reports.values())

    def pressure(self) -> float:
        holders = self.holders()
        return sum(report.pressure for report in holders) / len(holders)

    def holders(self) -> list[Load]:
        """Return the reports of the solvers that hold vertices, or may."""
        return [report for report in self.reports.values() if report.rank not in self.scouts]

    def open_vertices(self) -> int:
        return sum(report.in_flight + report.waiting for report in self.reports.values())

    def exhausted(self) -> bool:
        return not self.transfers and not self.open_vertices()

    def first_in_line(self) -> tuple[int, float] | None:
        """Return a blocked solver that no other is ahead of, and the bound of the next in line."""
        line = sorted(
            (
                each.bound if each.blocked_at is None else each.blocked_at,
                each.blocked_at is None,
                each.rank,
            )
            for each in self.reports.values()
            if each.in_flight or each.waiting
        )
        if not line or line[0][1]:
            return None
        return line[0][2], line[1][0] if len(line) > 1 else line[0][0]

    def free(self) -> list[Load]:
        """Return the reports of the solvers that are party to no transfer."""
        busy = {rank for each in self.transfers.values() for rank in (each.donor, each.receiver)}
        return [report for report in self.holders() if report.rank not in busy]
