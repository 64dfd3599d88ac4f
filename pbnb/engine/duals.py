"""The duals and reduced costs at a plan, by name and in the user's terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.named import Named, Names
from pbnb.engine.setup import Setup
from pbnb.problem.model import Instance


def named_duals(setup: Setup, by_case: Mapping[int, Floats]) -> dict[str, Any] | None:
    """Return the duals of the extensive form with stage 1 fixed, or None if a case has none.

    `by_case` has the engine's duals for the rows of each case's block.
    """
    partition, source = setup.partition, setup.prepared.original
    if len(by_case) < partition.piece_starts[-1] or any(
        np.isnan(d).any() for d in by_case.values()
    ):
        return None
    ((_, instance),) = source.groups()
    core, scenarios = instance.core, {}
    m, n = core.first_rows, core.first_columns
    rows, columns = Names(core.row_names[m:]), Names(core.column_names[n:])
    places = [np.flatnonzero(partition.row_block == at) for at in range(len(partition.case_of))]
    first = core.cost[:n].copy()
    for index, (name, chance) in enumerate(zip(source.names, source.probabilities, strict=True)):
        duals = np.zeros(core.rows)
        for own, case in zip(places, partition.case_of[:, index].tolist(), strict=True):
            duals[own] = chance * setup.prepared.factor * by_case[case]
        reduced = _reduced_costs(instance, index, chance, duals)
        first += reduced[:n]
        scenarios[name] = {"rows": Named(rows, duals[m:]), "columns": Named(columns, reduced[n:])}
    return {
        "rows": dict.fromkeys(core.row_names[:m], 0.0),
        "columns": dict(zip(core.column_names, (first + 0.0).tolist(), strict=False)),
        "scenarios": scenarios,
    }


def _reduced_costs(instance: Instance, index: int, chance: float, duals: Floats) -> Floats:
    """Return a scenario's own reduced costs, after its share of stage 1's."""
    model = instance.scenario(index)
    cost = chance * model.cost
    cost[: model.first_columns] = 0
    return np.asarray(cost - duals @ model.matrix)
