"""Divisibility: what rules out integer points where no branching could, as in 2x - 2y = 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Ints
from pbnb.problem.linear import LinearModel

#: Exact elimination is cubic in Python's integers, so larger systems are left alone.
_MOST_ENTRIES = 10_000
#: Up to this size a double holds every integer exactly.
_EXACT = 2.0**52


def with_rounded_rows(model: LinearModel) -> LinearModel:
    """Move each bound of a row inward, to a value that its integer columns can give it."""
    divisors = _divisors(model)
    steps, slack = np.maximum(divisors, 1), tolerances.FEASIBILITY
    lower = steps * np.ceil((model.row_lower - slack) / steps)
    upper = steps * np.floor((model.row_upper + slack) / steps)
    return replace(
        model,
        row_lower=np.where(divisors > 0, lower, model.row_lower),
        row_upper=np.where(divisors > 0, upper, model.row_upper),
    )


def lacks_integer_points(model: LinearModel) -> bool:
    """Say whether the rows of integers alone have no solution, whatever the columns' bounds."""
    model = with_rounded_rows(model)
    if (model.row_lower > model.row_upper + tolerances.FEASIBILITY).any():
        return True
    rows = np.flatnonzero((_divisors(model) > 0) & (model.row_lower == model.row_upper))
    matrix = model.matrix[rows]
    used = np.unique(matrix.indices)
    if not 0 < len(rows) * len(used) <= _MOST_ENTRIES:
        return False
    columns = [[int(entry) for entry in each] for each in matrix[:, used].toarray().T]
    return not _generate(columns, [int(each) for each in model.row_lower[rows]])


def _divisors(model: LinearModel) -> Ints:
    """Return the greatest common divisor of each row of integers alone, and zero for the rest."""
    matrix = model.matrix
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    sizes = np.abs(matrix.data)
    exact = model.integer[matrix.indices] & (sizes == np.rint(sizes)) & (sizes < _EXACT)
    divisors = np.zeros(matrix.shape[0], dtype=np.int64)
    np.gcd.at(divisors, rows[exact], sizes[exact].astype(np.int64))
    divisors[rows[~exact & (sizes > 0)]] = 0
    return divisors


def _generate(columns: list[list[int]], target: list[int]) -> bool:
    """Say whether `target` is a sum of integer multiples of the columns: Hermite's reduction."""
    for row in range(len(target)):
        while len(live := [column for column in columns if column[row]]) > 1:
            pivot = min(live, key=lambda column: abs(column[row]))
            for column in live:
                if column is not pivot:
                    column[:] = _less(column, pivot, column[row] // pivot[row])
        if live:
            target = _less(target, live[0], target[row] // live[0][row])
            columns = [column for column in columns if column is not live[0]]
        if target[row]:
            return False
    return True


def _less(vector: list[int], other: list[int], times: int) -> list[int]:
    return [own - times * each for own, each in zip(vector, other, strict=True)]
