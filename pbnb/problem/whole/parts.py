"""The parts into which a whole model falls once its first stage is fixed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Ints
from pbnb.common.records import record
from pbnb.problem.blocks import components

#: In place of a part: the row or column belongs to the first stage.
FIRST = -1
#: In place of a part: the row holds columns of several.
SEVERAL = -2


@record
class Parts:
    """The part of each column and row, numbered from zero."""

    columns: Ints
    rows: Ints

    @property
    def count(self) -> int:
        return int(self.columns.max(initial=FIRST)) + 1

    @staticmethod
    def of_columns(matrix: sparse.csr_array, columns: Ints) -> Parts:
        """Put each row in the part of its columns."""
        rows, held = entry_rows(matrix), columns[matrix.indices]
        rows, held = rows[held != FIRST], held[held != FIRST]
        own = np.full(matrix.shape[0], FIRST)
        own[rows] = held
        own[rows[own[rows] != held]] = SEVERAL
        return Parts(columns, own)

    @staticmethod
    def found(matrix: sparse.csr_array, first: Flags, ignored: Flags | None = None) -> Parts:
        """Return the finest parts. The `ignored` rows join nothing."""
        rows, columns = entry_rows(matrix), matrix.indices.astype(np.int64)
        counts = ~first[columns] if ignored is None else ~first[columns] & ~ignored[rows]
        rows, columns = rows[counts], columns[counts]
        anchors = np.zeros(matrix.shape[0], dtype=np.int64)
        anchors[rows] = columns
        labels = components(len(first), anchors[rows], columns)
        is_least = (labels == np.arange(len(first))) & ~first
        return Parts.of_columns(matrix, np.where(first, FIRST, np.cumsum(is_least)[labels] - 1))

    def sizes(self) -> Ints:
        """Return the number of columns in each part."""
        return np.bincount(self.columns[self.columns >= 0], minlength=self.count)

    def largest_share(self) -> float:
        """Return the share of the second stage's columns that is in its largest part."""
        sizes = self.sizes()
        return float(sizes.max() / sizes.sum()) if len(sizes) else 0.0


def entry_rows(matrix: sparse.csr_array) -> Ints:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def members(labels: Ints, count: int) -> list[Ints]:
    """Return the places that have each label from 0 to `count`, in order."""
    order = np.argsort(labels, kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1)).tolist()
    return [order[own] for own in map(slice, ends, ends[1:])]
