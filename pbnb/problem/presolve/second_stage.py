"""Stage 2's rows over all of the core's columns, with their data for many scenarios at once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.core import Field
from pbnb.problem.model import Instance
from pbnb.runtime.watch import heeded

#: Scenarios are taken in batches of about this many entries, which fit in the processor's cache.
_BATCH_ENTRIES = 100_000


@record
class Batch:
    """Each array has a row for each of some scenarios, or one row for all."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats


class SecondStage:
    def __init__(self, instance: Instance) -> None:
        self.core, self.table = core, table = instance.core, instance.scenarios
        fields, rows, columns = core.locate(table.positions)
        in_matrix = fields == Field.MATRIX
        pattern = core.changed(table.positions[in_matrix], np.ones(in_matrix.sum())).matrix
        matrix = sparse.csr_array(pattern[core.first_rows :])
        matrix.eliminate_zeros()
        matrix.sort_indices()
        self.height = matrix.shape[0]
        #: Each stored entry's row, counted from stage 2's first, and its column.
        self.rows: Ints = np.repeat(np.arange(self.height), np.diff(matrix.indptr))
        self.columns: Ints = matrix.indices.astype(np.int64)
        self.in_recourse: Flags = self.columns >= core.first_columns
        rows, later = rows - core.first_rows, slice(core.first_rows, None)
        keys = self.rows * core.columns + self.columns
        places = np.searchsorted(keys, rows * core.columns + columns)
        self._data = [
            (own, np.flatnonzero(fields == field), targets[fields == field])
            for field, own, targets in (
                (Field.COST, core.cost, columns),
                (Field.COLUMN_LOWER, core.column_lower, columns),
                (Field.COLUMN_UPPER, core.column_upper, columns),
                (Field.ROW_LOWER, core.row_lower[later], rows),
                (Field.ROW_UPPER, core.row_upper[later], rows),
                (Field.MATRIX, matrix.data, places),
            )
        ]

    def batch(self, values: Floats) -> Batch:
        """Return the data of the scenarios that have these rows of the table's values."""
        arrays = []
        for own, sources, targets in self._data:
            arrays.append(np.tile(own, (len(values) if len(sources) else 1, 1)))
            if len(sources):
                arrays[-1][:, targets] = values[:, sources]
        return Batch(*arrays)

    def batches(self) -> Iterator[tuple[slice, Batch]]:
        step = max(1, _BATCH_ENTRIES // (len(self.rows) + self.core.columns))
        for first in heeded(range(0, len(self.table), step)):
            run = slice(first, first + step)
            yield run, self.batch(self.table.values[run])

    @cached_property
    def extremes(self) -> Batch:
        """Two rows: each datum's least value over the scenarios, and its greatest."""
        values = self.table.values
        both = self.batch(np.stack([values.min(axis=0), values.max(axis=0)]))
        return Batch(*(each[[0, -1]] for each in vars(both).values()))

    def count(self, entries: Flags) -> Ints:
        """Return how many of these entries each row has."""
        return np.bincount(self.rows[entries], minlength=self.height)

    def sums(self, terms: Floats) -> Floats:
        """Add up a term for each stored entry, by row."""
        return np.asarray(self._summing @ terms.T).T

    @cached_property
    def _summing(self) -> sparse.csr_array:
        count = len(self.rows)
        starts = np.searchsorted(self.rows, np.arange(self.height + 1))
        return sparse.csr_array((np.ones(count), np.arange(count), starts), (self.height, count))

    def term_ranges(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return the least and the most that each entry can add to its row."""
        entries = batch.entries
        lower, upper = (each.take(self.columns, axis=1) for each in (batch.lower, batch.upper))
        with np.errstate(invalid="ignore"):
            ends = entries * lower, entries * upper
        ranges = np.minimum(*ends), np.maximum(*ends)
        if not entries.all():
            return np.where(entries == 0, 0.0, ranges[0]), np.where(entries == 0, 0.0, ranges[1])
        return ranges
