"""Restates the second-stage rows that hold across the scenarios, instead of in each.

Each scenario gets a first-stage column: a budget in a row that holds on average, and a switch for
rows that hold with some probability.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.patterns import matching
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.lp.choice import warm_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.core import Field
from pbnb.problem.enlarging import data_at, enlarged, with_data
from pbnb.problem.limits import check_budgets
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.runtime.watch import Watch, heeded


@record
class Across:
    """Rows that hold each on average or, given a level, together with that probability."""

    patterns: Sequence[str]
    level: float | None = None


def restated(instance: Instance, groups: Sequence[Across]) -> tuple[Instance, dict[str, str]]:
    """Return the problem, and the user's row for each new row that is a part of one."""
    core, names = instance.core, instance.core.row_names[instance.core.first_rows :]
    chosen = [np.flatnonzero(matching(each.patterns, names, "second-stage row")) for each in groups]
    every = np.concatenate(chosen)
    for row in np.flatnonzero(np.bincount(every) > 1)[:1].tolist():
        raise InputError(f"row {names[row]!r} is in two expectations or chance constraints")
    columns = (
        len(rows) if each.level is None else 1 for each, rows in zip(groups, chosen, strict=True)
    )
    check_budgets(sum(columns) * len(instance.scenarios))
    original, parents = instance, dict[str, str]()
    for number, (group, rows) in enumerate(zip(groups, chosen, strict=True)):
        if group.level is not None:
            reach = _reach(original, core.first_rows + rows, core.first_rows + every)
            instance = _with_switches(
                instance, rows, reach, group.level, f"chance{number}", parents
            )
            continue
        for row in rows.tolist():
            instance = _with_budgets(instance, row, parents)
    return instance, parents


def _with_columns(instance: Instance, name: str, total: float) -> tuple[Instance, Ints, int]:
    """Add a first-stage column for each scenario, and a row that limits their mean to `total`."""
    core, table = instance.core, instance.scenarios
    columns, row = core.first_columns + np.arange(len(table)), core.first_rows
    instance = enlarged(instance, ([f"{name}@{own}" for own in table.names], ()), ([name], ()))
    instance = with_data(instance, Field.MATRIX, row, columns, table.probabilities)
    return with_data(instance, Field.ROW_UPPER, row, 0, total), columns, row


def _with_budgets(instance: Instance, row: int, parents: dict[str, str]) -> Instance:
    """Each scenario's row is moved by its budget, and the budgets' mean is zero."""
    name = instance.core.row_names[instance.core.first_rows + row]
    instance, columns, total = _with_columns(instance, f"{name}@mean", 0.0)
    parents[instance.core.row_names[total]] = name
    instance = with_data(instance, Field.ROW_LOWER, total, 0, 0.0)
    row += instance.core.first_rows
    return with_data(instance, Field.MATRIX, row, columns, -np.identity(len(columns)))


def _with_switches(
    instance: Instance, rows: Ints, reach: Floats, level: float, name: str, parents: dict[str, str]
) -> Instance:
    """A scenario's switch moves each side of each row as far as it could be broken."""
    # A hair is added, so that rounding cannot bar scenarios that have just the probability allowed.
    allowed = (1 - level) * instance.scenarios.probabilities.sum() + tolerances.PRUNING
    instance, columns, _ = _with_columns(instance, name, allowed)
    instance = with_data(instance, Field.COLUMN_LOWER, 0, columns, 0.0)
    instance = with_data(instance, Field.COLUMN_UPPER, 0, columns, 1.0)
    instance.core.integer[columns] = True
    for row, (below, above) in zip((instance.core.first_rows + rows).tolist(), reach, strict=True):
        sides = data_at(
            instance, np.append(*(instance.core.position(each, row) for each in _SIDES))
        )
        upper_row = row
        if np.isfinite(sides).any(axis=0).all():
            upper_row, instance = instance.core.rows, _with_upper_side_apart(instance, row)
            parents[instance.core.row_names[upper_row]] = instance.core.row_names[row]
        for own, entries in ((row, below), (upper_row, -above)):
            if entries.any():
                instance = with_data(instance, Field.MATRIX, own, columns, np.diag(entries))
    return instance


_SIDES = Field.ROW_LOWER, Field.ROW_UPPER


def _with_upper_side_apart(instance: Instance, row: int) -> Instance:
    """Return the problem with a copy of the row at its end, which takes over the upper side."""
    copy = instance.core.rows
    instance = enlarged(instance, ((), ()), ((), [f"{instance.core.row_names[row]}@upper"]))
    core = instance.core
    fields, rows, random = core.locate(instance.scenarios.positions)
    columns = np.union1d(
        core.matrix[[row]].indices, random[(fields == Field.MATRIX) & (rows == row)]
    )
    entries = data_at(instance, core.position(Field.MATRIX, row, columns))
    upper = data_at(instance, core.position(Field.ROW_UPPER, [row]))
    instance = with_data(instance, Field.MATRIX, copy, columns, entries)
    instance = with_data(instance, Field.ROW_UPPER, copy, 0, upper)
    return with_data(instance, Field.ROW_UPPER, row, 0, np.inf)


def _reach(instance: Instance, rows: Ints, soft: Ints) -> Floats:
    """Return how far each row can fall below its lower side in each scenario, and rise above.

    An LP finds that, over all the rows but the `soft` ones, which a scenario may break.
    """
    reach, watch = np.zeros((len(rows), 2, len(instance.scenarios))), Watch()
    for scenario in heeded(range(len(instance.scenarios))):
        model = LinearModel.of(instance.scenario(scenario)).relaxed()
        every = np.arange(len(model.cost))
        hard = model.part(np.setdiff1d(np.arange(len(model.row_lower)), soft), every)
        solver = warm_solver(replace(hard, cost=np.zeros(len(every))), watch, compiled=False)
        for at, row in enumerate(rows.tolist()):
            entries = model.matrix[[row]].toarray()[0]
            for end, (sign, side) in enumerate(
                ((1, model.row_lower[row]), (-1, model.row_upper[row]))
            ):
                if not np.isfinite(side):
                    continue
                solver.set_costs(every, sign * entries)
                if (outcome := solver.solve()) is Outcome.OPTIMAL:
                    reach[at, end, scenario] = max(0.0, sign * side - solver.objective())
                elif outcome is not Outcome.INFEASIBLE:
                    raise InputError(
                        f"in scenario {instance.scenarios.names[scenario]}, nothing limits how far "
                        f"row {instance.core.row_names[row]!r} can be broken, and a chance "
                        "constraint needs such a limit. Give that row's columns finite bounds"
                    )
    return reach
