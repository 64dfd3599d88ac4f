"""Proofs that an LP has a bound, no solution or no optimum. A solver's word alone is not one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.lp import work
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.blocks import components
from pbnb.problem.linear import LinearModel, dual_bound, recession
from pbnb.runtime.watch import Watch


def is_infeasible(model: LinearModel, watch: Watch) -> bool:
    """Say whether the duals of the LP that minimises the rows' violation prove that it is."""
    if (model.lower > model.upper).any() or (model.row_lower > model.row_upper).any():
        return True
    watch.spend(work.PROOF(1, work.size_of(model)))
    if _has_unreachable_row(model):
        return True
    solver = HighsSolver(elastic(model), watch, Settings(sharp=True))
    costless = replace(model, cost=np.zeros_like(model.cost))
    for outcome in solver.attempts():
        if outcome is Outcome.OPTIMAL:
            if dual_bound(costless, solver.row_duals()) > tolerances.SHARPEST:
                return True
            if solver.objective() <= tolerances.SHARPEST:
                break
    return False


def _has_unreachable_row(model: LinearModel) -> bool:
    """Say whether some row cannot be kept by any values within the columns' bounds.

    With large coefficients, a solver would keep it by breaking a bound within its tolerance.
    """
    matrix = model.matrix
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))[matrix.data != 0]
    columns, entries = matrix.indices[matrix.data != 0], matrix.data[matrix.data != 0]
    for sign, limits in ((1.0, model.row_upper), (-1.0, -model.row_lower)):
        least = (
            sign
            * entries
            * np.where(sign * entries > 0, model.lower[columns], model.upper[columns])
        )
        sizes = totals(rows, np.abs(least), len(limits))
        allowed = tolerances.FEASIBILITY + tolerances.ROUNDING * sizes
        if (totals(rows, least, len(limits)) > limits + allowed).any():
            return True
    return False


def elastic(model: LinearModel) -> LinearModel:
    """Return the LP that minimises the total violation of a model's rows."""
    rows, columns = model.matrix.shape
    slack = sparse.identity(rows, format="csr")
    return replace(
        model,
        cost=np.append(np.zeros(columns), np.ones(2 * rows)),
        matrix=sparse.csr_array(sparse.hstack([model.matrix, slack, -slack], format="csr")),
        lower=np.append(model.lower, np.zeros(2 * rows)),
        upper=np.append(model.upper, np.full(2 * rows, np.inf)),
        integer=np.zeros(columns + 2 * rows, dtype=bool),
    )


def independent_parts(matrix: sparse.csr_array, is_free: Flags, duals: Floats) -> Ints:
    """Label the rows so that the duals of each label bound the violation by themselves.

    Rows belong together if their terms cancel in a column that is free to move. A cut from all
    the parts at once would be the sum of theirs, and could be kept by mending one twice over.
    """
    height, width = matrix.shape
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
    (live,) = (is_free[matrix.indices] & (duals != 0)[rows]).nonzero()
    rows, columns = rows[live], matrix.indices[live]
    terms = duals[rows] * matrix.data[live]
    sizes = totals(columns, np.abs(terms), width)
    cancels = (np.abs(totals(columns, terms, width)) < (1 - tolerances.DUALITY) * sizes)[columns]
    leaders = np.zeros(width, dtype=np.int64)
    leaders[columns] = rows
    return components(height, rows[cancels], leaders[columns[cancels]])


def improving_ray(model: LinearModel, watch: Watch, among: int | None = None) -> Floats | None:
    """Return a direction in which the LP's cost falls without end, if there is one.

    Only its first `among` columns are returned, and they lie between -1 and 1.
    """
    lower, upper, lead = recession(model.lower), recession(model.upper), slice(among)
    lower[lead], upper[lead] = np.maximum(lower[lead], -1), np.minimum(upper[lead], 1)
    row_lower, row_upper = recession(model.row_lower), recession(model.row_upper)
    cone = replace(model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    watch.spend(work.ONE_CASE(1, work.size_of(model)))
    solver = HighsSolver(cone.relaxed(), watch)
    if solver.solve() is not Outcome.OPTIMAL:
        return None
    # A true ray reaches the edge of the box, and falls by more than its terms' rounding error.
    ray = solver.values()
    falls = model.cost @ ray < -tolerances.DUALITY * (np.abs(model.cost) @ np.abs(ray))
    return ray[lead] if falls and np.abs(ray[lead]).max() > 0.5 else None
