"""Tries a small MIP in the compiled branch and bound, which gives up on a hard one."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.simplex.solver import CompiledSolver
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch


@record
class QuickMipParameters:
    #: A search gives up after this many vertices, divided by the model's size.
    effort: int = 10_000_000


class QuickMips:
    """For one model after another, all with their entries in the same places."""

    parameters = QuickMipParameters()

    def __init__(self, model: LinearModel, watch: Watch) -> None:
        self._watch = watch
        self._solver = CompiledSolver(model, watch)
        #: The searches in a row that gave up, and how many models to pass over before the next.
        self._failures = self._pause = 0

    def solve(self, model: LinearModel) -> tuple[float, float, Floats | None] | None:
        """Return the optimum, its bound and its solution, or None to leave them to HiGHS."""
        if self._pause:
            self._pause -= 1
            return None
        self._watch.spend(work.QUICK_MIP(1, work.size_of(model)))
        model = model.with_integer_bounds()
        self._solver.reload(model)
        integer = _integer_at_an_optimum(model)
        step = 0.0 if model.cost[~integer].any() else _common_step(model.cost)
        vertices = self.parameters.effort // (model.matrix.nnz + len(model.cost) + 1000)
        outcome, cost, bound, values = self._solver.run_mip(integer, step, vertices)
        if outcome is Outcome.UNKNOWN:
            self._pause, self._failures = 4**self._failures - 1, self._failures + 1
            return None
        self._failures = 0
        return cost, bound, values if outcome is Outcome.OPTIMAL else None


def _common_step(cost: Floats) -> float:
    """Return an amount of which every cost is a multiple, or zero."""
    costs = np.abs(cost[cost != 0])
    if not len(costs):
        return 0.0
    # Costs have been divided by a power of two, which keeps them exact.
    exponent = 40 - int(np.frexp(costs.max())[1])
    units = np.ldexp(costs, exponent)
    if not _is_integer(units).all():
        return 0.0
    return float(np.ldexp(float(np.gcd.reduce(units.astype(np.int64))), -exponent))


def _integer_at_an_optimum(model: LinearModel) -> Flags:
    """Return the integer columns, and the continuous ones that are the slack of an integer row."""
    matrix, (rows, columns) = model.matrix, model.matrix.shape
    row_of = np.repeat(np.arange(rows), np.diff(matrix.indptr))
    alone = np.bincount(matrix.indices, minlength=columns) == 1
    slack = ~model.integer & alone & _is_integer(model.lower) & _is_integer(model.upper)
    tidy = np.where(
        model.integer[matrix.indices],
        _is_integer(matrix.data),
        slack[matrix.indices] & (np.abs(matrix.data) == 1),
    )
    integer_rows = np.bincount(row_of, ~tidy, rows) == 0
    integer_rows &= _is_integer(model.row_lower) & _is_integer(model.row_upper)
    return np.asarray(
        model.integer | (np.bincount(matrix.indices, integer_rows[row_of], columns) > 0)
    )


def _is_integer(values: Floats) -> Flags:
    return np.asarray(values == np.rint(values))
