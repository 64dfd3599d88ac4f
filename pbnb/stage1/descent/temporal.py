"""Temporal decomposition: a plan for a long horizon, from short solves along it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.lp.choice import cold_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch


@record
class HorizonParameters:
    #: Each solve sees a `window` of periods, and settles the first `stride` of them.
    window: int = 8
    stride: int = 4


PARAMETERS = HorizonParameters()


def rolling_horizon(model: LinearModel, periods: Ints, watch: Watch) -> Floats | None:
    """Solve an LP window by window. A row waits until the last of its columns is in view.

    The answer is feasible but proves nothing. None means that a window could not be solved.
    """
    values = np.zeros(len(model.cost))
    matrix = model.matrix
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    last = np.full(matrix.shape[0], -1)
    np.maximum.at(last, rows, periods[matrix.indices])
    for start in range(
        0, max(int(periods.max()) + 1 - PARAMETERS.window + PARAMETERS.stride, 1), PARAMETERS.stride
    ):
        end = start + PARAMETERS.window
        columns = np.flatnonzero((periods < 0) | ((periods >= start) & (periods < end)))
        values[columns] = 0.0
        part = sparse.csr_array(matrix[:, columns])
        seen = np.flatnonzero((last < end) & (np.diff(part.indptr) > 0))
        used = (matrix @ values)[seen]
        window = LinearModel(
            model.cost[columns],
            sparse.csr_array(part[seen]),
            model.row_lower[seen] - used,
            model.row_upper[seen] - used,
            model.lower[columns],
            model.upper[columns],
            model.integer[columns],
        )
        solver = cold_solver(window, watch)
        if solver.run() is not Outcome.OPTIMAL:
            return None
        values[columns] = solver.values()
    return model.snapped(values)
