"""Write a two-stage model a family of columns or rows at a time, once for each scenario."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pbnb import Problem, Scenario
from pbnb.common.arrays import Ints


class Model:
    """Both stages under one scenario. What is added before `begin_recourse` is stage 1."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[np.ndarray] = [np.empty((2, 0))]
        self._entries: list[np.ndarray] = []
        self._width = self._height = self._first_columns = self._first_rows = 0

    def columns(
        self, cost: ArrayLike, lower: float = 0.0, upper: float = np.inf, integer: bool = False
    ) -> Ints:
        """Add a column for each entry of `cost`, and return their numbers in its shape."""
        self._columns.append(_flat(cost, lower, upper, integer))
        start, self._width = self._width, self._width + np.size(cost)
        return np.arange(start, self._width).reshape(np.shape(cost))

    def binaries(self, cost: ArrayLike) -> Ints:
        return self.columns(cost, upper=1.0, integer=True)

    def rows(
        self, shape: int | tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add empty rows, and return their numbers in that shape."""
        blank = np.zeros(shape)
        self._rows.append(_flat(blank, lower, upper)[1:])
        start, self._height = self._height, self._height + blank.size
        return np.arange(start, self._height).reshape(shape)

    def add(self, rows: Ints, factor: ArrayLike, columns: Ints) -> None:
        """Add `factor` times each column to its row. The three are broadcast together."""
        self._entries.append(_flat(rows, factor, columns))

    def limit(self, columns: Ints, factor: ArrayLike, capacities: Ints) -> None:
        """Add the rows `column <= factor * capacity`."""
        rows = self.rows(columns.shape, upper=0.0)
        self.add(rows, 1.0, columns)
        self.add(rows, np.negative(factor), capacities)

    def begin_recourse(self) -> None:
        self._first_columns, self._first_rows = self._width, self._height

    def stages(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the two stages as `Problem.from_arrays` takes them."""
        cost, lower, upper, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        rows, values, columns = np.hstack(self._entries)
        where = rows.astype(int), columns.astype(int)
        matrix = sparse.csr_array((values, where), shape=(self._height, self._width))
        matrix.eliminate_zeros()

        def stage(own_rows: slice, own_columns: slice) -> dict[str, Any]:
            return {
                "cost": cost[own_columns],
                "column_lower": lower[own_columns],
                "column_upper": upper[own_columns],
                "integer": integer[own_columns] > 0,
                "row_lower": row_lower[own_rows],
                "row_upper": row_upper[own_rows],
            }

        above, below = slice(self._first_rows), slice(self._first_rows, None)
        left, right = slice(self._first_columns), slice(self._first_columns, None)
        links = {"technology": matrix[below, left], "recourse": matrix[below, right]}
        return stage(above, left) | {"matrix": matrix[above, left]}, stage(below, right) | links


def assemble(name: str, draw: Callable[[], Model], scenarios: int, *also: str) -> Problem:
    """Return the problem whose equally likely scenarios are the models that `draw` gives.

    Their costs, sides and technology may differ, and any parts that are `also` named.
    """
    stages = [draw().stages() for _ in range(scenarios)]
    random = ("cost", "row_lower", "row_upper", "technology", *also)
    listed = [Scenario(**{part: second[part] for part in random}) for _, second in stages]
    return Problem.from_arrays(*stages[0], scenarios=listed, name=name)


def _flat(*arrays: ArrayLike) -> np.ndarray:
    """Broadcast the arrays together, and return each as one row."""
    return np.array([each.ravel() for each in np.broadcast_arrays(*arrays)], dtype=float)
