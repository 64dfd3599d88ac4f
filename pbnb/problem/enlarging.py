"""Adds columns and rows to the end of either stage of a problem, and gives them their data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.problem.core import Field
from pbnb.problem.model import Instance

#: Names for the first stage, and for the second.
NewNames = tuple[Sequence[str], Sequence[str]]


def enlarged(instance: Instance, columns: NewNames, rows: NewNames) -> Instance:
    """Return the problem with these columns and rows, all of them free, empty and costless."""
    core, table = instance.core, instance.scenarios
    n, m = core.first_columns, core.first_rows
    column_places = np.arange(core.columns) + len(columns[0]) * (np.arange(core.columns) >= n)
    row_places = np.arange(core.rows) + len(rows[0]) * (np.arange(core.rows) >= m)
    column_names, row_names = _named(core.column_names, n, columns), _named(core.row_names, m, rows)
    shape, entries = (len(row_names), len(column_names)), core.matrix.tocoo()

    def spread(values: ArrayLike, places: Ints, size: int, new: float) -> Floats:
        vector = np.full(size, new)
        vector[places] = values
        return vector

    wide = replace(
        core,
        cost=spread(core.cost, column_places, shape[1], 0.0),
        matrix=sparse.csr_array(
            (entries.data, (row_places[entries.row], column_places[entries.col])), shape=shape
        ),
        row_lower=spread(core.row_lower, row_places, shape[0], -np.inf),
        row_upper=spread(core.row_upper, row_places, shape[0], np.inf),
        column_lower=spread(core.column_lower, column_places, shape[1], -np.inf),
        column_upper=spread(core.column_upper, column_places, shape[1], np.inf),
        integer=spread(core.integer, column_places, shape[1], 0.0) > 0,
        first_columns=n + len(columns[0]),
        first_rows=m + len(rows[0]),
        column_names=column_names,
        row_names=row_names,
    )
    if core.periods is not None:
        periods = spread(core.periods, column_places, shape[1], -1.0).astype(np.int64)
        wide = replace(wide, periods=periods)
    fields, at_row, at_column = core.locate(table.positions)
    at_row, at_column = np.append(row_places, 0)[at_row], np.append(column_places, 0)[at_column]
    positions = np.empty_like(table.positions)
    for field in Field:
        own = fields == field
        positions[own] = wide.position(field, at_row[own], at_column[own])
    return Instance(wide, replace(table, positions=positions))


def with_data(
    instance: Instance, field: Field, row: ArrayLike, column: ArrayLike, values: ArrayLike
) -> Instance:
    """Return the problem with other data. `values` has a row for each scenario, or one for all."""
    core, table = instance.core, instance.scenarios
    positions = np.atleast_1d(core.position(field, row, column))
    given = np.atleast_2d(np.asarray(values, dtype=np.float64))
    given = np.broadcast_to(given, (len(given), len(positions)))
    is_random, kept = (given != given[0]).any(axis=0), ~np.isin(table.positions, positions)
    every = np.append(table.positions[kept], positions[is_random])
    random = np.broadcast_to(given[:, is_random], (len(table), is_random.sum()))
    order = np.argsort(every)
    values = np.ascontiguousarray(np.hstack([table.values[:, kept], random])[:, order])
    core = core.changed(positions, given[0])
    core.matrix.eliminate_zeros()
    return Instance(core, replace(table, positions=every[order], values=values))


def data_at(instance: Instance, positions: Ints) -> Floats:
    """Return every scenario's values at these positions, random or not."""
    table = instance.scenarios
    values = np.tile(instance.core.values_at(positions), (len(table), 1))
    is_random = np.isin(positions, table.positions)
    values[:, is_random] = table.values[:, table.positions.searchsorted(positions[is_random])]
    return values


def with_certain_first_costs(instance: Instance) -> Instance:
    """Give stage 1 its mean costs. A new second-stage column pays each scenario's difference."""
    core, table = instance.core, instance.scenarios
    columns = table.positions[table.positions < core.first_columns]
    if not len(columns):
        return instance
    costs = table.values[:, : len(columns)]
    mean = table.mean().values[0, : len(columns)]
    instance = with_data(instance, Field.COST, 0, columns, mean)
    if (costs == mean).all():
        return instance
    name = "first_stage_cost@excess"
    instance = enlarged(instance, ((), [name]), ((), [name]))
    instance = with_data(instance, Field.COST, 0, core.columns, 1.0)
    for side in (Field.ROW_LOWER, Field.ROW_UPPER):
        instance = with_data(instance, side, core.rows, 0, 0.0)
    entries = np.hstack([mean - costs, np.ones((len(table), 1))])
    return with_data(instance, Field.MATRIX, core.rows, np.append(columns, core.columns), entries)


def _named(names: Sequence[str], first: int, new: NewNames) -> list[str]:
    taken = set(names)

    def unused(name: str) -> str:
        while name in taken:
            name += "'"
        taken.add(name)
        return name

    return [*names[:first], *map(unused, new[0]), *names[first:], *map(unused, new[1])]
