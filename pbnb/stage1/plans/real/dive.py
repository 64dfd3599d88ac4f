"""A dive on the LP of a model with real cases: far cheaper than a MIP, and often good enough."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.choice import warm_solver
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.problem.linear import LinearModel
from pbnb.runtime.budget import Budget
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work


@record
class DiveParameters:
    #: Each step rounds this share of the fractional columns, those with the least way to go.
    share: float = 0.25
    #: A column is rounded the dearer way unless it is this near the integer on its cheaper side.
    threshold: float = 0.3


PARAMETERS = DiveParameters()


class Dived(NamedTuple):
    #: The cost of the LP before any rounding, or -inf if the work ran out before that was known.
    bound: float
    values: Floats | None


def dive(model: LinearModel, cutoff: float, watch: Watch, work: float, compiled: bool) -> Dived:
    """Seek a solution that costs less than `cutoff`, within so much work."""
    bound, values = -math.inf, None
    with Budget(watch, work) as budget:
        solver = warm_solver(model, budget, compiled)
        if solver.run() is Outcome.OPTIMAL:
            bound = solver.objective()
            values = _descend(model, solver, cutoff, budget)
    return Dived(bound, values)


def _descend(model: LinearModel, solver: LpSolver, cutoff: float, watch: Watch) -> Floats | None:
    integers = np.flatnonzero(model.integer)
    lower, upper = model.lower[integers], model.upper[integers]
    turning = np.where(model.cost[integers] < 0, 1 - PARAMETERS.threshold, PARAMETERS.threshold)
    while solver.objective() < cutoff:
        watch.spend(array_work(40, 15 * len(model.cost)))
        whole = solver.values()
        values = whole[integers]
        if not len(open_ones := np.flatnonzero(model.fractional(whole)[integers])):
            return model.snapped(whole)
        fractions, turn = values[open_ones] % 1, turning[open_ones]
        ways = (1 - fractions) * turn, fractions * (1 - turn)
        order = np.argsort(np.minimum(*ways), kind="stable")
        batch = order[: math.ceil(PARAMETERS.share * len(order))]
        rises = ways[0] <= ways[1]
        # Should the batch be infeasible, try its first column alone, and then the other way.
        for places, flipped in ((batch, False), (order[:1], False), (order[:1], True)):
            up, columns = rises[places] != flipped, open_ones[places]
            box = lower.copy(), upper.copy()
            box[0][columns[up]] = np.ceil(values[columns[up]])
            box[1][columns[~up]] = np.floor(values[columns[~up]])
            solver.set_bounds(integers, *box)
            if solver.run() is Outcome.OPTIMAL:
                lower, upper = box
                break
        else:
            return None
    return None
