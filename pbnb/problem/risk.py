"""The risk measure: a blend of the mean and the conditional value at risk."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pbnb.common.arrays import Floats


@dataclass(frozen=True)
class Risk:
    """(1 - weight) * mean + weight * the mean of the costliest (1 - level) of outcomes."""

    level: float = 0.0
    weight: float = 0.0

    def tail_costs(self, probabilities: Floats) -> Floats:
        """Return the cost of each scenario's excess over the value at risk."""
        return np.asarray(self.weight * probabilities / (probabilities.sum() * (1.0 - self.level)))

    def measure(self, costs: Floats, probabilities: Floats) -> float:
        mean = float(probabilities @ costs)
        if not self.weight:
            return mean
        order = np.argsort(-costs)
        taken = np.minimum(np.cumsum(self.tail_costs(probabilities)[order]), self.weight)
        return (1.0 - self.weight) * mean + float(np.diff(taken, prepend=0.0) @ costs[order])
