"""Substitutes out the columns that only name a sum.

GAMS minimises a column z with the row z = the cost, and PyPSA does the same with CVaR. Such a row
holds every scenario, yet it constrains none of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.common.records import record
from pbnb.problem.core import Core
from pbnb.problem.whole.parts import entry_rows

#: A sum of sums is followed to this depth.
_DEPTH = 10


@record
class Definitions:
    """Each of these columns takes the value that puts its row at `sides`."""

    columns: Ints
    rows: Ints
    entries: Floats
    sides: Floats
    #: The rows' duals, which are the same at every optimum.
    duals: Floats


@record
class Substituted:
    model: Core
    #: The places of its columns and rows in the model as it was.
    columns: Ints
    rows: Ints
    steps: Sequence[Definitions] = ()

    @staticmethod
    def unchanged(model: Core) -> Substituted:
        return Substituted(model, np.arange(model.columns), np.arange(model.rows))


def substituted(model: Core, columns: Flags, rows: Flags) -> Substituted:
    """Return the model without those of the flagged columns that the flagged rows define."""
    kept_columns, kept_rows = np.ones(model.columns, dtype=bool), np.ones(model.rows, dtype=bool)
    cost, constant, steps = model.cost, model.constant, []
    for _ in range(_DEPTH):
        found = _definitions(replace(model, cost=cost), columns & ~model.integer, rows, kept_rows)
        if not len(found.rows):
            break
        moved = found.duals @ model.matrix[found.rows]
        is_residue = np.abs(cost - moved) <= tolerances.ROUNDING * np.abs(cost)
        cost = np.where(is_residue, 0.0, cost - moved)
        constant += float(found.duals @ found.sides)
        kept_columns[found.columns] = kept_rows[found.rows] = False
        steps.append(found)
    if not steps:
        return Substituted.unchanged(model)
    kept = np.flatnonzero(kept_columns), np.flatnonzero(kept_rows)
    return Substituted(replace(model, cost=cost, constant=constant).part(*kept), *kept, steps)


def restore(steps: Sequence[Definitions], matrix: sparse.csr_array, values: Floats) -> None:
    """Fill in the values of the columns that were substituted out, which are zero so far."""
    for step in reversed(steps):
        values[step.columns] = (step.sides - matrix[step.rows] @ values) / step.entries


def _definitions(model: Core, may_go: Flags, may_define: Flags, kept_rows: Flags) -> Definitions:
    """Find the columns that are in one row, and that no values of its others put out of bounds."""
    rows = entry_rows(model.matrix)
    live = kept_rows[rows]
    rows, columns, entries = rows[live], model.matrix.indices[live], model.matrix.data[live]
    is_single = np.bincount(columns, minlength=model.columns) == 1
    own = np.flatnonzero((is_single & may_go)[columns] & may_define[rows])
    row, column, entry = rows[own], columns[own], entries[own]
    duals, lower, upper = model.cost[column] / entry, model.row_lower[row], model.row_upper[row]
    pull = np.where(duals == 0, np.where(np.isfinite(lower), 1.0, -1.0), model.sign * duals)
    sides = np.where(pull > 0, lower, upper)
    terms = entries * model.column_lower[columns], entries * model.column_upper[columns]

    def of_the_others(ends: Floats, infinity: float) -> Floats:
        is_open, finite = np.isinf(ends), np.where(np.isinf(ends), 0.0, ends)
        are_open = totals(rows, is_open, model.rows)[row] > is_open[own]
        return np.where(are_open, infinity, totals(rows, finite, model.rows)[row] - finite[own])

    least, most = (
        of_the_others(np.minimum(*terms), -np.inf),
        of_the_others(np.maximum(*terms), np.inf),
    )
    with np.errstate(invalid="ignore"):
        ends = (sides - least) / entry, (sides - most) / entry
    is_free = np.isfinite(sides) & (lower <= upper)
    is_free &= np.minimum(*ends) >= model.column_lower[column]
    is_free &= np.maximum(*ends) <= model.column_upper[column]
    chosen = np.flatnonzero(is_free)
    chosen = chosen[np.unique(row[chosen], return_index=True)[1]]
    return Definitions(column[chosen], row[chosen], entry[chosen], sides[chosen], duals[chosen])
