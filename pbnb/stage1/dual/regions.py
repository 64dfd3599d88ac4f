"""A vertex's bounds on the tenders, which it keeps as rows among its local cuts.

So they travel, and are saved, as any cut is, and they mean the same whatever tenders a later run
finds.
"""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.problem.linear import rounded_inward
from pbnb.problem.tenders import Tenders, ranges
from pbnb.tree.vertex import Box


class Regions:
    """Turns a box in all coordinates into a box in the columns and some rows, and back."""

    def __init__(self, tenders: Tenders) -> None:
        self.tenders = tenders
        matrix = tenders.matrix
        self._columns, self._count = matrix.shape[1], matrix.shape[0]
        places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        none, zeros = np.full(self._count, NO_PIECE), np.zeros(self._count)
        #: The rows that put each tender above a bound, and then those that put it below one.
        self._rows = Cuts.join([Cuts(none, zeros, *places, s * matrix.data) for s in (-1.0, 1.0)])
        self._numbers = {_key(self._rows, row): row for row in range(len(self._rows))}

    def read(self, box: Box, local: Cuts | None) -> tuple[Box, Cuts]:
        """Return a vertex's box in all coordinates, and its other local cuts."""
        local = local or Cuts.none()
        if not self._count:
            return box, local
        least = self._implied(box)
        is_other = np.ones(len(local), dtype=bool)
        for cut in np.flatnonzero(local.pieces == NO_PIECE).tolist():
            if (row := self._numbers.get(_key(local, cut))) is not None:
                least[row], is_other[cut] = max(least[row], local.constants[cut]), False
        lower, upper = (
            np.append(box[0], least[: self._count]),
            np.append(box[1], -least[self._count :]),
        )
        return rounded_inward(lower, upper, self.tenders.integer), local.take(is_other)

    def write(self, region: Box, cuts: Cuts) -> tuple[Box, Cuts]:
        """Return the columns' box, and the cuts with rows for the bounds that it does not imply."""
        at = self._columns
        box = region[0][:at], region[1][:at]
        if not self._count:
            return box, cuts
        least = np.append(region[0][at:], -region[1][at:])
        rows = self._rows
        rows = Cuts(rows.pieces, least, rows.starts, rows.columns, rows.values)
        return box, Cuts.join([rows.take(least > self._implied(box)), cuts])

    def _implied(self, box: Box) -> Floats:
        lower, upper = ranges(self.tenders.matrix, *box)
        return np.append(lower, -upper)


def _key(cuts: Cuts, cut: int) -> bytes:
    own = slice(cuts.starts[cut], cuts.starts[cut + 1])
    return cuts.columns[own].tobytes() + cuts.values[own].tobytes()
