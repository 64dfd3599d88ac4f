"""Finite bounds for the columns that have none, from the rows that hold them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, totals
from pbnb.problem.linear import LinearModel, near_bounds
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work

#: A bound is passed on through at most this many rows.
_PASSES = 4


def with_implied_bounds(model: LinearModel, exempt: Flags, watch: Watch) -> LinearModel:
    """Replace infinite bounds by those that the rows imply, but for the `exempt` columns."""
    lower, upper = model.lower.copy(), model.upper.copy()
    for _ in range(_PASSES):
        is_open = ~exempt & (np.isinf(lower) | np.isinf(upper))
        if not is_open.any():
            break
        chosen = np.flatnonzero(abs(model.matrix) @ is_open)
        part = model.matrix[chosen]
        part.eliminate_zeros()
        watch.spend(array_work(100, 5 * model.matrix.nnz + 100 * part.nnz))
        rows, columns = np.repeat(np.arange(len(chosen)), np.diff(part.indptr)), part.indices
        found = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
        for data, sides in ((part.data, model.row_upper), (-part.data, -model.row_lower)):
            least = data * np.where(data > 0, lower[columns], upper[columns])
            endless = np.isinf(least)
            least[endless] = 0.0
            usable = is_open[columns] & (totals(rows, 1.0 * endless, len(chosen))[rows] == endless)
            room = (sides[chosen] - totals(rows, least, len(chosen)))[rows] + least
            sizes = (np.abs(sides[chosen]) + totals(rows, np.abs(least), len(chosen)))[rows]
            ends = (room + tolerances.ROUNDING * sizes) / data
            np.maximum.at(found[0], columns[usable & (data < 0)], ends[usable & (data < 0)])
            np.minimum.at(found[1], columns[usable & (data > 0)], ends[usable & (data > 0)])
        near, before = near_bounds(*found), np.isinf([lower, upper]).sum()
        lower, upper = (
            np.where(np.isinf(lower), near[0], lower),
            np.where(np.isinf(upper), near[1], upper),
        )
        if np.isinf([lower, upper]).sum() == before:
            break
    return replace(model, lower=lower, upper=upper)
