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
_BATCH_ENTRIES = 300_000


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
        self._matrices: dict[bytes, sparse.csr_array] = {}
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

    def activities(self, batch: Batch, entries: Flags | None = None) -> tuple[Floats, Floats]:
        """Return the least and the most that some entries, or all, can add up to in each row."""
        steady = ~self._varies if entries is None else entries & ~self._varies
        values, ends = batch.entries[0], (batch.lower.T, batch.upper.T)
        rising, falling = (self._matrix(steady & kind, values) for kind in (values > 0, values < 0))
        least, most = ((rising @ low + falling @ high).T for low, high in (ends, ends[::-1]))
        if not (random := self._varies if entries is None else entries & self._varies).any():
            return least, most
        values, columns = batch.entries[:, random], self.columns[random]
        terms = [values * np.where(values == 0, 0.0, end.T[:, columns]) for end in ends]
        where = self.rows[random], np.arange(len(columns))
        summing = sparse.csr_array((np.ones(len(columns)), where), (self.height, len(columns)))
        return least + (summing @ np.minimum(*terms).T).T, most + (summing @ np.maximum(*terms).T).T

    @cached_property
    def _varies(self) -> Flags:
        return np.asarray(self.extremes.entries[0] != self.extremes.entries[1])

    def _matrix(self, entries: Flags, values: Floats) -> sparse.csr_array:
        """Return some of the entries that never vary."""
        if (key := entries.tobytes()) not in self._matrices:
            stored = (
                values[entries],
                self.columns[entries],
                np.append(0, np.cumsum(self.count(entries))),
            )
            self._matrices[key] = sparse.csr_array(stored, (self.height, self.core.columns))
        return self._matrices[key]
