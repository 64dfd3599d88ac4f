"""A problem restated in the terms that every SMPS reader knows.

Such readers give a row one right-hand side, and take no random bounds and no random constant. So
a row with two sides that no range states exactly becomes two rows, a random bound becomes a row,
and a random constant becomes the cost of a column fixed at 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.formats.mps import EQUAL, GREATER, LESS, row_bounds
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance

#: In a random entry, the row that stands for the objective and the column for the right-hand side.
OUTSIDE = -1


@record
class Layout:
    """A core with typed rows, and each random entry's row, column and values by scenario."""

    core: Core
    types: Ints
    rhs: Floats
    ranges: Floats
    rows: Ints
    columns: Ints
    values: Floats
    #: What a reader assumes of an entry that a scenario leaves out.
    defaults: Floats


def lay_out(instance: Instance) -> Layout:
    """Return the problem as it is to be written."""
    core, table = instance.core, instance.scenarios
    fields, rows, columns = core.locate(table.positions)
    sources, types, sides, ranges = _typed_rows(instance)

    in_matrix = np.flatnonzero(fields == Field.MATRIX)
    copies = np.bincount(sources, minlength=core.rows)[rows[in_matrix]]
    in_matrix = np.repeat(in_matrix, copies)
    matrix_rows = np.searchsorted(sources, rows[in_matrix]) + (np.diff(in_matrix, prepend=-1) == 0)
    random_rows = np.flatnonzero(np.isin(sides, table.positions))
    on_sides = np.searchsorted(table.positions, sides[random_rows])
    on_bounds = np.flatnonzero((fields == Field.COLUMN_LOWER) | (fields == Field.COLUMN_UPPER))
    on_costs = np.flatnonzero((fields == Field.COST) | (fields == Field.CONSTANT))
    chosen = np.concatenate([on_sides, on_bounds, on_costs, in_matrix])
    bound_rows = len(sources) + np.arange(len(on_bounds))
    cost_columns = np.where(fields[on_costs] == Field.COST, columns[on_costs], core.columns)

    is_lower, bounded = fields[on_bounds] == Field.COLUMN_LOWER, columns[on_bounds]
    limits = table.values[:, on_bounds]
    loosest = np.where(is_lower, limits.min(axis=0), limits.max(axis=0))
    identity = sparse.identity(core.columns, format="csr")[bounded]
    names = [core.row_names[row] for row in sources]
    for second in np.flatnonzero(np.diff(sources) == 0) + 1:
        names[second] += "_upper"
    for column, lower in zip(bounded, is_lower, strict=True):
        names.append(core.column_names[column] + ("_lower" if lower else "_upper"))
    written = replace(
        core.changed(table.positions[on_bounds], loosest),
        matrix=sparse.csr_array(sparse.vstack([core.matrix[sources], identity])),
        row_names=names,
        first_rows=int(np.searchsorted(sources, core.first_rows)),
    )
    if (fields == Field.CONSTANT).any():
        written = _with_unit_column(written)

    types = np.append(types, np.where(is_lower, GREATER, LESS))
    rhs = core.values_at(np.append(sides, table.positions[on_bounds]))
    ranges = np.append(ranges, np.full(len(on_bounds), np.nan))
    # SCIP finds which side of a row is random by seeing which is finite.
    random_rows = np.append(random_rows, bound_rows)
    rhs[random_rows] = np.nan_to_num(rhs[random_rows], posinf=0.0, neginf=0.0)
    row_lower, row_upper = row_bounds(types, rhs, ranges)
    defaults = core.values_at(table.positions[chosen])
    defaults[: len(random_rows)] = rhs[random_rows]
    return Layout(
        replace(written, row_lower=row_lower, row_upper=row_upper),
        types,
        rhs,
        ranges,
        rows=np.concatenate([random_rows, np.full(len(on_costs), OUTSIDE), matrix_rows]),
        columns=np.concatenate(
            [np.full(len(random_rows), OUTSIDE), cost_columns, columns[in_matrix]]
        ),
        values=table.values[:, chosen],
        defaults=defaults,
    )


def with_rows_in_both_stages(layout: Layout) -> Layout:
    """Give a stage without rows a free one, by which the time file can name its start."""
    if layout.core.first_rows == layout.core.rows:
        layout = _with_free_row(layout, layout.core.rows, "free2")
    if layout.core.first_rows == 0:
        layout = _with_free_row(layout, 0, "free1")
        layout = replace(layout, core=replace(layout.core, first_rows=1))
    return layout


def _with_free_row(layout: Layout, at: int, name: str) -> Layout:
    core = layout.core
    starts = np.insert(core.matrix.indptr, at, core.matrix.indptr[at])
    entries = (core.matrix.data, core.matrix.indices, starts)
    return replace(
        layout,
        core=replace(
            core,
            matrix=sparse.csr_array(entries, shape=(core.rows + 1, core.columns)),
            row_lower=np.insert(core.row_lower, at, -np.inf),
            row_upper=np.insert(core.row_upper, at, np.inf),
            row_names=[*core.row_names[:at], name, *core.row_names[at:]],
        ),
        types=np.insert(layout.types, at, GREATER),
        rhs=np.insert(layout.rhs, at, -np.inf),
        ranges=np.insert(layout.ranges, at, np.nan),
        rows=layout.rows + (layout.rows >= at),
    )


def _typed_rows(instance: Instance) -> tuple[Ints, Ints, Ints, Floats]:
    """Return each written row's source in the core, type, right-hand side's position and range."""
    core, table = instance.core, instance.scenarios
    fields, rows, _ = core.locate(table.positions)
    random = np.unique(rows[(fields == Field.ROW_LOWER) | (fields == Field.ROW_UPPER)])
    lower, upper = core.row_lower, core.row_upper
    lowers, uppers = (np.tile(side[random], (len(table), 1)) for side in (lower, upper))
    for field, side in ((Field.ROW_LOWER, lowers), (Field.ROW_UPPER, uppers)):
        side[:, np.searchsorted(random, rows[fields == field])] = table.values[:, fields == field]

    has_lower, has_upper, equal = lower > -np.inf, upper < np.inf, lower == upper
    has_lower[random] = (lowers > -np.inf).any(axis=0)
    has_upper[random] = (uppers < np.inf).any(axis=0)
    equal[random] = (lowers == uppers).all(axis=0)
    two_sided = has_lower & has_upper & ~equal
    with np.errstate(invalid="ignore"):
        width = upper - lower
        upward, downward = lower + width == upper, upper - width == lower
    ranged = two_sided & (width > 0) & (upward | downward)
    ranged[random] = False
    less = np.where(two_sided, ranged & ~upward, has_upper & ~equal)

    sources = np.repeat(np.arange(core.rows), 1 + (two_sided & ~ranged))
    less = less[sources] | (np.diff(sources, prepend=-1) == 0)
    types = np.select([equal[sources], less], [EQUAL, LESS], GREATER)
    sides = np.where(
        less, core.position(Field.ROW_UPPER, sources), core.position(Field.ROW_LOWER, sources)
    )
    return sources, types, sides, np.where(ranged, width, np.nan)[sources]


def _with_unit_column(core: Core) -> Core:
    matrix = core.matrix.copy()
    matrix.resize((matrix.shape[0], core.columns + 1))
    return replace(
        core,
        cost=np.append(core.cost, core.constant),
        constant=0.0,
        matrix=matrix,
        column_lower=np.append(core.column_lower, 1.0),
        column_upper=np.append(core.column_upper, 1.0),
        integer=np.append(core.integer, False),
        column_names=[*core.column_names, "constant"],
    )
