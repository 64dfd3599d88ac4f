"""Whole models that are written out and solved without pbnb, and the conditions on their duals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from oracle.problems import Dense

_TOLERANCE = 1e-6


@dataclass
class Flat:
    """A model by name. A column is its cost, bounds and integrality; a row, its terms and sides."""

    columns: dict[str, tuple[float, float, float, bool]] = field(default_factory=dict)
    rows: dict[str, tuple[dict[str, float], float, float]] = field(default_factory=dict)
    constant: float = 0.0
    maximise: bool = False

    @staticmethod
    def of(problem: Dense) -> Flat:
        """Return the extensive form. Scenario k's copy of the column `c3` is `c3@k`."""
        flat, chances = Flat(maximise=problem.maximise), problem.probabilities
        flat.constant = float(chances @ problem.constant)
        for k, chance in enumerate(chances):
            names = [
                name if at < problem.first_columns else f"{name}@{k}"
                for at, name in enumerate(problem.names)
            ]
            for at, name in enumerate(names):
                cost = flat.columns.get(name, (0.0,))[0] + chance * problem.cost[k, at]
                bounds = problem.lower[k, at], problem.upper[k, at]
                flat.columns[name] = cost, *bounds, bool(problem.integer[at])
            for at, entries in enumerate(problem.matrix[k]):
                terms = {name: each for name, each in zip(names, entries, strict=True) if each}
                name = f"r{at}" if at < problem.first_rows else f"r{at}@{k}"
                flat.rows[name] = terms, problem.row_lower[k, at], problem.row_upper[k, at]
        return flat

    def shuffled(self, seed: int) -> Flat:
        def mix(items: Mapping[str, Any]) -> dict[str, Any]:
            names = list(items)
            return {names[at]: items[names[at]] for at in random.permutation(len(names))}

        random = np.random.default_rng(seed)
        return Flat(mix(self.columns), mix(self.rows), self.constant, self.maximise)

    def highs(self) -> Any:
        highs: Any = highspy.Highs()
        highs.silent()
        places = {name: at for at, name in enumerate(self.columns)}
        for at, (name, (cost, lower, upper, integer)) in enumerate(self.columns.items()):
            highs.addCol(cost, lower, upper, 0, [], [])
            highs.passColName(at, name)
            highs.changeColIntegrality(at, highspy.HighsVarType(int(integer)))
        for at, (name, (terms, lower, upper)) in enumerate(self.rows.items()):
            highs.addRow(lower, upper, len(terms), [places[c] for c in terms], [*terms.values()])
            highs.passRowName(at, name)
        highs.changeObjectiveOffset(self.constant)
        highs.changeObjectiveSense(highspy.ObjSense(-1 if self.maximise else 1))
        return highs

    def optimum(self) -> float | None:
        """Return None if it is infeasible, and NaN if it has no optimum for another reason."""
        highs = self.highs()
        settings = {"presolve": "off", "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
        for name, value in (settings | {"mip_feasibility_tolerance": 1e-9}).items():
            highs.setOptionValue(name, value)
        if highs.run() == highspy.HighsStatus.kError:
            # Another user of HiGHS in this process has sized its scheduler.
            highs.resetGlobalScheduler(True)
            highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return float(highs.getObjectiveValue())
        return None if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else math.nan

    def only(self, rows: Sequence[str]) -> Flat:
        """Return the model of these rows alone, without costs."""
        columns = {name: (0.0, *own[1:]) for name, own in self.columns.items()}
        return Flat(columns, {name: self.rows[name] for name in rows})  # type: ignore[arg-type]

    def faults(
        self,
        values: Mapping[str, float],
        duals: Mapping[str, float],
        reduced: Mapping[str, float] | None = None,
    ) -> list[str]:
        """Return the columns and rows that break a condition of optimality, with integers fixed."""
        sign, found = -1 if self.maximise else 1, []
        left = {name: own[0] for name, own in self.columns.items()}
        small = _TOLERANCE * max(map(abs, left.values()))

        def breaks(value: float, lower: float, upper: float, dual: float) -> bool:
            slack = _TOLERANCE * max(1.0, abs(value))
            is_low, is_high = value <= lower + slack, value >= upper - slack
            is_pushed = (sign * dual > small and not is_low) or (
                sign * dual < -small and not is_high
            )
            return is_pushed or not lower - slack <= value <= upper + slack

        for name, (terms, lower, upper) in self.rows.items():
            activity = sum(entry * values.get(column, 0.0) for column, entry in terms.items())
            found += [name] * breaks(activity, lower, upper, duals[name])
            for column, entry in terms.items():
                left[column] -= duals[name] * entry
        for name, (_, lower, upper, integer) in self.columns.items():
            is_wrong = reduced is not None and abs(reduced[name] - left[name]) > small
            is_wrong |= not integer and breaks(values.get(name, 0.0), lower, upper, left[name])
            found += [name] * bool(is_wrong)
        return found
