"""A rank's sense of time, and the way a long solve learns that it must stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable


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
