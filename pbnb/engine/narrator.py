"""Tells the caller how the search stands, and keeps its history."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from pbnb.engine.setup import Setup
from pbnb.result import Progress

#: The callback hears of every new incumbent, and otherwise this often.
_CALLBACK_SECONDS = 0.1
#: A bound enters the history when this share of the time so far has passed since the last entry.
_HISTORY_STEP = 0.02


class Narrator:
    def __init__(
        self,
        setup: Setup,
        elapsed: Callable[[], float],
        callback: Callable[[Progress], bool | None] | None = None,
    ) -> None:
        self.history: list[Progress] = []
        self.elapsed = elapsed
        self._setup = setup
        self._callback = callback
        self._began = elapsed()
        self._called = -math.inf
        self._recorded = math.inf, -math.inf
        self._last = Progress(0.0, None, None, None, 0, 0, 0, 0.0)

    def __call__(
        self, cost: float, bound: float, vertices: int, waiting: int, cuts: int, busy: float
    ) -> bool:
        seconds = self.elapsed()
        share = min(1.0, busy / (self._setup.layout.ranks * max(seconds - self._began, 1e-9)))
        self._last = Progress(seconds, *self.figures(cost, bound), vertices, waiting, cuts, share)
        better = cost < self._recorded[0]
        stale = not self.history or seconds > self.history[-1].seconds * (1 + _HISTORY_STEP)
        if better or (stale and bound > self._recorded[1]):
            self.history.append(self._last)
            self._recorded = cost, bound
        if self._callback is None or not (better or seconds - self._called >= _CALLBACK_SECONDS):
            return False
        self._called = seconds
        return bool(self._callback(self._last))

    def turn_to(self, setup: Setup) -> None:
        """Follow another search of the same problem. A new cost unit voids the bounds so far."""
        if setup.prepared.factor != self._setup.prepared.factor:
            self.history = [replace(each, bound=None, gap=None) for each in self.history]
            self._recorded = math.inf, -math.inf
        self._setup = setup

    def conclude(self, cost: float, bound: float) -> None:
        """Record and tell the final figures."""
        objective, least, gap = self.figures(cost, bound)
        last = replace(
            self._last, seconds=self.elapsed(), objective=objective, bound=least, gap=gap
        )
        self.history.append(last)
        if self._callback is not None:
            self._callback(last)

    def figures(self, cost: float, bound: float) -> tuple[float | None, float | None, float | None]:
        """Return the objective, the bound and the gap in the user's sense."""
        gap, to_user = self._setup.gap.between(cost, bound), self._setup.prepared.to_user
        return to_user(cost), to_user(bound), gap if math.isfinite(gap) else None
