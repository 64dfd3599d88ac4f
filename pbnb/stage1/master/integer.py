"""The master solved as a MIP, which is the paper's first method."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.lp.mip.search import MipSearch
from pbnb.lp.solver import Outcome
from pbnb.problem.gap import Gap
from pbnb.runtime.watch import Watch
from pbnb.stage1.master.lp import Master, Solution


def solve_as_mip(master: Master, watch: Watch, gap: float, start: Floats | None) -> Solution | None:
    """Solve the master, with the rows and box that it now has, in integers. None means failure."""
    model, problem, unit = master.model(), master.problem, master.units.objective
    search = MipSearch(model, watch, Gap(gap, problem.zero / unit), offset=problem.constant / unit)
    if start is not None:
        search.suggest(start)
    if search.run(master.compiled) is Outcome.INFEASIBLE:
        return Solution(Outcome.INFEASIBLE, math.inf)
    if search.values is None:
        return None
    allocation, costs, _ = np.split(search.values, np.cumsum([problem.columns, problem.pieces]))
    bound = -math.inf if master.bounds_nothing() else unit * search.bound
    return Solution(Outcome.OPTIMAL, bound, allocation, master.units.pieces * costs)
