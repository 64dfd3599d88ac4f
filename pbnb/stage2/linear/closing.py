"""Fixes the columns of a row such as y1 + y2 <= u x at zero, wherever stage 1 leaves it no room.

Left to the solver, each such row takes a pivot that gains nothing. Where stage 1 is wide, nearly
all of its columns are zero, and those pivots are most of a solve.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.decomposition import Block


@record
class ClosingParameters:
    #: It pays only in a block with this many such rows, which are this share of those solved.
    least_rows: int = 1000
    least_share: float = 0.5


class Closing:
    """A column that is in several such rows is closed by the first of them."""

    parameters = ClosingParameters()

    def __init__(self, rows: Ints, signs: Floats, entries: sparse.csr_array) -> None:
        """`signs` has 1 for each row with an upper side and -1 for the others, and `entries` has
        the sizes of their entries."""
        self._rows, self._signs = rows, signs
        self._starts, self._lengths = entries.indptr[:-1], np.diff(entries.indptr)
        self._columns, self._entries = entries.indices, entries.data

    @staticmethod
    def of(block: Block, kept: Ints, bounded: Ints) -> Closing | None:
        """Seek such rows among the `kept`, for the columns that no folded row has `bounded`."""
        model, parameters = block.model, Closing.parameters
        least = max(parameters.least_rows, parameters.least_share * len(kept))
        rows = kept[np.diff(block.technology.indptr)[kept] > 0]
        if len(rows) < least or block.random.keys() & {"matrix", "lower"}:
            return None
        signs = np.where(np.isfinite(model.row_upper[rows]), 1.0, -1.0)
        part = model.matrix[rows].tocoo()
        sizes = part.data * signs[part.row]
        misfits = np.bincount(part.row, (sizes <= 0) | (model.lower[part.col] != 0), len(rows))
        places = np.flatnonzero((misfits[part.row] == 0) & ~np.isin(part.col, bounded))
        places = places[np.unique(part.col[places], return_index=True)[1]]
        found = sparse.csr_array((sizes[places], (part.row[places], part.col[places])), part.shape)
        (used,) = np.diff(found.indptr).nonzero()
        return Closing(rows[used], signs[used], found[used]) if len(used) >= least else None

    def closed(self, row_lower: Floats, row_upper: Floats) -> Floats:
        """Return for each case and each of these rows its sign if it has no room, and else 0."""
        sides = np.where(self._signs > 0, row_upper[:, self._rows], row_lower[:, self._rows])
        return np.asarray(self._signs * (sides == 0))

    def upper(self, closed: Floats, upper: Floats) -> Floats:
        """Return each case's upper bounds, with zero for the columns of its closed rows."""
        upper = np.broadcast_to(upper, (len(closed), upper.shape[1])).copy()
        own = upper[:, self._columns]
        is_closed = np.repeat(closed != 0, self._lengths, axis=1)
        upper[:, self._columns] = np.where(is_closed, np.minimum(own, 0.0), own)
        return upper

    def lift(self, closed: Floats, duals: Floats, reduced: Floats) -> None:
        """Add to the closed rows' duals the least that makes up for their columns' bounds."""
        rates = np.minimum(reduced[:, self._columns], 0.0) / self._entries
        duals[:, self._rows] += closed * np.minimum.reduceat(rates, self._starts, axis=1)
