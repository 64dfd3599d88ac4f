"""What must hold of a problem before it is solved, and how its faults are named."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.errors import InputError
from pbnb.problem.core import Core, Field
from pbnb.problem.limits import check_table_size
from pbnb.problem.model import Instance

#: Published files round their probabilities, so a sum this near to 1 is accepted.
PROBABILITY_SLACK = 1e-3
#: Nearer than this, the sum is not worth a warning.
PROBABILITY_ROUNDING = 5e-6
#: Two ways to put a fixed column's value into a row may give sides that differ by this much.
SUBSTITUTION_ROUNDING = 1e-10
#: HiGHS rejects a matrix entry of this size, and takes a cost of the second for infinite.
LARGEST_ENTRY, LARGEST_COST = 1e15, 1e20


def check_instance(instance: Instance) -> None:
    """Raise InputError, naming the datum, unless the problem is well formed.

    Bounds that cross are well formed: they make the problem infeasible.
    """
    core, table = instance.core, instance.scenarios
    check_core(core)
    if not len(table):
        raise InputError("the problem has no scenarios")
    check_table_size(len(table), len(table.positions))
    _check_shape("the scenarios' names", (len(table.names),), (len(table),))
    _check_shape("the scenarios' values", table.values.shape, (len(table), len(table.positions)))
    check_probabilities(table.names, table.probabilities)

    positions = table.positions
    end = core.position(Field.MATRIX, core.rows)
    if (np.diff(positions, prepend=-1, append=end) <= 0).any():
        raise InputError("the scenarios' positions must be sorted, distinct and inside the core")
    first = positions[in_first_stage(core, positions)]
    if len(first):
        raise InputError(f"{name_datum(core, first[0])} is in the first stage and cannot be random")
    check_values(core, positions, table.values, table.names)


def check_probabilities(names: Sequence[str], probabilities: Floats) -> None:
    """Raise InputError unless the scenarios' names differ and their probabilities sum to 1."""
    _check_distinct("scenario", names)
    bad = np.flatnonzero(~(probabilities >= 0))
    if len(bad):
        name, value = names[bad[0]], probabilities[bad[0]]
        cause = "negative" if value < 0 else "NaN"
        raise InputError(f"scenario {name!r} has a {cause} probability ({value:g})")
    check_total(float(probabilities.sum()), "the scenarios' probabilities")


def check_core(core: Core) -> None:
    """Raise InputError unless the deterministic model is well formed."""
    for name in ("cost", "column_lower", "column_upper", "integer"):
        _check_shape(name, getattr(core, name).shape, (core.columns,))
    for name in ("row_lower", "row_upper"):
        _check_shape(name, getattr(core, name).shape, (core.rows,))
    if core.periods is not None:
        _check_shape("periods", core.periods.shape, (core.columns,))
    _check_shape("the matrix", core.matrix.shape, (core.rows, core.columns))
    _check_shape("column_names", (len(core.column_names),), (core.columns,))
    _check_shape("row_names", (len(core.row_names),), (core.rows,))
    if not 0 < core.first_columns < core.columns:
        stage = "first" if core.first_columns <= 0 else "second"
        raise InputError(f"the {stage} stage has no columns")
    if not 0 <= core.first_rows <= core.rows:
        raise InputError(f"the first stage has {core.first_rows} of only {core.rows} rows")
    check_model(core)
    check_staircase(core)


def check_model(core: Core) -> None:
    """Raise InputError unless the names are distinct and the numbers can be solved with."""
    _check_distinct("column", core.column_names)
    _check_distinct("row", core.row_names)
    check_numbers(core)


def check_numbers(core: Core) -> None:
    lowers, uppers = (core.column_lower, core.row_lower), (core.column_upper, core.row_upper)
    sizes = np.abs(core.cost), np.array([abs(core.constant)]), *lowers, *(-own for own in uppers)
    is_sound = all(own.max(initial=0.0) < LARGEST_COST for own in sizes)
    if is_sound and np.abs(core.matrix.data).max(initial=0.0) < LARGEST_ENTRY:
        return
    vector, entries = np.arange(int(core.position(Field.MATRIX))), core.matrix.tocoo()
    check_values(core, vector, core.values_at(vector)[None, :])
    check_values(core, core.position(Field.MATRIX, entries.row, entries.col), entries.data[None, :])


def check_staircase(core: Core) -> None:
    """Refuse a first-stage row that holds a second-stage column."""
    rows, columns = core.matrix[: core.first_rows, core.first_columns :].nonzero()
    if len(rows):
        row, column = core.row_names[rows[0]], core.column_names[core.first_columns + columns[0]]
        raise InputError(f"first-stage row {row!r} holds second-stage column {column!r}")


def check_total(total: float, what: str, warn: bool = True) -> None:
    """Refuse probabilities whose sum is far from 1, and warn of one that is merely not 1."""
    if not abs(total - 1) <= PROBABILITY_SLACK + 1e-12:
        raise InputError(f"{what} sum to {total:.7g}, not 1")
    if warn and abs(total - 1) > PROBABILITY_ROUNDING:
        warnings.warn(f"{what} sum to {total:.7g}; they are used as written", stacklevel=2)


def check_values(
    core: Core, positions: Ints, values: Floats, scenarios: Sequence[str] | None = None
) -> None:
    """Refuse NaN, and any infinity but that of an absent bound. `values` has a row a scenario."""
    fields = core.locate(positions)[0]
    largest = np.where(fields == Field.MATRIX, LARGEST_ENTRY, LARGEST_COST)
    is_lower = (fields == Field.COLUMN_LOWER) | (fields == Field.ROW_LOWER)
    is_upper = (fields == Field.COLUMN_UPPER) | (fields == Field.ROW_UPPER)
    good = ((values < largest) | (is_upper & (values > 0))) & (
        (values > -largest) | (is_lower & (values < 0))
    )
    if not good.all():
        scenario, at = np.unravel_index(np.argmin(good), good.shape)
        value = values[scenario, at]
        where = f"scenario {scenarios[int(scenario)]!r}: " if scenarios else ""
        cause = (
            "NaN" if np.isnan(value) else f"{value:g}, but must be below {largest[at]:g} in size"
        )
        raise InputError(f"{where}{name_datum(core, positions[at])} is {cause}")


def in_first_stage(core: Core, positions: Ints) -> Flags:
    """Return which positions no scenario may change: all of the first stage's but its costs."""
    fields, rows, columns = core.locate(positions)
    first_column = (columns >= 0) & (columns < core.first_columns) & (fields != Field.COST)
    return np.where(rows >= 0, rows < core.first_rows, first_column)


def name_datum(core: Core, position: int) -> str:
    """Return the words for the datum at a position."""
    field, row, column = (int(part[0]) for part in core.locate(np.array([position])))
    if field == Field.CONSTANT:
        return "the objective's constant"
    if field == Field.MATRIX:
        return f"the entry of column {core.column_names[column]!r} in row {core.row_names[row]!r}"
    owner = f"row {core.row_names[row]!r}" if row >= 0 else f"column {core.column_names[column]!r}"
    if field == Field.COST:
        return f"the cost of {owner}"
    side = "lower" if field in (Field.COLUMN_LOWER, Field.ROW_LOWER) else "upper"
    return f"the {side} bound of {owner}"


def _check_shape(what: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if shape != expected:
        raise InputError(f"the shape of {what} is {shape}, but must be {expected}")


def _check_distinct(what: str, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        name, times = Counter(names).most_common(1)[0]
        raise InputError(f"{times} {what}s are named {name!r}")
