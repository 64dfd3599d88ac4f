"""Scenarios as one table of differences from the core."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record


@record
class ScenarioTable:
    """Row `s` of `values` holds scenario `s`'s data at the core's `positions`.

    Positions are sorted and distinct, and none belongs to the first stage. Probabilities are used
    as written, never rescaled.
    """

    names: Sequence[str]
    probabilities: Floats
    positions: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.probabilities)

    def only(self, scenario: int) -> ScenarioTable:
        """Return one scenario as a certainty."""
        values = self.values[scenario : scenario + 1]
        return ScenarioTable([self.names[scenario]], np.ones(1), self.positions, values)

    def mean(self) -> ScenarioTable:
        """Return the mean scenario as a certainty."""
        likely = self.probabilities > 0
        weights = self.probabilities[likely] / self.probabilities.sum()
        values = weights @ (self.values if likely.all() else self.values[likely])
        # Rounding must not move a datum that never varies, nor part an equation's two sides.
        values = np.clip(values, self.values.min(axis=0), self.values.max(axis=0))
        return ScenarioTable(["mean"], np.ones(1), self.positions, values[None, :])
