"""Splits a box in all coordinates, at an allocation that the master has chosen."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.stage2.request import Disagreement
from pbnb.tree.vertex import Box, split


@record
class SplitParameters:
    #: A split leaves at least this share of a continuous coordinate's range on each side.
    edge: float = 0.02
    #: It gains about this share of what the copies' disagreement on its coordinate is worth.
    gain: float = 0.3


class Splits:
    """The ways to split one region at one point. Each gives the lower side first."""

    parameters = SplitParameters()

    def __init__(self, region: Box, point: Floats, integer: Flags) -> None:
        self._region, self._point, self._integer = region, point, integer
        sizes = np.where(integer, 1.0, np.maximum(1.0, np.abs(point)))
        self._is_open: Flags = region[1] - region[0] > tolerances.FEASIBILITY * sizes

    def by(self, disagreement: Disagreement) -> tuple[Box, Box] | None:
        """Split where the copies disagree most, or return None if they agree."""
        is_open = self._is_open & (disagreement.distances > tolerances.NOISE)
        for measure in disagreement.worth, disagreement.distances:
            if (scores := measure * is_open).any():
                return self._along(int(np.argmax(scores)), self.parameters.edge)
        return None

    def gain(self, disagreement: Disagreement) -> float:
        """Return by how much that split is thought to raise the bound."""
        return self.parameters.gain * float((disagreement.worth * self._is_open).max())

    def widest(self, among: Ints) -> tuple[Box, Box] | None:
        """Split the widest of some coordinates, integers first, or return None if all are fixed."""
        among, (lower, upper) = among[self._is_open[among]], self._region
        if not len(among):
            return None
        among = among[self._integer[among]] if self._integer[among].any() else among
        return self._along(int(among[np.argmax((upper - lower)[among])]), 0.5)

    def _along(self, coordinate: int, edge: float) -> tuple[Box, Box]:
        region = self._region
        lower, upper = region[0][coordinate], region[1][coordinate]
        value = min(max(self._point[coordinate], lower), upper)
        if self._integer[coordinate]:
            below = math.floor(value + tolerances.INTEGRALITY)
            # At an integer, the split puts the allocation on the far edge of the smaller side.
            below -= value - below <= tolerances.INTEGRALITY and value - lower > upper - value
            return split(region, coordinate, below, below + 1)
        reach = max(1.0, abs(value))
        if upper - lower < tolerances.FAR_BOUND * reach:
            margin = edge * (upper - lower)
            middle = min(max(value, lower + margin), upper - margin)
        else:
            middle = value + reach if upper - value >= value - lower else value - reach
        return split(region, coordinate, middle, middle)
