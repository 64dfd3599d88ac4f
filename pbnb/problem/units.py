"""The units in which steps measure stage 1's columns, so that the user's own do not matter."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel


@record
class UnitParameters:
    #: The user's units stand unless a tenth of the columns are out of line by this factor.
    spread: float = 100.0
    #: The most steps of the least-squares fit, and the share of its first error at which it ends.
    steps: int = 40
    accuracy: float = 1e-2


PARAMETERS = UnitParameters()


def column_units(model: LinearModel, columns: int) -> Floats | None:
    """Return a power of two for each of the first `columns`. It is one for an integer column.

    They come from Curtis and Reid's scaling of the matrix, which brings the entries nearest to one
    and is the same in whatever units the rows and columns are written. Return None
    where the user's units will do.
    """
    units, free = np.ones(columns), np.flatnonzero(~model.integer[:columns])
    if len(free) < 2:
        return None
    entries = model.matrix.tocoo()
    kept, (height, width) = entries.data != 0, entries.shape
    sides = np.where(np.isfinite(model.row_lower), model.row_lower, model.row_upper)
    rows, costly = np.flatnonzero(np.isfinite(sides) & (sides != 0)), np.flatnonzero(model.cost)
    # The costs are one more row and the sides one more column. They join the matrix's parts.
    tails = np.concatenate([entries.row[kept], rows, np.full(len(costly), height)])
    heads = np.concatenate([entries.col[kept], np.full(len(rows), width), costly])
    sizes = np.abs(np.concatenate([entries.data[kept], sides[rows], model.cost[costly]]))
    shifts = _fit(height + width + 2, tails, height + 1 + heads, -np.log2(sizes))
    own = shifts[height + 1 + free] - np.median(shifts[height + 1 + free])
    if np.mean(np.abs(own) > np.log2(PARAMETERS.spread)) < 0.1:
        return None
    units[free] = 2.0 ** np.rint(own)
    return units


def _fit(nodes: int, tails: Ints, heads: Ints, sums: Floats) -> Floats:
    """Return values whose sums over each edge's ends are nearest `sums`, by conjugate gradients."""

    def gathered(by_edge: Floats) -> Floats:
        return totals(tails, by_edge, nodes) + totals(heads, by_edge, nodes)

    degrees = np.maximum(gathered(np.ones(len(sums))), 1.0)
    values, errors = np.zeros(nodes), gathered(sums)
    direction = errors / degrees
    size = first = errors @ direction
    for _ in range(PARAMETERS.steps):
        if size <= PARAMETERS.accuracy**2 * first:
            break
        change = gathered(direction[tails] + direction[heads])
        length = size / (direction @ change)
        values, errors = values + length * direction, errors - length * change
        last, size = size, errors @ (errors / degrees)
        direction = errors / degrees + size / last * direction
    return values
