"""One scenario as its user writes it, and as differences from the core."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.errors import InputError
from pbnb.modelling import data
from pbnb.problem.core import Core, Field

Vector = ArrayLike | Mapping[Any, float]
Matrix = Any

_INTEGER = int | Integral
_VECTORS = {
    "cost": Field.COST,
    "column_lower": Field.COLUMN_LOWER,
    "column_upper": Field.COLUMN_UPPER,
    "row_lower": Field.ROW_LOWER,
    "row_upper": Field.ROW_UPPER,
}


@dataclass(frozen=True, eq=False)
class Scenario:
    """What one scenario changes in the second stage. Whatever is None stays as in the core.

    A vector is a full array or a mapping `{index: value}`. A matrix is a full array, dense or
    sparse, or a mapping `{(row, column): value}`. An index counts from 0 within its own stage,
    and a name will do in its place. `cost` may also name first-stage columns. If no scenario has
    a probability, all are equally likely.
    """

    probability: float | None = None
    name: str | None = None
    cost: Vector | None = None
    row_lower: Vector | None = None
    row_upper: Vector | None = None
    column_lower: Vector | None = None
    column_upper: Vector | None = None
    #: T: the second-stage rows' coefficients on the first-stage columns.
    technology: Matrix | None = None
    #: W: their coefficients on the second-stage columns.
    recourse: Matrix | None = None


@dataclass(frozen=True, eq=False)
class Changes:
    """One scenario as `values` at the core's `positions`."""

    name: str | None
    probability: float | None
    positions: Ints
    values: Floats


class _Axis:
    """One stage's rows or columns."""

    def __init__(self, kind: str, names: Sequence[str], start: int, stop: int) -> None:
        self.kind, self.names, self.start, self.stop = kind, names, start, stop
        self.size = stop - start

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names[self.start : self.stop])}

    def find(self, keys: Iterable[Any], what: str) -> list[int]:
        """Return the index within the stage of each name or number."""
        return [self._find(key, what) for key in keys]

    def _find(self, key: Any, what: str) -> int:
        if isinstance(key, str):
            if key in self._by_name:
                return self._by_name[key]
            if key in self.names:
                raise InputError(f"{what}: {key!r} is in the other stage; it is not a {self.kind}")
            advice = data.suggestion(key, self._by_name)
            raise InputError(f"{what}: no {self.kind} is named {key!r}{advice}")
        if not isinstance(key, _INTEGER) or not 0 <= int(key) < self.size:
            raise InputError(
                f"{what}: {key!r} is not an index of a {self.kind}; there are {self.size}"
            )
        return int(key)


class _Vector:
    """The second stage's part of one of the core's vectors."""

    def __init__(self, core: Core, key: str, axis: _Axis) -> None:
        self._key, self._axis = key, axis
        self._values = getattr(core, key)[axis.start :]
        # A vector's position depends on one index alone, be it a row's or a column's.
        self._positions = core.position(_VECTORS[key], np.arange(axis.start, axis.stop))
        #: A first-stage cost may be given too, by name.
        self._first = set(core.column_names[: axis.start]) if key == "cost" else set()
        self._all = _Axis("column", core.column_names, 0, core.columns)

    def differences(self, given: Any, what: str) -> tuple[Ints, Floats]:
        if not isinstance(given, Mapping):
            values = data.checked(data.as_vector(given, self._axis.size, what), self._key, what)
            differs = values != self._values
            return self._positions[differs], values[differs]
        if first := {key: given[key] for key in self._first.intersection(given)}:
            later = self.differences({k: v for k, v in given.items() if k not in first}, what)
            columns, costs = _mapped(first, self._all.find(first, what), self._key, what)
            return np.append(columns, later[0]), np.append(costs, later[1])
        indices, values = _mapped(given, self._axis.find(given, what), self._key, what)
        differs = values != self._values[indices]
        return self._positions[indices[differs]], values[differs]


class _Matrix:
    """T or W in the core. An entry's *place* is its row times the width, plus its column."""

    def __init__(self, core: Core, key: str, rows: _Axis, columns: _Axis) -> None:
        self._key, self._rows, self._columns = key, rows, columns
        block = core.matrix[rows.start :, columns.start : columns.stop]
        block.sum_duplicates()
        self._block = block
        # One more entry, past the last place, gives every search something to find.
        self._places = np.append(_places(block), rows.size * columns.size)
        self._values = np.append(block.data, 0.0)
        self._corner = int(core.position(Field.MATRIX, rows.start, columns.start))
        self._other_columns = core.columns - columns.size

    @cached_property
    def _dense(self) -> Floats:
        return np.asarray(self._block.toarray())

    def differences(self, given: Any, what: str) -> tuple[Ints, Floats]:
        # A dictionary-of-keys matrix is a dict too, but what it leaves out is zero.
        if sparse.issparse(given):
            places, values = self._of_sparse(given, what)
        elif isinstance(given, Mapping):
            places, values = self._of_mapping(given, what)
        else:
            places, values = self._of_dense(given, what)
        return self._corner + places + places // self._columns.size * self._other_columns, values

    def _of_mapping(self, given: Mapping[Any, Any], what: str) -> tuple[Ints, Floats]:
        for pair in given:
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(f"{what}: the key {pair!r} is not a (row, column) pair")
        rows = self._rows.find([pair[0] for pair in given], what)
        columns = self._columns.find([pair[1] for pair in given], what)
        width = self._columns.size
        found = [row * width + column for row, column in zip(rows, columns, strict=True)]
        return self._changed(*_mapped(given, found, self._key, what))

    def _of_dense(self, given: Any, what: str) -> tuple[Ints, Floats]:
        matrix = data.as_floats(given, what)
        if matrix.shape != self._block.shape or not np.isfinite(matrix).all():
            return self._of_sparse(matrix, what)  # Which names the fault.
        places = np.flatnonzero(matrix != self._dense)
        return places, matrix.ravel()[places] + 0.0

    def _of_sparse(self, given: Any, what: str) -> tuple[Ints, Floats]:
        matrix = data.as_matrix(given, self._rows.size, self._columns.size, what)
        places, values, own = _places(matrix), matrix.data, self._places[:-1]
        if not np.array_equal(places, own):
            absent = np.setdiff1d(own, places, assume_unique=True)
            places, values = np.append(places, absent), np.append(values, np.zeros(len(absent)))
        return self._changed(places, values)

    def _changed(self, places: Ints, values: Floats) -> tuple[Ints, Floats]:
        nearest = self._places.searchsorted(places)
        differs = values != self._values[nearest] * (self._places[nearest] == places)
        return places[differs], values[differs]


class Comparer:
    """Reduces each `Scenario` to what really differs from one core.

    It may see a million scenarios, so whatever depends on the core alone is worked out once.
    """

    def __init__(self, core: Core) -> None:
        split = core.first_columns
        rows = _Axis("second-stage row", core.row_names, core.first_rows, core.rows)
        first = _Axis("first-stage column", core.column_names, 0, split)
        second = _Axis("second-stage column", core.column_names, split, core.columns)
        self._parts: dict[str, _Vector | _Matrix] = {
            key: _Vector(core, key, rows if key.startswith("row") else second) for key in _VECTORS
        }
        for key, columns in (("technology", first), ("recourse", second)):
            self._parts[key] = _Matrix(core, key, rows, columns)

    def changes(self, scenario: Any, index: int) -> Changes:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"scenario {index} must be a pbnb.Scenario, not {type(scenario).__name__}"
            )
        what = f"scenario {index}" + ("" if scenario.name is None else f" ({scenario.name})")
        found = [
            part.differences(given, f"{what}: {key}")
            for key, part in self._parts.items()
            if (given := getattr(scenario, key)) is not None
        ] or [(np.empty(0, dtype=np.int64), np.empty(0))]
        positions, values = map(np.concatenate, zip(*found, strict=True))
        return Changes(scenario.name, scenario.probability, positions, values)


def _mapped(given: Mapping[Any, Any], found: list[int], key: str, what: str) -> tuple[Ints, Floats]:
    """Return the indices that were found for a mapping's keys, and its checked values."""
    if len(set(found)) < len(found):
        raise InputError(f"{what} gives one entry twice, by name and by index")
    values = data.as_floats(list(given.values()), what)
    if values.ndim != 1:
        raise InputError(f"{what} must map each key to one number")
    return np.array(found, dtype=np.int64), data.checked(values, key, what, list(given))


def _places(matrix: sparse.csr_array) -> Ints:
    starts = np.arange(matrix.shape[0], dtype=np.int64) * matrix.shape[1]
    return np.asarray(starts.repeat(np.diff(matrix.indptr)) + matrix.indices)
