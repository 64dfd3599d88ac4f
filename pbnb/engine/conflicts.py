"""Finds a few scenarios and rows that make a problem infeasible."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.lp.choice import cold_solver
from pbnb.lp.proofs import elastic, is_infeasible
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.decomposition import first_stage
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.problem.views import Conflict
from pbnb.runtime.budget import Budget
from pbnb.runtime.watch import Interrupted, Watch

_NOTHING = np.zeros(0, dtype=np.int64)


@record
class ConflictParameters:
    #: The search for a conflict gets as much work as the solve took, and this much more.
    work: float = 5.0


PARAMETERS = ConflictParameters()


def find_conflict(instance: Instance, relax: bool, watch: Watch) -> Conflict | None:
    """Return the smallest conflict that was proven within the work allowed, if any was."""
    budget = Budget(watch, PARAMETERS.work + watch.work)
    search = _Search(instance, budget)
    with suppress(Interrupted), watch.charging(watch.statistics["conflict"]):
        watch.count("conflict")
        # A conflict that holds without integrality is easier to find, and to understand.
        if not search.run(relax=True) and not relax and instance.core.integer.any():
            search.run(relax=False)
    return search.conflict


class _Search:
    def __init__(self, instance: Instance, watch: Watch) -> None:
        self._instance, self._watch, self._relax = instance, watch, True
        self.conflict: Conflict | None = None

    def run(self, relax: bool) -> bool:
        """Add scenarios that rule out the plan for the others, and then drop what is not needed."""
        self._relax, scenarios = relax, list[int]()
        while (values := self._solution(self._model(scenarios))) is not None:
            if (barring := self._barring(values, scenarios)) is None:
                return False
            scenarios.append(barring)
        if not self._is_infeasible(model := self._model(scenarios)):
            return False
        self._note(scenarios, np.arange(len(model.row_lower)))
        for scenario in scenarios[:-1]:
            if self._is_infeasible(fewer := self._model([k for k in scenarios if k != scenario])):
                scenarios.remove(scenario)
                self._note(scenarios, np.arange(len((model := fewer).row_lower)))
        if len(crossed := np.flatnonzero(model.lower > model.upper)):
            self._note(scenarios, _NOTHING, crossed[:1])
        else:
            self._drop_rows(model, scenarios)
        return True

    def _drop_rows(self, model: LinearModel, scenarios: list[int]) -> None:
        """Keep the rows whose duals prove infeasibility. Then try without ever shorter runs."""
        rows = np.arange(len(model.row_lower))

        def suffice(some: Ints) -> bool:
            held = model.matrix[some]
            if is_proven := self._is_infeasible(model.part(some, np.union1d([0], held.indices))):
                self._note(scenarios, some)
            return is_proven

        if (
            self._relax
            and (solver := cold_solver(elastic(model), self._watch)).run() is Outcome.OPTIMAL
        ):
            rows = proving if suffice(proving := np.flatnonzero(solver.row_duals())) else rows
        length = len(rows)
        while length > 1:
            length, start = -(-min(length, len(rows)) // 2), 0
            while start < len(rows):
                if suffice(rest := np.delete(rows, slice(start, start + length))):
                    rows = rest
                else:
                    start += length

    def _note(self, scenarios: list[int], rows: Ints, columns: Ints = _NOTHING) -> None:
        """Keep a conflict, which is given by its places in these scenarios' extensive form."""
        core = self._instance.core

        def among_all(places: Ints, first: int, size: int) -> Ints:
            turns, own = np.divmod(places[places >= first] - first, max(size - first, 1))
            later = first + np.array(scenarios, dtype=np.int64)[turns] * (size - first) + own
            return np.append(places[places < first], later)

        self.conflict = Conflict(
            among_all(rows, core.first_rows, core.rows),
            among_all(columns, core.first_columns, core.columns),
        )

    def _model(self, scenarios: list[int]) -> LinearModel:
        table = self._instance.scenarios
        if scenarios:
            chances = table.probabilities[scenarios] + 1.0  # Costs do not matter here.
            some = replace(table, names=[], probabilities=chances, values=table.values[scenarios])
            model = LinearModel.of(extensive_form(replace(self._instance, scenarios=some)))
        else:
            model = first_stage(self._instance)
        model = replace(model, cost=np.zeros(len(model.cost)))
        return model.relaxed() if self._relax else model.with_integer_bounds()

    def _barring(self, values: Floats, scenarios: list[int]) -> int | None:
        """Return the next scenario in which the plan in `values` has no recourse."""
        first, count = self._instance.core.first_columns, len(self._instance.scenarios)
        for scenario in ((np.arange(count) + (scenarios or [0])[-1]) % count).tolist():
            if scenario not in scenarios:
                model = self._model([scenario])
                model.lower[:first] = model.upper[:first] = values[:first]
                if self._solution(model) is None:
                    return scenario
        return None

    def _solution(self, model: LinearModel) -> Floats | None:
        if (model.lower > model.upper).any() or (model.row_lower > model.row_upper).any():
            return None
        solver = cold_solver(model, self._watch)
        return solver.values() if solver.run() is Outcome.OPTIMAL else None

    def _is_infeasible(self, model: LinearModel) -> bool:
        """HiGHS's presolve may be wrong, so an LP needs a proof and a MIP a second search."""
        if not model.integer.any():
            return is_infeasible(model, self._watch)
        if self._solution(model) is not None:
            return False
        if (model.lower > model.upper).any():
            return True
        solver = cold_solver(model, self._watch, Settings(second_opinion=True))
        return solver.run() is Outcome.INFEASIBLE
