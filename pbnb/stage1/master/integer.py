"""The master solved as a MIP, which is the paper's first method."""

from __future__ import annotations

import math

import numpy as np

from pbnb.lp.mip.search import MipSearch
from pbnb.lp.solver import Outcome
from pbnb.problem.gap import Gap
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.master.solution import Solution
from pbnb.stage1.shared import SharedState


def solve_as_mip(shared: SharedState, relaxation: Relaxation) -> Solution | None:
    """Solve the master in integers, in one box and under every cut. None means failure."""
    master, problem = relaxation.master(), shared.problem
    master.include(np.arange(len(shared.pool)))
    unit = master.units.objective
    gap = Gap(shared.options.gap / 2, problem.zero / unit)
    search = MipSearch(master.model(), shared.watch, gap, offset=problem.constant / unit)
    if shared.standing.plan is not None:
        search.suggest(shared.standing.plan)
    if search.run(master.compiled) is Outcome.INFEASIBLE:
        return Solution(Outcome.INFEASIBLE, math.inf)
    if search.values is None:
        return None
    allocation, costs, _ = np.split(search.values, np.cumsum([problem.columns, problem.pieces]))
    bound = -math.inf if master.bounds_nothing() else unit * search.bound
    return Solution(Outcome.OPTIMAL, bound, allocation, master.units.pieces * costs)
