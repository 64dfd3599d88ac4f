"""The load balancer's books: who holds which vertices, and so what is proven."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

from pbnb.roles.messages import LoadReport


@dataclass
class _Transfer:
    donor: int
    receiver: int
    #: Until the donor has reported the gift, its own last bound still covers the vertices.
    bound: float | None = None
    received: bool = False


class Ledger:
    def __init__(self, first: LoadReport) -> None:
        #: The last report of each solver that has been set to work.
        self.reports = {first.rank: first}
        self.transfers: dict[int, _Transfer] = {}
        self._numbers = itertools.count()

    def enrol(self, rank: int) -> None:
        self.reports[rank] = LoadReport(rank, math.inf, 0, 0)

    def open_transfer(self, donor: int, receiver: int) -> int:
        number = next(self._numbers)
        self.transfers[number] = _Transfer(donor, receiver)
        return number

    def record(self, report: LoadReport) -> None:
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

    def open_vertices(self) -> int:
        return sum(report.in_flight + report.waiting for report in self.reports.values())

    def exhausted(self) -> bool:
        return not self.transfers and not self.open_vertices()

    def first_in_line(self) -> tuple[int, float] | None:
        """Return a parked solver that no other is ahead of, and the bound of the next in line."""
        line = sorted(
            (each.bound if each.parked is None else each.parked, each.parked is None, each.rank)
            for each in self.reports.values()
            if each.in_flight or each.waiting
        )
        if not line or line[0][1]:
            return None
        return line[0][2], line[1][0] if len(line) > 1 else line[0][0]

    def free(self) -> list[LoadReport]:
        """Return the reports of the solvers that are party to no transfer."""
        busy = {rank for each in self.transfers.values() for rank in (each.donor, each.receiver)}
        return [report for report in self.reports.values() if report.rank not in busy]
