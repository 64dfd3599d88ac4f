"""Shares the effort within vertices between branching and each way of cutting."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pbnb.common.records import record


@record
class PayoffParameters:
    #: A way of cutting that raises bounds as cheaply as branching does may take this share of the
    #: effort of branching. Its cuts serve other vertices too, which its own rise does not show.
    share: float = 10.0
    least: float = 0.03
    most: float = 0.3


@dataclass(eq=False)
class Payoff:
    """The effort spent in one way, and by how much it raised the bounds of vertices."""

    parameters = PayoffParameters()

    effort: float = 0.0
    rise: float = 0.0

    def note(self, before: float, after: float, target: float) -> None:
        if math.isfinite(rise := min(after, target) - before):
            self.rise += max(rise, 0.0)

    def is_due(self, branching: Payoff) -> bool:
        parameters, effort = self.parameters, branching.effort
        if self.effort < parameters.least * effort:
            return True
        if self.effort >= parameters.most * effort:
            return False
        # With both sides multiplied out: effort share < `share` × its rate over branching's.
        return self.effort**2 * branching.rise < parameters.share * self.rise * effort**2
