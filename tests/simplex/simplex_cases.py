"""Seeded random LPs, with the kinds of bound and the ties that upset a simplex method."""

import numpy as np
from scipy import sparse

from pbnb.problem.linear import LinearModel


def bounds_round(dice, values, spread=3):
    """Return bounds that hold `values`: one, both or none, and often tight."""
    lower, upper = (values + sign * dice.integers(0, spread, len(values)) for sign in (-1.0, 1.0))
    kind = dice.random(len(values))
    return np.where(kind < 0.2, -np.inf, lower), np.where(
        (kind > 0.1) & (kind < 0.5), np.inf, upper
    )


def random_matrix(dice, rows, columns):
    entries = dice.integers(-4, 5, (rows, columns)) * (dice.random((rows, columns)) < 0.3)
    if rows > 2:
        entries[-1] = entries[0] + entries[1]
    return entries.astype(float)


def random_lp(dice, most=25, units=0.0):
    """Return a feasible LP, which is usually bounded. `units` is its scales' spread in decades."""
    rows, columns = dice.integers(0, most), dice.integers(1, most)
    matrix, point = random_matrix(dice, rows, columns), dice.integers(-3, 4, columns)
    lower, upper = bounds_round(dice, point)
    row_lower, row_upper = bounds_round(dice, matrix @ point)

    def duals(lower, upper):
        drawn = dice.integers(-3, 4, len(lower))
        return np.where(np.isfinite(np.where(drawn > 0, lower, upper)), drawn, 0.0)

    cost = duals(lower, upper) + duals(row_lower, row_upper) @ matrix
    cost += dice.normal(size=columns) * (dice.random() < 0.2)
    by_row, by_column = (10 ** dice.uniform(-units, units, count) for count in (rows, columns))
    return LinearModel(
        cost * by_column,
        sparse.csr_array(matrix * by_row[:, None] * by_column),
        *(row_lower * by_row, row_upper * by_row, lower / by_column, upper / by_column),
        np.zeros(columns, dtype=bool),
    )
