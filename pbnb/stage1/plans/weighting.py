"""A walk among integer points that keeps below a first-stage cost and mends broken rows.

Each step moves a column so as to mend one broken row, and then takes back the columns that are
missed least until the point is cheap enough again. A row gains weight for as long as it is broken,
which drives the walk out of any corner. This is the row weighting of local search for set covering.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work

Singles = NDArray[np.float32]

#: A scaled row counts as kept up to this shortfall, which covers the error of single precision.
_SLACK = 1e-4


@record
class WalkParameters:
    #: Beyond this many cuts, a new one replaces that which has gone longest without being broken.
    most_cuts: int = 1000
    #: A broken row counts this much, besides its shortfall as a share of what it needs.
    breach: float = 0.1
    #: A column that was taken back stays so for this many steps.
    tenure: int = 2
    #: Of the columns that could be taken back, only so many are weighed.
    most_weighed: int = 64
    #: Every so many steps, the weights shrink by this factor.
    period: int = 100
    fading: float = 0.9


class WeightedWalk:
    parameters = WalkParameters()

    def __init__(self, first: LinearModel, random: np.random.Generator, watch: Watch) -> None:
        first = self._first = first.with_integer_bounds()
        self._random, self._watch = random, watch
        dense = first.matrix.toarray()
        rows = np.concatenate([dense, -dense])
        sides = np.append(first.row_lower, -first.row_upper)
        self._own = int(np.isfinite(sides).sum())
        room, columns = self._own + self.parameters.most_cuts, len(first.cost)
        #: Row i says: entries[i] . x >= sides[i]. The entries are held by column too.
        self._by_row: Singles = np.zeros((room, columns), dtype=np.float32)
        self._by_column: Singles = np.zeros((columns, room), dtype=np.float32)
        self._sides = np.zeros(room)
        self._shortfalls: Singles = np.zeros(room, dtype=np.float32)
        self._weights: Singles = np.ones(room, dtype=np.float32)
        #: The rows that a move which costs more can break.
        self._two_way = np.zeros(room, dtype=bool)
        self._last_broken, self._last_moved = np.zeros(room), np.full(columns, -math.inf)
        self._rows = self.steps = 0
        #: The direction in which each column costs more, and its bound in the other.
        self._dearer: Singles = np.where(first.cost < 0, -1, 1).astype(np.float32)
        self._cheapest = np.where(first.cost < 0, first.upper, first.lower)
        self._prices = np.maximum(np.abs(first.cost), 1e-3 * np.abs(first.cost).mean())
        nearest_zero = np.clip(0.0, first.lower, first.upper)
        self._origin = np.where(
            np.abs(self._cheapest) < tolerances.FAR_BOUND, self._cheapest, nearest_zero
        )
        self.point = self._origin.copy()
        for row, side in zip(rows, sides.tolist(), strict=True):
            if math.isfinite(side):
                self.add_row(row, side)

    def add_row(self, entries: Floats, side: float) -> None:
        """Add the row entries . x >= side."""
        self._watch.spend(array_work(18, 25 * len(entries)))
        if (row := self._rows) < len(self._sides):
            self._rows += 1
        else:
            row = self._own + int(self._last_broken[self._own :].argmin())
        need, largest = side - entries @ self._origin, np.abs(entries).max() or 1.0
        scale = need if need > _SLACK * largest else largest
        self._by_row[row] = self._by_column[:, row] = entries / scale
        self._sides[row] = side / scale - _SLACK
        self._shortfalls[row] = self._sides[row] - entries @ self.point / scale
        self._two_way[row] = (entries * self._dearer).min() < -_SLACK * scale
        self._weights[row], self._last_broken[row] = 1.0, self.steps

    def start_at(self, point: Floats | None) -> None:
        """Forget the weights, and go to a point or else to the cheapest corner."""
        self.point = (self._origin if point is None else point).copy()
        self._weights[:] = 1.0
        self._recount()

    def step(self, most_cost: float) -> bool:
        """Take a step, unless the point keeps every row. Say whether it did."""
        parameters, first, point = self.parameters, self._first, self.point
        (broken,) = (self._shortfalls > 0).nonzero()
        if not len(broken):
            return False
        self.steps += 1
        self._weights[broken] += 1.0
        self._last_broken[broken] = self.steps
        entries = self._by_row[broken[int(self._random.random() * len(broken))]]
        can_move = ((entries > 0) & (point < first.upper)) | ((entries < 0) & (point > first.lower))
        (columns,) = (can_move & (self._last_moved < self.steps - parameters.tenure)).nonzero()
        (rows,) = ((self._shortfalls > 0) | self._two_way).nonzero()
        self._watch.spend(array_work(25, (6 + 3 * len(rows)) * len(point)))
        if len(columns):
            signs = np.sign(entries[columns])
            changes = self._by_row[rows].take(columns, axis=1) * signs
            now, weights = self._shortfalls[rows], self._weights[rows]
            gains = self._penalty(now, weights) - self._penalty(now - changes.T, weights)
            best = self._best(columns, gains)
            self._move(columns[best], float(signs[best]))
        while first.cost @ point > most_cost and self.take_back():
            pass
        if self.steps % parameters.period == 0:
            self._weights[:] = 1.0 + parameters.fading * (self._weights - 1.0)
            self._recount()
        return True

    def take_back(self) -> bool:
        """Make the point cheaper by a unit of the column that is missed least, if any can be."""
        free = (self.point != self._cheapest) & (self._first.cost != 0)
        (columns,) = (free & (self._last_moved < self.steps)).nonzero()
        if not len(columns):
            (columns,) = free.nonzero()
        if not len(columns):
            return False
        if len(columns) > self.parameters.most_weighed:
            columns = self._random.choice(columns, self.parameters.most_weighed, replace=False)
        now, weights = self._shortfalls[: self._rows], self._weights[: self._rows]
        self._watch.spend(array_work(20, 2 * len(columns) * self._rows + 4 * len(free)))
        after = self._by_column[columns, : self._rows]
        after *= self._dearer[columns, None]
        after += now
        gains = self._penalty(now, weights) - self._penalty(after, weights)
        column = columns[self._best(columns, gains)]
        self._move(column, -float(self._dearer[column]))
        return True

    def _penalty(self, shortfalls: Singles, weights: Singles) -> Singles:
        breach = np.float32(self.parameters.breach)
        penalties: Singles = ((shortfalls + breach) * (shortfalls > 0)) @ weights
        return penalties

    def _best(self, columns: Ints, gains: Singles) -> int:
        """Return the place of the most gain for its price. Of equals, the longest unmoved wins."""
        scores = gains / self._prices[columns]
        (tied,) = (scores == scores.max()).nonzero()
        return int(tied[self._last_moved[columns[tied]].argmin()])

    def _move(self, column: int, sign: float) -> None:
        self.point[column] += sign
        self._last_moved[column] = self.steps
        self._shortfalls -= np.float32(sign) * self._by_column[column]

    def _recount(self) -> None:
        """Work out the shortfalls afresh, since the moves' rounding errors add up."""
        (used,) = self.point.nonzero()
        self._watch.spend(array_work(10, 2 * len(used) * len(self._sides)))
        self._shortfalls[:] = self._sides - self.point[used] @ self._by_column[used]
