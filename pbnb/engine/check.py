"""The final check of a plan and its recourse, on the user's own data.

It shares nothing with the search: no solver, no scaling and no decomposition. It multiplies the
values that it is given by the rows and costs as they were written.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.problem.core import Field
from pbnb.problem.model import Instance
from pbnb.problem.risk import Risk


@record
class Checked:
    """What a plan and its recourse cost, in the user's units and sense."""

    objective: float
    scenario_costs: Floats
    #: The expected sum of the sizes of the costs, of which rounding error is a share.
    spent: float
    #: The first condition that they break, in words.
    fault: str | None


class Checker:
    def __init__(self, instance: Instance, risk: Risk, relax: bool) -> None:
        self._core = core = instance.core
        self._table = table = instance.scenarios
        self._risk = risk
        self._integer = core.integer & (not relax)
        self._fields, self._rows, self._columns = core.locate(table.positions)
        self._entries = entries = np.flatnonzero(self._fields == Field.MATRIX)
        self._steady = core.changed(table.positions[entries], np.zeros(len(entries))).matrix
        where = self._rows[entries], np.arange(len(entries))
        #: Adds the terms of the random entries to their rows.
        self._adder = sparse.csr_array((np.ones(len(entries)), where), (core.rows, len(entries)))

    def violations(self, plan: Floats) -> list[str]:
        """Return in words each first-stage row, bound and integrality condition that is broken."""
        core, rows, columns = self._core, self._core.first_rows, len(plan)
        matrix = core.matrix[:rows][:, :columns]
        activity, lower, upper = matrix @ plan, core.row_lower[:rows], core.row_upper[:rows]
        broken = _beyond(activity, lower, upper) > _allowed(abs(matrix) @ np.abs(plan))
        least, most = self._column_bounds(core.column_lower, core.column_upper)
        outside = _beyond(plan, least[:columns], most[:columns]) > 0
        fractional = self._integer[:columns] & (plan != np.rint(plan))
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

    def check(self, plan: Floats, recourse: Iterable[tuple[slice, Floats]]) -> Checked:
        """`recourse` yields runs of scenarios, with a row of all the core's columns for each."""
        core, table = self._core, self._table
        costs, sizes = np.full(len(table), np.nan), np.zeros(len(table))
        fault = next(iter(self.violations(plan)), None)
        for run, values in recourse:
            values[:, : len(plan)] = plan
            fault = fault or self._fault(run, values)
            cost = self._data(run, Field.COST, core.cost)
            costs[run] = np.einsum("...j,...j", cost, values)
            sizes[run] = np.einsum("...j,...j", np.abs(cost), np.abs(values))
        if fault is None and not np.isfinite(costs).all():
            fault = f"scenario {table.names[int(np.argmin(np.isfinite(costs)))]} has no cost"
        constants = self._data(slice(None), Field.CONSTANT, np.array([core.constant]))[:, 0]
        constants = np.broadcast_to(constants, costs.shape)
        # Probabilities are used as written, so only what varies is weighted by them.
        certain = core.cost[: len(plan)] @ plan + np.average(constants, weights=table.probabilities)
        varying = core.sign * (costs + constants - certain)
        objective = certain + core.sign * self._risk.measure(varying, table.probabilities)
        return Checked(
            float(objective), costs + constants, float(table.probabilities @ sizes), fault
        )

    def _fault(self, run: slice, values: Floats) -> str | None:
        core, names = self._core, self._table.names[run]
        integers = np.flatnonzero(self._integer)
        whole = values[:, integers]
        if found := _first(whole != np.rint(whole)):
            return _within(
                names, found, _not_integer(core.column_names[integers[found[1]]], whole[found])
            )
        lower, upper = self._column_bounds(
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

    def _column_bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """A bound of 2.9999999 on an integer column is taken to allow 3."""
        slack = tolerances.INTEGRALITY
        return (
            np.where(self._integer, np.minimum(lower, np.ceil(lower - slack)), lower),
            np.where(self._integer, np.maximum(upper, np.floor(upper + slack)), upper),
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
    return f"column {name} is {value:.10g}, which is not whole"
