"""The ways in which a neighbourhood search can go, each with a size and a share that it learns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record


class Kind(Enum):
    #: The columns in which the incumbent differs from the relaxation's solution, as in RINS.
    DISAGREEMENT = 0
    #: The columns that share rows with one column, directly or by way of the recourse.
    REGION = 1
    #: Those that share rows with any of a few.
    REGIONS = 2


@record
class WayParameters:
    #: A neighbourhood grows by this factor if it is searched in the first share of its work, and
    #: twice over in the second. It shrinks if all of its work is not enough.
    growth: float = 1.4
    easy: float = 0.5
    trivial: float = 0.1
    #: The factors on its first size stay within this ratio of one.
    reach: float = 50.0
    #: Each way gets effort by its gains, plus this share of all ways' gains.
    exploration: float = 0.05
    #: Efforts and gains fade by this factor with each turn.
    fading: float = 0.9


PARAMETERS = WayParameters()


@dataclass(eq=False)
class Way:
    kind: Kind
    #: Whether all cases are kept and most of their recourse fixed, or a sample is kept whole.
    keeps_all_cases: bool
    #: Factors on the first number of free columns, and on the first number of nonzeros.
    width: float = 1.0
    size: float = 1.0
    #: What it has lately taken, and by how much it has lately lowered the cost.
    effort: float = 0.0
    gain: float = 0.0

    def resize(self, used: float, is_widest: bool) -> None:
        """Learn from the share of its work that a search used, which is inf if it was cut short."""
        growth = PARAMETERS.growth
        if used > 1:
            self._scale(1 / growth, 1 / math.sqrt(growth))
        elif used < PARAMETERS.easy:
            growth *= growth if used < PARAMETERS.trivial else 1.0
            self._scale(1.0 if is_widest else growth, growth)

    def note_misled(self) -> None:
        """A plan was better for the sample alone, so take more cases and free fewer columns."""
        self._scale(1 / PARAMETERS.growth, PARAMETERS.growth)

    def _scale(self, width: float, size: float) -> None:
        reach = PARAMETERS.reach
        self.width = min(max(self.width * width, 1 / reach), reach)
        self.size = min(max(self.size * size, 1 / reach), reach)


class Ways:
    def __init__(self, can_keep_all_cases: bool) -> None:
        keeps = (True, False) if can_keep_all_cases else (False,)
        self._ways = [Way(kind, each) for kind in Kind for each in keeps]

    def choose(self) -> Way:
        allowance = PARAMETERS.exploration * sum(each.gain for each in self._ways) or 1.0
        return min(self._ways, key=lambda each: each.effort / (each.gain + allowance))

    def credit(self, way: Way, effort: float, gain: float) -> None:
        for each in self._ways:
            each.effort, each.gain = PARAMETERS.fading * each.effort, PARAMETERS.fading * each.gain
        way.effort += effort
        way.gain += gain

    def state(self) -> Floats:
        return np.array([(each.width, each.size, each.effort, each.gain) for each in self._ways])

    def restore(self, state: Floats) -> None:
        for way, saved in zip(self._ways, state, strict=False):
            way.width, way.size, way.effort, way.gain = map(float, saved)
