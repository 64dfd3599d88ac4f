"""Multiplies the pool's slopes by a point, which is a large part of every solve of a master."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats
from pbnb.common.cuts import Cuts
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work

#: With fewer entries, taking only a sparse point's columns saves less than it costs.
_LARGE = 100_000
#: A point is sparse if its nonzeros' columns hold less than this share of the entries.
_SPARSE = 0.3


class Slopes:
    """For cuts that are only ever appended to. The earlier ones are also kept by column."""

    def __init__(self, width: int, watch: Watch) -> None:
        self._width = width
        self._watch = watch
        self._by_row: dict[int, sparse.csr_array] = {}
        self._by_column = sparse.csc_array((0, width))
        #: The entries that have been multiplied by row where columns would have served.
        self._wasted = 0

    def forget_rows(self) -> None:
        """Note that cuts have been appended."""
        self._by_row.clear()

    def times(self, cuts: Cuts, point: Floats) -> Floats:
        if len(cuts.values) >= _LARGE and len(used := np.flatnonzero(point)) < _SPARSE * len(point):
            self._wasted += len(cuts.values) - self._by_column.nnz
            if self._wasted > 20 * len(cuts.values):
                self._by_column, self._wasted = self._rows(cuts, 0).tocsc(), 0
                self._watch.spend(array_work(50, 12 * len(cuts.values)))
            starts, held = self._by_column.indptr, self._by_column.shape[0]
            entries = int((starts[used + 1] - starts[used]).sum())
            if entries < _SPARSE * self._by_column.nnz:
                self._watch.spend(array_work(50, 3 * entries))
                earlier = self._by_column[:, used] @ point[used]
                return np.append(earlier, self._product(cuts, held, point))
        return self._product(cuts, 0, point)

    def _product(self, cuts: Cuts, first: int, point: Floats) -> Floats:
        rows = self._rows(cuts, first)
        self._watch.spend(array_work(0, 1.5 * len(rows.data)))
        return np.asarray(rows @ point)

    def _rows(self, cuts: Cuts, first: int) -> sparse.csr_array:
        """Return the slopes of the cuts from this one on."""
        if first not in self._by_row:
            self._watch.spend(array_work(15))
            skipped = cuts.starts[first]
            stored = cuts.values[skipped:], cuts.columns[skipped:], cuts.starts[first:] - skipped
            self._by_row[first] = sparse.csr_array(stored, shape=(len(cuts) - first, self._width))
        return self._by_row[first]
