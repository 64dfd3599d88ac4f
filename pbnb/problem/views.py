"""How the answer to the problem that the engine solves is put in the user's terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.named import Named, Names
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution
from pbnb.problem.model import Instance
from pbnb.problem.solutions import Solutions, by_scenario
from pbnb.result import Evaluation, Result

Answer = TypeVar("Answer", Result, Evaluation)


@record
class Prices:
    """The extensive form's duals and reduced costs, in the user's sense."""

    rows: Floats
    columns: Floats


@record
class Optimum:
    """A plan with its recourse, and their prices if those were found."""

    plan: Floats
    recourse: Solutions
    case_of: Ints
    prices: Prices | None = None

    def values(self, core: Core) -> Floats:
        """Return a value for each column of the extensive form."""
        by_case = self.recourse.by_case(int(self.case_of.max()) + 1)
        runs = by_scenario(by_case, self.case_of, core.columns)
        return np.concatenate([self.plan, *(rows[:, len(self.plan) :].ravel() for _, rows in runs)])


@record
class Conflict:
    """Rows of the extensive form that cannot hold together, and columns whose bounds cross."""

    rows: Ints
    columns: Ints


class View(ABC):
    #: What the problem is, if its scenarios in the engine are not the user's outcomes.
    kind: str | None = None
    #: Whether the engine's first stage has more columns than the user's plan.
    hides_plan = False

    def plan(self, plan: Mapping[str, float]) -> dict[str, float]:
        """Return those of a plan's values that are the engine's to choose."""
        return dict(plan)

    @abstractmethod
    def planned(self) -> Sequence[str]:
        """Return the columns of the user's plan."""

    @abstractmethod
    def present(
        self, result: Result, instance: Instance, optimum: Optimum | None, second_stage: bool
    ) -> Result:
        """Return the engine's result in the user's terms."""

    @abstractmethod
    def named(self, conflict: Conflict, instance: Instance) -> dict[str, Any]:
        """Return a conflict as a result holds it."""

    def refusal(self, what: str) -> InputError:
        """Return the error for something that needs the engine's scenarios to be outcomes."""
        return InputError(
            f"{what} needs two stages and scenarios with probabilities, but this is {self.kind}. "
            "State it in the model itself, or give a two-stage problem by its scenarios"
        )


@record
class Restated(Distribution):
    """The scenarios that pbnb has made of a problem that was given in another form."""

    view: View

    def sample(self, *_: Any, **__: Any) -> NoReturn:
        raise self.view.refusal("a sample")


class ScenarioView(View):
    """For a problem that was given by its scenarios.

    The engine's may have further columns and rows, at the end of each stage.
    """

    def __init__(self, own: Core, parents: Mapping[str, str] | None = None) -> None:
        """With rows across scenarios, `parents` has the user's row that a new one is part of."""
        self._columns = own.column_names[: own.first_columns], own.column_names[own.first_columns :]
        self._rows = own.row_names[: own.first_rows], own.row_names[own.first_rows :]
        self._parents = parents or {}
        self.hides_plan = parents is not None

    def planned(self) -> Sequence[str]:
        return self._columns[0]

    def present(
        self, result: Result, instance: Instance, optimum: Optimum | None, second_stage: bool
    ) -> Result:
        if optimum is not None and optimum.prices is not None:
            result = replace(result, duals=self._duals(instance, optimum.prices))
        return self.trimmed(result, instance.core)

    def trimmed(self, answer: Answer, core: Core) -> Answer:
        """Return the answer without the columns that are not the user's."""
        first, second = self._columns
        for name in core.column_names[len(first) : core.first_columns]:
            answer.first_stage.pop(name, None)
        if answer.duals is not None and core.columns - core.first_columns > len(second):
            shown = {"rows": Names(self._rows[1]), "columns": Names(second)}
            for own in answer.duals["scenarios"].values():
                own |= {key: own[key].first(names) for key, names in shown.items()}
        if answer.second_stage is None:
            return answer
        for name in core.column_names[core.first_columns + len(second) :]:
            for values in answer.second_stage.values():
                values.pop(name, None)
        shape = {"scenarios": list(answer.second_stage), "columns": list(second)}
        return replace(answer, second_stage_columns=[shape])

    def named(self, conflict: Conflict, instance: Instance) -> dict[str, Any]:
        core, found = instance.core, by_scenario_name({}, {})
        for key, places, names, first in (
            ("rows", conflict.rows, core.row_names, core.first_rows),
            ("columns", conflict.columns, core.column_names, core.first_columns),
        ):
            for place in places.tolist():
                home = found
                if place >= first:
                    scenario, place = divmod(place - first, len(names) - first)
                    name, place = instance.scenarios.names[scenario], place + first
                    home = found["scenarios"].setdefault(name, {"rows": [], "columns": []})
                if (own := self._parents.get(names[place], names[place])) not in home[key]:
                    home[key].append(own)
        return found

    def _duals(self, instance: Instance, prices: Prices) -> dict[str, Any]:
        core, count = instance.core, len(instance.scenarios)
        first_rows, rows = np.split(prices.rows + 0.0, [core.first_rows])
        first, columns = np.split(prices.columns + 0.0, [core.first_columns])
        rows, columns = rows.reshape(count, len(rows) // count), columns.reshape(count, -1)
        row_names, column_names = Names(self._rows[1]), Names(self._columns[1])
        height, width = len(row_names.names), len(column_names.names)
        for at, name in enumerate(core.row_names[core.first_rows + height :], height):
            if name in self._parents:
                rows[:, row_names.places[self._parents[name]]] += rows[:, at]
        names = [self._parents.get(name, name) for name in core.row_names[: core.first_rows]]
        return {
            "rows": dict(zip(names, first_rows.tolist(), strict=True)),
            "columns": dict(zip(self._columns[0], first.tolist(), strict=False)),
            "scenarios": {
                name: {
                    "rows": Named(row_names, rows[at, :height]),
                    "columns": Named(column_names, columns[at, :width]),
                }
                for at, name in enumerate(instance.scenarios.names)
            },
        }


def by_scenario_name(
    rows: Mapping[str | None, Sequence[str]], columns: Mapping[str | None, Sequence[str]]
) -> dict[str, Any]:
    """Return names in the layout of a result's `duals`. Those of the first stage are under None."""

    def of(home: str | None) -> dict[str, Any]:
        return {"rows": list(rows.get(home, ())), "columns": list(columns.get(home, ()))}

    return of(None) | {"scenarios": {at: of(at) for at in {**rows, **columns} if at is not None}}
