"""What the entries of a stoch file refer to.

A file speaks of right-hand sides and ranges, and pbnb of row bounds. Entries are first given
*keys*: positions of the core, in which a row's lower bound stands for its right-hand side and its
upper bound for its range. Whole tables of values are then turned into bounds at once.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.formats.lines import UNKNOWN, Lines
from pbnb.formats.mps import IGNORED, OBJECTIVE, MpsModel, row_bounds
from pbnb.problem.core import Field

_BOUND_TYPES = ("UP", "LO", "FX", "UI", "LI")
_RHS, _RANGE = -2, -3
_USUAL_NAMES = {
    **dict.fromkeys(("RHS", "RHS1", "RIGHT"), _RHS),
    **dict.fromkeys(("RANGE", "RANGES", "RNG"), _RANGE),
}


@record
class Entries:
    """Values for keys, each with the index of the line that gave it."""

    lines: Ints
    keys: Ints
    values: Floats


class Addresses:
    """Finds a stoch file's entries in its core."""

    def __init__(self, model: MpsModel) -> None:
        self.model = model
        core = model.core
        written = replace(
            core, row_lower=model.rhs, row_upper=model.ranges, constant=-core.constant
        )
        self._vector = written.values_at(np.arange(int(core.position(Field.MATRIX))))
        self._declared = {
            name: kind
            for name, kind in ((model.ranges_name, _RANGE), (model.rhs_name, _RHS))
            if name
        }

    def written(self, keys: Ints) -> Floats:
        """Return the values that the core file has for keys."""
        # Core.values_at would copy the whole vector for each of thousands of independent data.
        core, in_matrix = self.model.core, keys >= len(self._vector)
        values = self._vector[np.where(in_matrix, 0, keys)]
        if in_matrix.any():
            rows, columns = np.divmod(keys[in_matrix] - len(self._vector), core.columns)
            values[in_matrix] = np.asarray(core.matrix[rows, columns]).ravel()
        return values

    def heads(self, lines: Lines, code: str) -> Flags:
        """Return which lines start with a code such as SC, and not with a column of that name."""
        is_head = lines.among(0, [code])
        heads = lines[is_head]
        is_head[is_head] = (
            (heads.lookup(0, self.model.column_index) == UNKNOWN)
            | (heads.lookup(1, self.model.row_index) == UNKNOWN)
            | (heads.widths % 2 == 0)
        )
        return is_head

    def single_entries(self, lines: Lines, last: str, operation: str = "REPLACE") -> Entries:
        """Read the lines of INDEP: one entry, an optional period, and a `last` number."""
        is_bound = lines.among(0, _BOUND_TYPES) & (
            (lines.lookup(0, self.model.column_index) == UNKNOWN)
            | (lines.lookup(1, self.model.row_index) == UNKNOWN)
        )
        widths = 3 + is_bound.astype(np.int64)
        form = f"a column or RHS, a row, a value, an optional period and a {last}"
        lines.expect((lines.widths > widths) & (lines.widths <= widths + 2), form)
        return self.entries(replace(lines, widths=widths), operation)

    def entries(self, lines: Lines, operation: str = "REPLACE") -> Entries:
        """Read lines of the form `column row value [row value]` or `type vector column value`."""
        is_bound = lines.widths == 4
        is_bound[is_bound] = lines[is_bound].among(0, _BOUND_TYPES)
        plain = np.flatnonzero(~is_bound)
        bounds = np.flatnonzero(is_bound)
        at, keys, values = self._plain(lines[plain] if len(bounds) else lines)
        at = plain[at]
        if len(bounds):
            parts = zip((at, keys, values), self._bounds(lines[bounds], bounds), strict=True)
            at, keys, values = (np.concatenate(part) for part in parts)  # type: ignore[assignment]
        if operation != "REPLACE":
            with np.errstate(invalid="ignore"):
                base = self.written(keys)
                values = base + values if operation == "ADD" else base * values
            cause = f"{operation} needs a finite value in the core for this entry"
            lines[at].refuse(np.isnan(values), cause)
        return Entries(at, keys, values)

    def as_positions(self, keys: Ints, table: Floats) -> tuple[Ints, Floats]:
        """Turn a table of values for sorted keys into one for sorted positions."""
        core, model = self.model.core, self.model
        lower, upper, constant = (
            int(core.position(field))
            for field in (Field.ROW_LOWER, Field.ROW_UPPER, Field.CONSTANT)
        )
        rhs_at, range_at, constant_at, rest_at = np.searchsorted(
            keys, [lower, upper, constant, constant + 1]
        )
        rhs_rows, range_rows = keys[rhs_at:range_at] - lower, keys[range_at:constant_at] - upper
        rows = np.union1d(rhs_rows, range_rows)
        rhs, ranges = table[:, rhs_at:range_at], model.ranges[rows]
        if len(range_rows):
            rhs, ranges = (
                np.tile(model.rhs[rows], (len(table), 1)),
                np.tile(ranges, (len(table), 1)),
            )
            rhs[:, np.searchsorted(rows, rhs_rows)] = table[:, rhs_at:range_at]
            ranges[:, np.searchsorted(rows, range_rows)] = table[:, range_at:constant_at]
        types = model.row_types[rows]
        lowers, uppers = row_bounds(types, rhs, ranges)
        # An inequality's infinite side does not move.
        has_lower = ((lowers != -np.inf).any(axis=0)) | (core.row_lower[rows] != -np.inf)
        has_upper = ((uppers != np.inf).any(axis=0)) | (core.row_upper[rows] != np.inf)
        positions = (
            keys[:rhs_at],
            lower + rows[has_lower],
            upper + rows[has_upper],
            keys[constant_at:],
        )
        values = (
            table[:, :rhs_at],
            lowers[:, has_lower],
            uppers[:, has_upper],
            0.0 - table[:, constant_at:rest_at],
            table[:, rest_at:],
        )
        return np.concatenate(positions), np.ascontiguousarray(np.hstack(values))

    def sources(self, keys: Ints, positions: Ints) -> tuple[Ints, Floats]:
        """Return the index of the key that moves each position, and the sign of the move.

        The keys must be sorted, and none may be a range.
        """
        core = self.model.core
        fields = core.locate(positions)[0]
        own_keys = np.where(fields == Field.ROW_UPPER, positions - core.rows, positions)
        return np.searchsorted(keys, own_keys), np.where(fields == Field.CONSTANT, -1.0, 1.0)

    def is_range(self, keys: Ints) -> Flags:
        return np.asarray(self.model.core.locate(keys)[0] == Field.ROW_UPPER)

    def _plain(self, lines: Lines) -> tuple[Ints, Ints, Floats]:
        core = self.model.core
        form = "a column or RHS, then one or two pairs of row and value"
        lines.expect((lines.widths == 3) | (lines.widths == 5), form)
        columns = lines.lookup(0, self.model.column_index)
        vectors = lines.lookup(0, self._declared)
        both = (columns != UNKNOWN) & (vectors != UNKNOWN)
        lines.refuse(both, "{} names both a column and a vector in the core: rename one")
        columns = np.where(vectors == UNKNOWN, columns, vectors)
        unknown = columns == UNKNOWN
        columns[unknown] = lines[unknown].lookup(0, _USUAL_NAMES, upper=True)
        lines.refuse(columns == UNKNOWN, "{} is not a column of the core, nor its right-hand side")

        at, pairs = np.repeat(np.arange(len(lines)), lines.widths // 2), lines.pairs(1)
        columns = columns[at]
        rows, values = pairs.find(0, self.model.row_index, "a row of the core"), pairs.values(1)
        in_objective = rows == OBJECTIVE
        pairs.refuse(in_objective & (columns == _RANGE), "the objective {} cannot have a range")
        finite = (columns >= 0) | in_objective
        pairs.refuse(finite & np.isinf(values), "the coefficient {} is infinite", 1)
        keys = np.where(
            columns == _RHS, core.position(Field.ROW_LOWER), core.position(Field.ROW_UPPER)
        )
        keys += rows
        keys[finite] = np.where(
            in_objective[finite],
            np.where(columns[finite] >= 0, columns[finite], core.position(Field.CONSTANT)),
            core.position(Field.MATRIX, rows[finite], columns[finite]),
        )
        kept = rows != IGNORED
        return (at, keys, values) if kept.all() else (at[kept], keys[kept], values[kept])

    def _bounds(self, lines: Lines, at: Ints) -> tuple[Ints, Ints, Floats]:
        columns = lines.find(2, self.model.column_index, "a column of the core")
        values, position = lines.values(3), self.model.core.position
        lower, upper = lines.among(0, ("LO", "LI", "FX")), lines.among(0, ("UP", "UI", "FX"))
        keys = (
            position(Field.COLUMN_LOWER, column=columns[lower]),
            position(Field.COLUMN_UPPER, column=columns[upper]),
        )
        return (
            np.r_[at[lower], at[upper]],
            np.concatenate(keys),
            np.r_[values[lower], values[upper]],
        )
