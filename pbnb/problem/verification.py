"""Multiplies a plan and its recourse by the rows and costs of one table of scenarios.

It shares nothing with the search: no solver, no scaling and no decomposition.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance


def violations(core: Core, plan: Floats, relax: bool) -> list[str]:
    """Return in words each first-stage row, bound and integrality condition that is broken."""
    rows, columns, integer = core.first_rows, len(plan), core.integer & (not relax)
    matrix = core.matrix[:rows][:, :columns]
    activity, lower, upper = matrix @ plan, core.row_lower[:rows], core.row_upper[:rows]
    broken = _beyond(activity, lower, upper) > _allowed(abs(matrix) @ np.abs(plan))
    least, most = _column_bounds(integer, core.column_lower, core.column_upper)
    outside = _beyond(plan, least[:columns], most[:columns]) > 0
    fractional = integer[:columns] & (plan != np.rint(plan))
    names = core.column_names
    return [
        *(
            _outside(f"row {core.row_names[at]}", activity[at], lower[at], upper[at])
            for at in np.flatnonzero(broken).tolist()
        ),
        *(
            _outside(f"column {names[at]}", plan[at], least[at], most[at])
            for at in np.flatnonzero(outside).tolist()
        ),
        *(_not_integer(names[at], plan[at]) for at in np.flatnonzero(fractional).tolist()),
    ]


class Verifier:
    """Its methods take a run of scenarios, and for each a row of values of all the columns."""

    def __init__(self, instance: Instance, relax: bool) -> None:
        self._core = core = instance.core
        self._table = table = instance.scenarios
        self._integer = core.integer & (not relax)
        self._fields, self._rows, self._columns = core.locate(table.positions)
        self._entries = entries = np.flatnonzero(self._fields == Field.MATRIX)
        self._steady = core.changed(table.positions[entries], np.zeros(len(entries))).matrix
        where = self._rows[entries], np.arange(len(entries))
        #: Adds the terms of the random entries to their rows.
        self._adder = sparse.csr_array((np.ones(len(entries)), where), (core.rows, len(entries)))

    def costs(self, run: slice, values: Floats) -> tuple[Floats, Floats]:
        """Return each scenario's cost without its constant, and the sum of its terms' sizes."""
        cost = self._data(run, Field.COST, self._core.cost)
        sizes = np.einsum("...j,...j", np.abs(cost), np.abs(values))
        return np.einsum("...j,...j", cost, values), sizes

    def constants(self) -> Floats:
        constants = self._data(slice(None), Field.CONSTANT, np.array([self._core.constant]))
        return np.broadcast_to(constants[:, 0], len(self._table))

    def fault(self, run: slice, values: Floats) -> str | None:
        """Return in words the first condition that is broken."""
        core, names = self._core, self._table.names[run]
        integers = np.flatnonzero(self._integer)
        chosen = values[:, integers]
        if found := _first(chosen != np.rint(chosen)):
            return _within(
                names, found, _not_integer(core.column_names[integers[found[1]]], chosen[found])
            )
        lower, upper = _column_bounds(
            self._integer,
            self._data(run, Field.COLUMN_LOWER, core.column_lower),
            self._data(run, Field.COLUMN_UPPER, core.column_upper),
        )
        if found := _first((values < lower) | (values > upper)):
            return _described("column", core.column_names, names, found, values, lower, upper)
        lower = self._data(run, Field.ROW_LOWER, core.row_lower)
        upper = self._data(run, Field.ROW_UPPER, core.row_upper)
        terms = self._table.values[run][:, self._entries] * values[:, self._columns[self._entries]]
        activity = self._sums(self._steady, values, terms)
        beyond = _beyond(activity, lower, upper)
        if not (beyond > tolerances.FEASIBILITY).any():
            return None
        sizes = self._sums(abs(self._steady), np.abs(values), np.abs(terms))
        if found := _first(beyond > _allowed(sizes)):
            return _described("row", core.row_names, names, found, activity, lower, upper)
        return None

    def _sums(self, steady: sparse.csr_array, values: Floats, terms: Floats) -> Floats:
        sums = steady @ values.T
        return np.asarray((sums + self._adder @ terms.T if terms.size else sums).T)

    def _data(self, run: slice, field: Field, own: Floats) -> Floats:
        """Return one field's data for each scenario of a run, or one row if none is random."""
        random = np.flatnonzero(self._fields == field)
        if not len(random):
            return own[None, :]
        changes = self._table.values[run][:, random]
        data = np.tile(own, (len(changes), 1))
        data[:, np.maximum(self._rows, self._columns)[random].clip(min=0)] = changes
        return data


def _column_bounds(integer: Flags, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A bound of 2.9999999 on an integer column is taken to allow 3."""
    slack = tolerances.INTEGRALITY
    return (
        np.where(integer, np.minimum(lower, np.ceil(lower - slack)), lower),
        np.where(integer, np.maximum(upper, np.floor(upper + slack)), upper),
    )


def _beyond(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.asarray(np.maximum(lower - values, values - upper))


def _allowed(sizes: Floats) -> Floats:
    return tolerances.FEASIBILITY + tolerances.ROUNDING * sizes


def _first(flags: Flags) -> tuple[int, int] | None:
    """Return the scenario and the place of the first flag that is set."""
    return divmod(int(np.argmax(flags)), flags.shape[1]) if flags.any() else None


def _described(
    kind: str,
    names: Sequence[str],
    scenarios: Sequence[str],
    at: tuple[int, int],
    *arrays: Floats,
) -> str:
    figures = (each[at] for each in np.broadcast_arrays(*arrays))
    return _within(scenarios, at, _outside(f"{kind} {names[at[1]]}", *figures))


def _within(scenarios: Sequence[str], at: tuple[int, int], fault: str) -> str:
    return f"in scenario {scenarios[at[0]]}, {fault}"


def _outside(name: str, value: float, lower: float, upper: float) -> str:
    limit = f"below its least, {lower:.10g}" if value < lower else f"above its most, {upper:.10g}"
    return f"{name} is {value:.10g}, {limit}"


def _not_integer(name: str, value: float) -> str:
    return f"column {name} is {value:.10g}, which is not an integer"
