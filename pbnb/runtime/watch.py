"""A rank's sense of time, and the way a long solve or set-up learns that it must stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")


class Interrupted(Exception):
    """The run is ending, so the solve under way was abandoned."""


class Watch:
    """Roles read the time here alone, so that a simulation can supply its own."""

    def __init__(self, now: Callable[[], float] = time.monotonic, deadline: float = math.inf):
        self.now = now
        self.deadline = deadline
        #: Set by a signal handler.
        self.interrupted = False
        #: Set once the load balancer has ended the search.
        self.halted = False
        #: Called during long solves, so that managers on the same rank keep answering.
        self.pulse: Callable[[], None] = lambda: None
        self.highs_seconds = 0.0
        #: The time in the compiled simplex method, and how often it left an LP to HiGHS.
        self.simplex_seconds = 0.0
        self.rescues = 0

    def seconds_left(self) -> float:
        return self.deadline - self.now()

    def stopped(self) -> bool:
        return self.interrupted or self.halted or self.now() >= self.deadline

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
