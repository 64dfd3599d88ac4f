"""The deterministic model from which every scenario differs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record


class Field(IntEnum):
    """The kinds of datum that a scenario may change."""

    COST = 0
    COLUMN_LOWER = 1
    COLUMN_UPPER = 2
    ROW_LOWER = 3
    ROW_UPPER = 4
    CONSTANT = 5
    MATRIX = 6


@record
class Core:
    """Both stages of one scenario, in the user's sense. Stage 1's columns and rows come first.

    Every datum has a *position*: its place in the vector of costs, column bounds, row bounds,
    the constant and the matrix, row by row with its zeros. A scenario is values for positions.
    """

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    column_lower: Floats
    column_upper: Floats
    integer: Flags
    first_columns: int
    first_rows: int
    column_names: Sequence[str]
    row_names: Sequence[str]
    constant: float = 0.0
    maximise: bool = False
    name: str = "problem"
    #: The period of every column, counted from 0, or -1 for a column that belongs to none.
    periods: Ints | None = None
    #: Rows of stage 2, counted from its first, that the search may at first do without.
    lazy_rows: Ints | None = None

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def sign(self) -> float:
        """The factor between the user's objective and one to be minimised."""
        return -1.0 if self.maximise else 1.0

    def position(self, field: Field, row: ArrayLike = 0, column: ArrayLike = 0) -> Ints:
        """Return the positions of one field's data. Give the indices that the field has."""
        rows, columns = np.asarray(row, dtype=np.int64), np.asarray(column, dtype=np.int64)
        stride = self.columns if field is Field.MATRIX else 1
        return np.asarray(self._starts()[field] + rows * stride + columns, dtype=np.int64)

    def locate(self, positions: Ints) -> tuple[Ints, Ints, Ints]:
        """Return each position's field, row and column, with -1 for an index it lacks."""
        starts = self._starts()
        fields = np.searchsorted(starts, positions, side="right") - 1
        offsets = positions - starts[fields]
        in_matrix = fields == Field.MATRIX
        is_row = (fields == Field.ROW_LOWER) | (fields == Field.ROW_UPPER)
        rows = np.select([in_matrix, is_row], [offsets // self.columns, offsets], -1)
        is_column = fields <= Field.COLUMN_UPPER
        columns = np.select([in_matrix, is_column], [offsets % self.columns, offsets], -1)
        return fields, rows, columns

    def values_at(self, positions: Ints) -> Floats:
        """Return the core's own value at each position."""
        vector = self._vector()
        in_matrix = positions >= len(vector)
        values = vector[np.where(in_matrix, 0, positions)]
        if in_matrix.any():
            rows, columns = np.divmod(positions[in_matrix] - len(vector), self.columns)
            values[in_matrix] = np.asarray(self.matrix[rows, columns]).ravel()
        return values

    def changed(self, positions: Ints, values: Floats) -> Core:
        """Return the model with `values` at `positions`, which must be distinct."""
        vector = self._vector()
        in_matrix = positions >= len(vector)
        vector[positions[~in_matrix]] = values[~in_matrix]
        matrix = self.matrix
        if in_matrix.any():
            where = np.divmod(positions[in_matrix] - len(vector), self.columns)
            old = sparse.csr_array((self.values_at(positions[in_matrix]), where), matrix.shape)
            matrix = (matrix - old) + sparse.csr_array((values[in_matrix], where), matrix.shape)
        cost, lower, upper, row_lower, row_upper, constant = np.split(vector, self._starts()[1:-1])
        return replace(
            self,
            cost=cost,
            column_lower=lower,
            column_upper=upper,
            row_lower=row_lower,
            row_upper=row_upper,
            constant=float(constant[0]),
            matrix=matrix,
        )

    def part(self, columns: Ints, rows: Ints) -> Core:
        """Return the model of these columns and rows, all of them in the first stage."""
        return replace(
            self,
            cost=self.cost[columns],
            matrix=self.matrix[rows][:, columns].sorted_indices(),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            column_lower=self.column_lower[columns],
            column_upper=self.column_upper[columns],
            integer=self.integer[columns],
            first_columns=len(columns),
            first_rows=len(rows),
            column_names=_picked(self.column_names, columns),
            row_names=_picked(self.row_names, rows),
            periods=None,
            lazy_rows=None,
        )

    def _vector(self) -> Floats:
        bounds = (self.column_lower, self.column_upper, self.row_lower, self.row_upper)
        return np.concatenate([self.cost, *bounds, [self.constant]])

    def _starts(self) -> Ints:
        return np.cumsum([0, self.columns, self.columns, self.columns, self.rows, self.rows, 1])


def _picked(names: Sequence[str], places: Ints) -> list[str]:
    """Names that are made on demand have a quicker way than one at a time."""
    take = getattr(names, "take", None)
    return [names[at] for at in places.tolist()] if take is None else list(take(places))
