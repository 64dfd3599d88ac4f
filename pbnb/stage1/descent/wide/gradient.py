"""The primal-dual hybrid gradient method for an LP, with reflection, Halpern's anchor and restarts.

An iteration is two products with the matrix. It gives a few digits of a large LP long before the
simplex method has any, and it starts warm however the LP has changed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work


@record
class GradientParameters:
    #: Restarts are considered once in so many iterations.
    stride: int = 20
    #: It restarts when a step is this share of the first one since the last restart.
    decay: float = 0.2
    #: At a restart the balance moves this share of the way to what the iterates suggest, by at most
    #: the second factor.
    smoothing: float = 0.5
    swing: float = 4.0
    #: It then moves this share of the way back to the usual balance.
    pull: float = 0.2
    #: The passes of equilibration.
    passes: int = 3


PARAMETERS = GradientParameters()


class Iterate(NamedTuple):
    values: Floats
    duals: Floats
    #: The duals' steps are this many times, and the values' one over this times, the usual length.
    balance: float


def column_units(matrix: sparse.csr_array, watch: Watch) -> Floats:
    """Return units for the columns in which each row's entries are of like size."""
    size = abs(matrix)
    size.data = np.log(size.data)
    pattern = sparse.csr_array((np.ones(size.nnz), size.indices, size.indptr), size.shape)
    across, down = size @ np.ones(size.shape[1]), np.ones(size.shape[0]) @ size
    lengths = np.maximum(np.diff(size.indptr), 1), np.maximum(np.ones(size.shape[0]) @ pattern, 1)
    scales = np.zeros(matrix.shape[1])
    for _ in range(PARAMETERS.passes):
        rows = -(across + pattern @ scales) / lengths[0]
        scales = -(down + rows @ pattern) / lengths[1]
    watch.spend(array_work(60, (20 + 5 * PARAMETERS.passes) * size.nnz))
    return np.asarray(np.exp(scales))


def usual_balance(model: LinearModel, units: Floats) -> float:
    """Return the ratio of a typical cost to a typical right-hand side."""
    sides = np.abs([model.row_lower, model.row_upper])
    sides = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
    rows = np.flatnonzero((sides > 0) & (np.diff(model.matrix.indptr) > 0))
    part, costs = abs(model.matrix[rows]), np.abs(model.cost * units)
    if not (len(rows) and costs.any()):
        return 1.0
    return float(
        costs[costs > 0].mean() / np.mean(sides[rows] * np.diff(part.indptr) / (part @ units))
    )


def iterate(
    model: LinearModel, units: Floats, start: Iterate, usual: float, count: int, watch: Watch
) -> Iterate:
    """Make about `count` iterations, with the columns in these `units`.

    The balance is drawn towards the `usual` one, since it can otherwise feed on itself.
    """
    height, width = model.matrix.shape
    size = abs(model.matrix)
    # Pock and Chambolle's step lengths, after each row is divided by its mean entry.
    sums = size @ units
    means = np.where(sums > 0, sums / np.maximum(np.diff(size.indptr), 1), 1.0)
    down = (1 / means) @ size
    steps = units / np.where(down > 0, down, 1 / units), 1 / (means * np.where(sums > 0, sums, 1.0))
    watch.spend(array_work(100, 25 * size.nnz))
    each = array_work(18, 1.8 * size.nnz + 4 * (height + width))
    while count > 0:
        start, made = _run(model, steps, start, count, each, watch)
        count -= made
        start = start._replace(balance=start.balance * (usual / start.balance) ** PARAMETERS.pull)
    return start


def _run(
    model: LinearModel,
    steps: tuple[Floats, Floats],
    start: Iterate,
    most: int,
    work: float,
    watch: Watch,
) -> tuple[Iterate, int]:
    """Iterate until the next restart. Return where that is, and the number of iterations."""
    primal, dual = 0.99 * steps[0] / start.balance, 0.99 * steps[1] * start.balance
    matrix, width = model.matrix, len(primal)
    forward = _scaled(matrix, dual)
    backward = _scaled(sparse.csr_array(matrix.T), primal)
    cost, least, greatest = primal * model.cost, -dual * model.row_upper, -dual * model.row_lower
    watch.spend(8 * work)
    anchor = np.concatenate([start.values, start.duals])
    point, mirrored = anchor.copy(), np.empty(len(anchor))
    values, duals, first, made = point[:width], point[width:], math.nan, 0
    weights = np.concatenate([1 / primal, 1 / dual])
    while True:
        new_values = backward @ duals
        new_values += values
        new_values -= cost
        np.minimum(np.maximum(new_values, model.lower, out=new_values), model.upper, out=new_values)
        np.subtract(new_values, values, out=mirrored[:width])
        mirrored[:width] += new_values
        new_duals = duals - forward @ mirrored[:width]
        new_duals -= np.minimum(np.maximum(new_duals, least), greatest)
        np.subtract(new_duals, duals, out=mirrored[width:])
        mirrored[width:] += new_duals
        made += 1
        if made == 1 or not made % PARAMETERS.stride:
            watch.spend(work * (PARAMETERS.stride if made > 1 else 1))
            watch.pulse()
            watch.check()
            length = math.sqrt(weights @ (mirrored - point) ** 2)
            if made > 1 and (made >= most or not length > PARAMETERS.decay * first):
                break
            first = length if made == 1 else first
        mirrored -= anchor
        mirrored *= made / (made + 1)
        np.add(mirrored, anchor, out=point)
    moved = (
        (new_values - start.values) ** 2 @ (1 / primal),
        (new_duals - start.duals) ** 2 @ (1 / dual),
    )
    factor = (moved[1] / moved[0]) ** (PARAMETERS.smoothing / 2) if min(moved) > 0 else 1.0
    factor = min(max(factor, 1 / PARAMETERS.swing), PARAMETERS.swing)
    return Iterate(new_values, new_duals, start.balance * factor), made


def _scaled(matrix: sparse.csr_array, rows: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
