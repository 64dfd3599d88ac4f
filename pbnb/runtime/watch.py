"""A rank's two clocks, seconds and work, and how a long solve or set-up learns that it must stop.

Work is counted from pivots, nonzeros and calls, so it is the same on every run. One unit is about
a second of one core. Every decision of the search is steered by work. Seconds serve only the
user's time limit, checkpoints and the log.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pbnb.runtime.statistics import Statistics, Tally

T = TypeVar("T")


class Interrupted(Exception):
    """The run is ending, so the solve under way was abandoned."""


class Watch:
    """What every solve on a rank shares. Roles read the time here, so a simulation can set it."""

    def __init__(
        self,
        now: Callable[[], float] = time.monotonic,
        deadline: float = math.inf,
        work_limit: float = math.inf,
        highs_options: Mapping[str, bool | int | float | str] | None = None,
    ) -> None:
        self.now = now
        self.deadline = deadline
        #: The work units that this rank has spent, and how many it may.
        self.work = 0.0
        self.work_limit = work_limit
        #: The user's own settings, for every model that goes to HiGHS.
        self.highs_options = dict(highs_options or {})
        self.statistics = Statistics()
        #: The record of the technique that is running, or a scratch one.
        self.tally = Tally()
        #: Set by a signal handler.
        self.interrupted = False
        #: Set once the load balancer has ended the search.
        self.halted = False
        #: Called during long solves, so that managers on the same rank keep answering.
        self.pulse: Callable[[], None] = lambda: None
        self.highs_seconds = 0.0
        #: The time in the compiled simplex method.
        self.simplex_seconds = 0.0
        #: The processor time of the threads that this rank has waited for.
        self.thread_seconds = 0.0

    def spend(self, work: float) -> None:
        self.work += work
        self.tally.work += work

    def count(self, technique: str, calls: int = 1) -> None:
        """Note that a technique has acted."""
        self.statistics[technique].calls += calls

    @contextmanager
    def charging(self, tally: Tally) -> Iterator[None]:
        """Charge work to another technique for a while. A routine must not yield meanwhile."""
        before, self.tally = self.tally, tally
        try:
            yield
        finally:
            self.tally = before

    def seconds_left(self) -> float:
        return self.deadline - self.now()

    def is_out_of_work(self) -> bool:
        return self.work >= self.work_limit

    def stopped(self) -> bool:
        told = self.interrupted or self.halted
        return told or self.work >= self.work_limit or self.now() >= self.deadline

    def check(self) -> None:
        if self.stopped():
            raise Interrupted


_check_set_up: ContextVar[Callable[[], None]] = ContextVar("check_set_up", default=lambda: None)


def heed() -> None:
    """Raise `Interrupted` if the run has ended while it was being set up.

    Code that builds a problem has no `Watch`, since it also serves `pbnb info` and the like. It
    calls this between its steps, which does nothing outside `heeding`.
    """
    _check_set_up.get()()


def heeded(items: Iterable[T]) -> Iterator[T]:
    """Yield the items, and call `heed` before each."""
    check = _check_set_up.get()
    for item in items:
        check()
        yield item


@contextmanager
def heeding(check: Callable[[], None]) -> Iterator[None]:
    """Have `heed` call `check` for a while."""
    token = _check_set_up.set(check)
    try:
        yield
    finally:
        _check_set_up.reset(token)
