"""Narrows a box to the least and the most of each coordinate that the master allows.

A Lagrangian cut is higher the smaller its box is, and near the optimum few allocations can still
beat the incumbent.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.lp.choice import warm_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel, dual_bound, rounded_inward
from pbnb.problem.tenders import Tenders
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.master.lp import Master
from pbnb.tree.vertex import Box


def narrowed(
    master: Master, tenders: Tenders, region: Box, chosen: Ints, cutoff: float, watch: Watch
) -> Box:
    """Return the region less what the master, as it stands, proves no cheaper than `cutoff`."""
    model, columns = _under(master, cutoff), master.problem.columns
    watch.spend(array_work(150, 30 * model.matrix.nnz))
    solver, every = warm_solver(model, watch, master.compiled), np.arange(len(model.cost))
    ends = np.stack([region[0], -region[1]])
    # A bound that some solution has reached cannot be moved.
    is_open = np.zeros(ends.shape, dtype=bool)
    is_open[:, chosen] = True
    for side, coordinate in np.argwhere(is_open).tolist():
        if not is_open[side, coordinate]:
            continue
        cost, sign = np.zeros(len(every)), 1.0 - 2 * side
        if coordinate < columns:
            cost[coordinate] = sign
        else:
            own = slice(*tenders.matrix.indptr[coordinate - columns :][:2])
            cost[tenders.matrix.indices[own]] = sign * tenders.matrix.data[own]
        solver.set_costs(every, cost)
        watch.spend(array_work(20, 10 * len(every)))
        if solver.run() is not Outcome.OPTIMAL:
            continue
        point = tenders.at(solver.values()[:columns])
        reached = np.stack([point, -point])
        is_open &= reached > ends + _margin(reached)
        if is_open[side, coordinate]:
            watch.spend(array_work(70, 10 * model.matrix.nnz))
            least = dual_bound(replace(model, cost=cost), solver.row_duals())
            ends[side, coordinate] = max(ends[side, coordinate], least - float(_margin(least)))
    return rounded_inward(ends[0], -ends[1], tenders.integer)


def _margin(values: Floats | float) -> Floats:
    """Return how far a bound stays outside what an LP gave, for that LP's rounding error."""
    return np.asarray(tolerances.SMALLEST_GAP * (1.0 + np.abs(values)))


def _under(master: Master, cutoff: float) -> LinearModel:
    """Return the master with a row that keeps its cost under the cutoff."""
    model = master.model()
    if math.isinf(cutoff):
        return model
    most = (cutoff - master.problem.constant) / master.units.objective
    own, held = model.matrix, np.flatnonzero(model.cost)
    arrays = np.append(own.data, model.cost[held]), np.append(own.indices, held)
    shape = own.shape[0] + 1, own.shape[1]
    return replace(
        model,
        matrix=sparse.csr_array((*arrays, np.append(own.indptr, len(arrays[0]))), shape=shape),
        row_lower=np.append(model.row_lower, -np.inf),
        row_upper=np.append(model.row_upper, most),
    )
