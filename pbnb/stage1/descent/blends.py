"""A bound from one blend of the cuts, which is far cheaper than solving a master of dense cuts.

The blend is that of a proximal step with almost no penalty. It only chooses the weights: any convex
blend of valid cuts is valid, and a master of that one cut proves the bound.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats, totals
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.stage1.descent.kinds.newton import Step
from pbnb.stage1.descent.kinds.proximal import ProximalProblem
from pbnb.stage1.errands import Outline, Proof
from pbnb.stage1.master.lp import Master
from pbnb.stage1.pool import CutPool
from pbnb.stage1.shared import SharedState


@record
class BlendParameters:
    #: A blend is sought to each of these shares of the gap allowed, until one settles the matter.
    accuracies: tuple[float, ...] = (0.025, 0.001)


PARAMETERS = BlendParameters()


def prove(shared: SharedState, outline: Outline, allowed: float, wanted: float) -> Proof:
    """Raise the bound by blends of the outline's cuts, and say what they showed."""
    problem = shared.problem
    system = ProximalProblem(problem, outline.cuts, problem.weights, outline.centre)
    centre = outline.centre / problem.units
    bound, estimate, shares = -math.inf, None, np.zeros(len(outline.cuts))
    for accuracy in PARAMETERS.accuracies:
        far = (1.0 + float(centre @ centre)) / (4 * accuracy * allowed)
        if (step := system.solve(max(far, outline.reach), accuracy, shared.watch)) is None:
            break
        shares = np.maximum(shares, step.shares)
        estimate = problem.estimate(
            step.allocation, shared.pool.model(step.allocation), problem.weights
        )
        bound = max(bound, _under(shared, _blend(outline.cuts, step, problem.weights)))
        shared.standing.raise_bound(bound)
        if shared.standing.bound >= wanted or estimate < wanted:
            return Proof(bound, estimate, True, outline.serials, shares)
    return Proof(bound, estimate, False, outline.serials, shares)


def _blend(cuts: Cuts, step: Step, weights: Floats) -> Cuts:
    """Return the feasibility cuts, and a convex blend of the rest on the expected recourse."""
    bounding = cuts.pieces != NO_PIECE
    shares = np.where(bounding, np.maximum(step.shares, 0.0), 0.0)
    pieces = np.where(bounding, cuts.pieces, 0)
    shares *= weights[pieces] / np.maximum(np.bincount(pieces, shares), 1e-300)[pieces]
    columns = np.arange(len(step.allocation))
    slope = totals(cuts.columns, cuts.values * shares[cuts.rows()], len(columns))
    constant = np.array([shares @ cuts.constants])
    blend = Cuts.dense(np.zeros(1, dtype=np.int64), constant, slope[None, :], columns)
    return Cuts.join([blend, cuts.take(~bounding)])


def _under(shared: SharedState, cuts: Cuts) -> float:
    """Return the bound from cuts on the expected recourse as a whole: a master of one piece."""
    pool = CutPool(shared.problem.columns, 1, shared.watch)
    pool.add(cuts)
    problem = replace(shared.problem, weights=np.ones(1))
    master = Master(problem, pool, shared.watch, math.inf, shared.options.uses("compiled-simplex"))
    master.include(np.arange(len(pool)))
    return master.solve(shared.box).bound
