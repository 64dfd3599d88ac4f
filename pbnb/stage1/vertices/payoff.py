"""Shares the effort within vertices between branching and each way of cutting."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pbnb.common.records import record


@record
class PayoffParameters:
    #: A way of cutting may take a share of the effort of branching: this many times the ratio of
    #: their rates of raising a vertex's bound, since a cut serves other vertices too. The share
    #: stays between the other two figures.
    share: float = 6.0
    least: float = 0.05
    most: float = 0.15
    #: So many calls in a row that find no cut halve its share.
    misses: int = 5


@dataclass(eq=False)
class Payoff:
    """The effort spent in one way, and by how much it raised the bounds of vertices."""

    parameters = PayoffParameters()

    effort: float = 0.0
    rise: float = 0.0
    #: The calls in a row that found no cut.
    misses: int = 0

    def note(self, before: float, after: float, target: float) -> None:
        if math.isfinite(rise := min(after, target) - before):
            self.rise += max(rise, 0.0)

    def is_due(self, branching: Payoff, expected: float) -> bool:
        """Say whether a call of the `expected` effort is within this way's share."""
        parameters, share = self.parameters, self.parameters.least
        if self.rise and self.effort:
            rates = self.rise * branching.effort, branching.rise * self.effort
            earned = parameters.share * rates[0] / rates[1] if rates[1] else math.inf
            share = max(share, min(earned, parameters.most))
        share /= 1 + self.misses / parameters.misses
        return self.effort + expected < share * branching.effort
