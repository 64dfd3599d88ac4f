"""The extensive form: every scenario's second stage in one model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance
from pbnb.problem.profile import scenario_constants
from pbnb.problem.risk import Risk
from pbnb.runtime.watch import heed, heeded


@record
class Stacked:
    """Stage 1 and then each scenario's stage 2 in turn, with the expected cost as objective."""

    form: Core
    #: The cost of each second-stage column before it is weighted by its scenario's probability.
    costs: Floats
    #: Where each scenario begins in `costs`, and then their number.
    starts: Ints
    #: Each scenario's constant less the mean one, and its probability.
    excess: Floats
    probabilities: Floats

    def under(self, risk: Risk | None) -> Core:
        """Return the model with the risk measure's columns and rows after its own."""
        return self.form if risk is None or not risk.weight else _with_tail(self, risk)


def extensive_form(instance: Instance, risk: Risk | None = None) -> Core:
    return stack(instance).under(risk)


def stack(instance: Instance) -> Stacked:
    core, table = instance.core, instance.scenarios
    columns, rows = core.first_columns, core.first_rows
    costs = _by_scenario(instance, Field.COST, core.cost)[:, columns:]

    def stacked(field: Field, own: Floats, first: int) -> Floats:
        return np.concatenate([own[:first], _by_scenario(instance, field, own)[:, first:].ravel()])

    constant, excess = scenario_constants(instance)
    form = replace(
        core,
        cost=np.concatenate([core.cost[:columns], (costs * table.probabilities[:, None]).ravel()]),
        matrix=_matrix(instance),
        row_lower=stacked(Field.ROW_LOWER, core.row_lower, rows),
        row_upper=stacked(Field.ROW_UPPER, core.row_upper, rows),
        column_lower=stacked(Field.COLUMN_LOWER, core.column_lower, columns),
        column_upper=stacked(Field.COLUMN_UPPER, core.column_upper, columns),
        integer=np.append(core.integer[:columns], np.tile(core.integer[columns:], len(table))),
        column_names=_names(core.column_names, columns, len(table)),
        row_names=_names(core.row_names, rows, len(table)),
        constant=constant,
        periods=None,
        lazy_rows=None,
    )
    starts = np.arange(len(table) + 1) * costs.shape[1]
    return Stacked(form, costs.ravel(), starts, excess, table.probabilities)


def _by_scenario(instance: Instance, field: Field, own: Floats) -> Floats:
    heed()
    table = instance.scenarios
    fields, rows, columns = instance.core.locate(table.positions)
    chosen = fields == field
    values = np.tile(own, (len(table), 1))
    values[:, np.maximum(rows, columns)[chosen]] = table.values[:, chosen]
    return values


def _names(names: Sequence[str], first: int, count: int) -> list[str]:
    later, every = names[first:], list(names[:first])
    for index in heeded(range(count)):
        suffix = f"@{index}"
        every += [name + suffix for name in later]
    return every


def _matrix(instance: Instance) -> sparse.csr_array:
    core, table = instance.core, instance.scenarios
    fields, rows, columns = core.locate(table.positions)
    random = fields == Field.MATRIX
    steady = core.changed(table.positions[random], np.zeros(random.sum())).matrix.tocoo()
    first = steady.row < core.first_rows
    rows = np.concatenate([steady.row[~first], rows[random]])
    columns = np.concatenate([steady.col[~first], columns[random]])
    values = np.hstack([np.tile(steady.data[~first], (len(table), 1)), table.values[:, random]])
    height, width = core.rows - core.first_rows, core.columns - core.first_columns
    copies = np.arange(len(table))[:, None]
    rows = rows + copies * height
    columns = columns + copies * width * (columns >= core.first_columns)
    where = np.append(steady.row[first], rows), np.append(steady.col[first], columns)
    shape = core.first_rows + height * len(table), core.first_columns + width * len(table)
    heed()
    matrix = sparse.csr_array((np.append(steady.data[first], values), where), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _with_tail(stacked: Stacked, risk: Risk) -> Core:
    """Add the value at risk v and, for each scenario, a column z >= its cost - v, z >= 0."""
    form, excess, chances = stacked.form, stacked.excess, stacked.probabilities
    count, first = len(chances), form.first_columns
    entries = stacked.costs, first + np.arange(len(stacked.costs)), stacked.starts
    spent = sparse.csr_array(entries, shape=(count, form.columns))
    tail = sparse.hstack([np.ones((count, 1)), sparse.identity(count)])
    matrix = sparse.csr_array(sparse.bmat([[form.matrix, None], [-form.sign * spent, tail]]))
    matrix.eliminate_zeros()
    mean = np.append(form.cost[:first], (1.0 - risk.weight) * form.cost[first:])
    return replace(
        form,
        cost=np.append(mean, form.sign * np.append(risk.weight, risk.tail_costs(chances))),
        matrix=matrix,
        row_lower=np.append(form.row_lower, form.sign * excess),
        row_upper=np.append(form.row_upper, np.full(count, np.inf)),
        column_lower=np.concatenate([form.column_lower, [-np.inf], np.zeros(count)]),
        column_upper=np.append(form.column_upper, np.full(count + 1, np.inf)),
        integer=np.append(form.integer, np.zeros(count + 1, dtype=bool)),
        column_names=[*form.column_names, "value_at_risk", *_names(["excess"], 0, count)],
        row_names=[*form.row_names, *_names(["tail"], 0, count)],
    )
