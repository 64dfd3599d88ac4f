"""The duals of a plan's recourse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.lp.choice import warm_solver
from pbnb.lp.solver import Basis, Outcome
from pbnb.runtime.watch import Watch
from pbnb.stage2.linear.recourse import Recourse


def row_duals(
    recourse: Recourse,
    data: Floats,
    allocation: Floats,
    bases: list[Basis],
    solutions: Floats,
    watch: Watch,
) -> Floats:
    """Return each case's duals, or NaN. Integer columns are fixed at their `solutions`."""
    block = recourse.block
    cases, linked, integer = recourse.cases(data), allocation[block.links], block.model.integer
    if not integer.any():
        return recourse.row_duals(cases, linked, bases)
    duals = np.full((len(cases), block.model.matrix.shape[0]), np.nan)
    for case, values in enumerate(solutions):
        model = cases.model(case, linked)
        lower, upper = (np.where(integer, values, each) for each in (model.lower, model.upper))
        solver = warm_solver(replace(model, lower=lower, upper=upper), watch, compiled=True)
        if solver.solve() is Outcome.OPTIMAL:
            duals[case] = solver.row_duals()
    return duals
