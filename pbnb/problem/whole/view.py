"""Puts the engine's answer back in the terms of the whole model, and checks it there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.named import Named, Names
from pbnb.common.records import record
from pbnb.problem.core import Core
from pbnb.problem.model import Instance
from pbnb.problem.verification import violations
from pbnb.problem.views import Conflict, Optimum, Prices, View, by_scenario_name
from pbnb.problem.whole.definitions import Definitions, restore
from pbnb.problem.whole.parts import FIRST, Parts, members
from pbnb.result import Result


@record
class Origins:
    """Where the columns and rows of the engine's extensive form are in the whole model, or -1."""

    columns: Ints
    rows: Ints
    #: Each row's share in the dual of its origin.
    shares: Floats
    definitions: Sequence[Definitions] = ()


class WholeView(View):
    kind: str | None = "one whole model"
    hides_plan = True
    #: The key under which duals and conflicts are given for each part.
    key = "scenarios"

    def __init__(
        self, model: Core, parts: Parts, names: Sequence[str], origins: Origins, has_values: bool
    ) -> None:
        """With `has_values`, a result has the second stage though it was not asked for."""
        self.model, self._parts, self._names = model, parts, names
        self._origins, self._has_values = origins, has_values

    def __str__(self) -> str:
        sizes, first = self._parts.sizes(), np.flatnonzero(self._parts.columns == FIRST)
        some = ", ".join(repr(self.model.column_names[at]) for at in first[:3].tolist())
        span = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
        return (
            f"{_counted(len(first), 'first-stage column')} ({some}{', ...' * (len(first) > 3)}) "
            f"and {_counted(len(sizes), 'subproblem')} of {span} column{'s' * (span != '1')}"
        )

    def planned(self) -> Sequence[str]:
        return self._column_names(np.flatnonzero(self._parts.columns == FIRST))

    def plan(self, plan: Mapping[str, float]) -> dict[str, float]:
        steps = self._origins.definitions
        defined = {self.model.column_names[at] for step in steps for at in step.columns.tolist()}
        return {name: value for name, value in plan.items() if name not in defined}

    def present(
        self, result: Result, instance: Instance, optimum: Optimum | None, second_stage: bool
    ) -> Result:
        result = replace(result, scenarios=self._scenarios(), scenario_costs={})
        if optimum is None or result.objective is None:
            return replace(result, first_stage={})
        values = np.zeros(self.model.columns + 1)
        values[self._origins.columns] = optimum.values(instance.core)
        values = values[:-1]
        restore(self._origins.definitions, self.model.matrix, values)
        if fault := self._fault(values, result.objective):
            return replace(
                result,
                status="unknown",
                stop_reason="numerical" if result.stop_reason == "gap" else result.stop_reason,
                objective=None,
                gap=None,
                first_stage={},
                message=f"the best plan failed the final check on the whole model: {fault}",
            )
        first = np.flatnonzero(self._parts.columns == FIRST)
        plan = dict(zip(self._column_names(first), (values[first] + 0.0).tolist(), strict=True))
        duals = None if optimum.prices is None else self._duals(optimum.prices)
        result = replace(result, first_stage=plan, duals=duals)
        return self._with_later_stages(result, values, second_stage or self._has_values)

    def named(self, conflict: Conflict, instance: Instance) -> dict[str, Any]:
        def grouped(places: Ints, parts: Ints, spell: Any) -> dict[str | None, list[str]]:
            places, found = np.unique(places[places >= 0]), dict[str | None, list[str]]()
            for part, name in zip(parts[places].tolist(), spell(places), strict=True):
                found.setdefault(self._names[part] if part >= 0 else None, []).append(name)
            return found

        origins, parts = self._origins, self._parts
        found = by_scenario_name(
            grouped(origins.rows[conflict.rows], parts.rows, self._row_names),
            grouped(origins.columns[conflict.columns], parts.columns, self._column_names),
        )
        found[self.key] = found.pop("scenarios")
        return found

    def _scenarios(self) -> int:
        return len(self._names)

    def _column_names(self, places: Ints) -> list[str]:
        return [self.model.column_names[at] for at in places.tolist()]

    def _row_names(self, places: Ints) -> list[str]:
        return [self.model.row_names[at] for at in places.tolist()]

    def _with_later_stages(self, result: Result, values: Floats, is_wanted: bool) -> Result:
        spent = totals(self._parts.columns + 1, self.model.cost * values, len(self._names) + 1)
        costs = dict(zip(self._names, spent[1:].tolist(), strict=True))
        if not is_wanted:
            return replace(result, scenario_costs=costs)
        groups = zip(self._names, members(self._parts.columns, len(self._names)), strict=True)
        return replace(
            result,
            scenario_costs=costs,
            second_stage=dict(zip(self._names, self._nonzero(values), strict=True)),
            second_stage_columns=[
                {"scenarios": [name], "columns": self._column_names(own)} for name, own in groups
            ],
        )

    def _nonzero(self, values: Floats) -> list[dict[str, float]]:
        """Return each part's nonzero values by name."""
        used = np.flatnonzero(values)
        names: NDArray[np.object_] = np.array(self._column_names(used), dtype=object)
        return [
            dict(zip(names[own], values[used[own]].tolist(), strict=True))
            for own in members(self._parts.columns[used], len(self._names))
        ]

    def _fault(self, values: Floats, objective: float) -> str | None:
        """This checks the restating. The final check has seen to integrality."""
        model = replace(self.model, first_columns=self.model.columns, first_rows=self.model.rows)
        for step in self._origins.definitions:  # Rounding may leave them a hair out of bounds.
            bounds = model.column_lower[step.columns], model.column_upper[step.columns]
            values[step.columns] = np.clip(values[step.columns], *bounds)
        relaxed = np.where(
            model.integer, np.clip(values, model.column_lower, model.column_upper), values
        )
        cost = float(model.constant + model.cost @ values)
        size = abs(model.constant) + float(np.abs(model.cost) @ np.abs(values))
        if abs(cost - objective) > tolerances.PRUNING * size + tolerances.NOISE:
            return f"it costs {cost:.10g}, not {objective:.10g}"
        return next(iter(violations(model, relaxed, relax=True)), None)

    def _duals(self, prices: Prices) -> dict[str, Any]:
        model, origins, count = self.model, self._origins, len(self._names) + 1
        duals = totals(origins.rows + 1, origins.shares * prices.rows, model.rows + 1)[1:]
        for step in origins.definitions:
            duals[step.rows] = step.duals
        reduced = model.cost - duals @ model.matrix
        noise = tolerances.NOISE * (np.abs(duals) @ abs(model.matrix))
        reduced[np.abs(reduced) <= noise] = 0.0
        rows = members(np.maximum(self._parts.rows, FIRST) + 1, count)
        first, *later = (
            {
                "rows": Named(Names(self._row_names(own_rows)), duals[own_rows]),
                "columns": Named(Names(self._column_names(own)), reduced[own]),
            }
            for own_rows, own in zip(rows, members(self._parts.columns + 1, count), strict=True)
        )
        found: dict[str, Any] = {key: own.as_dict() for key, own in first.items()}
        return found | {self.key: dict(zip(self._names, later, strict=True))}


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
