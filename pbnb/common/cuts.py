"""Cuts, in batches: what stage 2 makes and stage 1 keeps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record

#: In place of a piece: the cut bounds no piece's cost, as in a feasibility or a rounding cut.
NO_PIECE = -1


@record
class Cuts:
    """Cut i says: the cost of `pieces[i]` (zero for `NO_PIECE`) >= constants[i] + slope_i . z.

    z is the master's columns: stage 1's, then each piece's cost. Slopes are compressed rows.
    """

    pieces: Ints
    constants: Floats
    starts: Ints
    columns: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.pieces)

    @staticmethod
    def none() -> Cuts:
        nothing = np.zeros(0, dtype=np.int64)
        return Cuts(nothing, np.zeros(0), np.zeros(1, dtype=np.int64), nothing, np.zeros(0))

    @staticmethod
    def dense(pieces: Ints, constants: Floats, slopes: Floats, columns: Ints) -> Cuts:
        """Make cuts from a row of `slopes` each, over the given columns."""
        rows, places = np.nonzero(slopes)
        starts = np.searchsorted(rows, np.arange(len(pieces) + 1))
        return Cuts(pieces, constants, starts, columns[places], slopes[rows, places])

    @staticmethod
    def join(batches: Sequence[Cuts]) -> Cuts:
        if len(batches) <= 1:
            return batches[0] if batches else Cuts.none()
        return Cuts(
            np.concatenate([batch.pieces for batch in batches]),
            np.concatenate([batch.constants for batch in batches]),
            np.cumsum(np.concatenate([[0], *(batch.lengths() for batch in batches)])),
            np.concatenate([batch.columns for batch in batches]),
            np.concatenate([batch.values for batch in batches]),
        )

    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    def rows(self) -> Ints:
        """Return the cut to which each coefficient belongs."""
        return np.repeat(np.arange(len(self)), self.lengths())

    def take(self, chosen: Ints | Flags) -> Cuts:
        firsts = self.starts[:-1][chosen]
        lengths = self.starts[1:][chosen] - firsts
        starts = np.concatenate([[0], np.cumsum(lengths)])
        places = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
        kept = self.columns[places], self.values[places]
        return Cuts(self.pieces[chosen], self.constants[chosen], starts, *kept)

    def highest_of_parallel(self) -> Cuts:
        """Of the cuts that have one piece and one slope, keep only the highest."""
        highest: dict[tuple[int, bytes, bytes], int] = {}
        for cut in np.argsort(self.constants, kind="stable").tolist():
            own = slice(self.starts[cut], self.starts[cut + 1])
            highest[self.pieces[cut], self.columns[own].tobytes(), self.values[own].tobytes()] = cut
        return self.take(np.array(sorted(highest.values()), dtype=np.int64))

    def slopes(self, width: int) -> Floats:
        dense = np.zeros((len(self), width))
        dense[self.rows(), self.columns] = self.values
        return dense

    def heights(self, point: Floats) -> Floats:
        """Return each cut's right-hand side at a point."""
        sums = np.bincount(self.rows(), self.values * point[self.columns], minlength=len(self))
        return np.asarray(self.constants + sums)
