"""A two-stage program under construction: columns, rows, and the data that vary by outcome."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

import pbnb
from pbnb_airlift.model.scenarios import Floats, Outcome, Scenarios

Ints = NDArray[np.int64]
#: Rows, columns and values, which broadcast together. Entries at one place add up.
Entries = tuple[ArrayLike, ArrayLike, ArrayLike]


class FirstStage(NamedTuple):
    """The rules on a plan, without any scenario."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]

    def cheapest(self, cost: Floats) -> Floats | None:
        """Return the plan of least cost, or None if the rules leave none."""
        from scipy import optimize

        if (self.lower > self.upper).any() or (self.row_lower > self.row_upper).any():
            return None
        found = optimize.milp(
            cost,
            integrality=self.integer,
            bounds=optimize.Bounds(self.lower, self.upper),
            constraints=optimize.LinearConstraint(self.matrix, self.row_lower, self.row_upper),
        )
        return None if found.x is None else np.round(found.x) + 0.0


class Labels:
    """Short, unique words of letters and digits, so that any name is safe in SMPS."""

    def __init__(self) -> None:
        self._labels: dict[Hashable, str] = {}
        self._taken: set[str] = set()

    def __call__(self, name: str) -> str:
        if name not in self._labels:
            stem = re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))[:16] or "X"
            label, copy = stem, 1
            while label.upper() in self._taken:
                copy += 1
                label = f"{stem}v{copy}"
            self._labels[name] = label
            self._taken.add(label.upper())
        return self._labels[name]


class Program:
    """Columns and rows are numbered over both stages. Stage 1's must be added first."""

    def __init__(self, usual: Outcome) -> None:
        self.usual = usual
        self.column_names: list[str] = []
        self.row_names: list[str] = []
        self.first_columns = self.first_rows = 0
        self._columns: list[list[Any]] = []
        self._rows: list[list[Any]] = []
        self._entries: list[Entries] = []
        self._varying_entries: list[Callable[[Outcome], Entries]] = []
        self._varying_sides: list[tuple[Ints, Callable[[Outcome], Floats]]] = []

    def columns(
        self,
        stem: str,
        days: Ints,
        cost: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        lower: ArrayLike = 0,
        integer: bool = False,
    ) -> Ints:
        """Add a column for each day. Day -1 stands for the whole horizon."""
        numbers = [np.full(len(days), each, dtype=float) for each in (cost, lower, upper)]
        self._columns.append([*numbers, np.full(len(days), integer), days])
        return _append(self.column_names, stem, days)

    def rows(
        self, stem: str, days: Ints, sense: str, side: ArrayLike = 0, lazy: bool = False
    ) -> Ints:
        """Add a row for each day, with the sense "=", "<=" or ">=".

        Rows are `lazy` if they join the missions, yet seldom change the cost much.
        """
        senses = np.full(len(days), ("<=", "=", ">=").index(sense) - 1)
        self._rows.append([senses, np.full(len(days), side, dtype=float), np.full(len(days), lazy)])
        return _append(self.row_names, stem, days)

    def end_first_stage(self) -> None:
        self.first_columns, self.first_rows = len(self.column_names), len(self.row_names)

    def enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._entries.append((rows, columns, values))

    def vary_entries(self, entries: Callable[[Outcome], Entries]) -> None:
        """Add entries that depend on the outcome. They share no place with constant ones."""
        self._varying_entries.append(entries)

    def vary_side(self, rows: Ints, side: Callable[[Outcome], Floats]) -> None:
        self._varying_sides.append((rows, side))

    def costs(self) -> Floats:
        return np.concatenate([each[0] for each in self._columns])

    def varying_matrix(self, outcome: Outcome) -> sparse.csr_array:
        return self._matrix(entries(outcome) for entries in self._varying_entries)

    def constant_matrix(self) -> sparse.csr_array:
        return self._matrix(self._entries)

    def first_stage(self) -> FirstStage:
        m, n = self.first_rows, self.first_columns
        _, lower, upper, integer, _ = (each[:n] for each in _joined(self._columns))
        senses, sides, _ = (each[:m] for each in _joined(self._rows or [[np.zeros(0)] * 3]))
        matrix = self.constant_matrix()[:m, :n]
        return FirstStage(matrix, *_row_bounds(senses, sides), lower, upper, integer)

    def problem(self, scenarios: Scenarios) -> pbnb.Problem:
        """Return the core, with a function that builds each scenario on whichever rank asks."""
        cost, lower, upper, integer, periods = _joined(self._columns)
        senses, sides, lazy = _joined(self._rows)

        def bounds(outcome: Outcome) -> tuple[Floats, Floats]:
            own = sides.copy()
            for rows, side in self._varying_sides:
                own[rows] = side(outcome)
            return _row_bounds(senses, own)

        row_lower, row_upper = bounds(self.usual)
        constant = self.constant_matrix()
        matrix = constant + self.varying_matrix(self.usual)
        m, n = self.first_rows, self.first_columns

        def scenario(index: int) -> pbnb.Scenario:
            outcome = scenarios.outcome(index)
            own = constant + self.varying_matrix(outcome)
            low, high = bounds(outcome)
            return pbnb.Scenario(
                probability=scenarios.probabilities[index],
                name=names[index],
                row_lower=low[m:],
                row_upper=high[m:],
                technology=own[m:, :n],
                recourse=own[m:, n:],
            )

        def stage(rows: slice, columns: slice) -> dict[str, Any]:
            return {
                "cost": cost[columns],
                "column_lower": lower[columns],
                "column_upper": upper[columns],
                "periods": periods[columns],
                "column_names": self.column_names[columns],
                "row_lower": row_lower[rows],
                "row_upper": row_upper[rows],
                "row_names": self.row_names[rows],
            }

        names = scenario_labels(scenarios)
        return pbnb.Problem.from_arrays(
            first=stage(slice(m), slice(n)) | {"matrix": matrix[:m, :n], "integer": integer[:n]},
            second=stage(slice(m, None), slice(n, None))
            | {"technology": matrix[m:, :n], "recourse": matrix[m:, n:], "lazy": lazy[m:]},
            scenarios=scenario,
            count=len(names),
            name="airlift",
        )

    def _matrix(self, entries: Iterable[Entries]) -> sparse.csr_array:
        nothing: Entries = (np.zeros(0, int), 0, 0.0)
        parts = [np.broadcast_arrays(*each) for each in [nothing, *entries]]
        rows, columns, values = (
            np.concatenate(each, axis=None) for each in zip(*parts, strict=True)
        )
        shape = (len(self.row_names), len(self.column_names))
        matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix


def scenario_labels(scenarios: Scenarios) -> list[str]:
    """Return the names by which the engine knows the scenarios."""
    label = Labels()
    # SMPS gives the name ROOT a meaning of its own.
    label("ROOT ")
    return [label(name) for name in scenarios.names]


def _joined(parts: list[list[Any]]) -> list[Any]:
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _row_bounds(senses: Ints, sides: Floats) -> tuple[Floats, Floats]:
    return np.where(senses >= 0, sides, -np.inf), np.where(senses <= 0, sides, np.inf)


def _append(names: list[str], stem: str, days: Ints) -> Ints:
    names.extend(f"{stem}_d{day + 1}" if day >= 0 else stem for day in days.tolist())
    return np.arange(len(names) - len(days), len(names))
