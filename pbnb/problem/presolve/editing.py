"""Builds the presolved problem from the original and the changes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.core import Field
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance


@record
class Entries:
    """Entries of a matrix. `values` has a row for each scenario, or one for all."""

    rows: Ints
    columns: Ints
    values: Floats


def with_rows(instance: Instance, first: LinearModel, last: int) -> Instance:
    """Give stage 1 the bounds of `first` and its rows too, and stage 2 so many empty rows <= 0."""
    core, table = instance.core, instance.scenarios
    at, added, columns = core.first_rows, len(first.row_lower), core.first_columns
    own = first.matrix
    wide = sparse.csr_array((own.data, own.indices, own.indptr), shape=(added, core.columns))
    parts = core.matrix[:at], wide, core.matrix[at:], sparse.csr_array((last, core.columns))
    names = list(core.row_names)
    names[at:at] = [f"stage 1 copy {row}" for row in range(added)]
    longer = replace(
        core,
        matrix=sparse.csr_array(sparse.vstack(parts, format="csr")),
        row_lower=np.append(np.insert(core.row_lower, at, first.row_lower), np.full(last, -np.inf)),
        row_upper=np.append(np.insert(core.row_upper, at, first.row_upper), np.zeros(last)),
        column_lower=np.append(first.lower, core.column_lower[columns:]),
        column_upper=np.append(first.upper, core.column_upper[columns:]),
        first_rows=at + added,
        row_names=names + [f"implied bound {row}" for row in range(last)],
    )
    fields, rows, places = core.locate(table.positions)
    rows, places = np.where(rows < 0, 0, rows + added), np.maximum(places, 0)
    positions = np.zeros_like(table.positions)
    for field in Field:
        chosen = fields == field
        positions[chosen] = longer.position(field, rows[chosen], places[chosen])
    return Instance(longer, replace(table, positions=positions))


def with_entries(instance: Instance, entries: Entries, first_row: int) -> Instance:
    """Set entries, whose rows are counted from `first_row`. Those that vary go in the table."""
    if not len(entries.rows):
        return instance
    core, table = instance.core, instance.scenarios
    positions = core.position(Field.MATRIX, first_row + entries.rows, entries.columns)
    varies = np.ptp(entries.values, axis=0) > 0
    kept = ~np.isin(table.positions, positions)
    if varies.any() or not kept.all():
        listed = np.append(table.positions[kept], positions[varies])
        fresh = np.broadcast_to(entries.values[:, varies], (len(table), varies.sum()))
        order = np.argsort(listed)
        values = np.hstack([table.values[:, kept], fresh]).take(order, axis=1)
        table = replace(table, positions=listed[order], values=values)
    return Instance(core.changed(positions, entries.values[0]), table)
