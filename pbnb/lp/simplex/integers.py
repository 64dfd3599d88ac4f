"""Tries small MIPs in the compiled branch and bound, which gives up on a hard one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.models import Models, Optima
from pbnb.lp.simplex.solver import CompiledSolver, compiled_models
from pbnb.problem.linear import LinearModel, rounded_inward
from pbnb.runtime.watch import Watch


@record
class QuickMipParameters:
    #: A search gives up after this many vertices, divided by the model's size.
    effort: int = 100_000_000
    #: So many vertices are branched on by cost, which soon finds a good solution, before
    #: pseudocosts take over.
    plain: int = 100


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
        costs, bounds, values, _ = self.solve_all(Models.of(model), np.arange(1))
        if np.isnan(bounds[0]):
            return None
        return float(costs[0]), float(bounds[0]), values[0] if costs[0] < np.inf else None

    def solve_all(
        self, models: Models, chosen: Ints, cutoffs: Floats | None = None, effort: float = np.inf
    ) -> Optima:
        """Solve the chosen models, with about so much work for each at most.

        One that has no solution under its cutoff gets only a bound.
        """
        count, pattern = models.count, models.pattern
        found = Optima(
            np.full(count, np.inf),
            np.full(count, np.nan),
            np.zeros((count, len(pattern.cost))),
            np.zeros(count),
        )
        vertices = self.parameters.effort // (pattern.matrix.nnz + len(pattern.cost) + 1000)
        if (allowed := effort / work.QUICK_VERTEX(1, work.size_of(pattern))) < vertices:
            # Earlier searches may have failed only for want of that work.
            vertices, self._failures, self._pause = int(allowed) + 1, 0, 0
        if not len(chosen := self._after_pause(chosen)):
            return found
        self._watch.spend(work.QUICK_MIP(1, count * work.size_of(pattern)))
        lower, upper = rounded_inward(models.lower, models.upper, pattern.integer)
        models = replace(models, lower=lower, upper=upper)
        integer = _integer_at_an_optimum(models)
        steps = np.zeros(count)
        if cutoffs is None:
            cutoffs = np.full(count, np.inf)
            steps += 0.0 if models.cost[:, ~integer].any() else _common_steps(models.cost)
        compiled, limits = compiled_models(models), (self.parameters.plain, vertices)
        while len(chosen):
            some = self._solver.run_mips(compiled, chosen, integer, steps, cutoffs, limits)
            done, chosen = np.split(chosen, [len(some.costs)])
            for whole, part in zip(found, some, strict=True):
                whole[done] = part
            self._failures = 0 if len(done) else self._failures
            if len(chosen):
                self._pause, self._failures = 4**self._failures - 1, self._failures + 1
                chosen = self._after_pause(chosen[1:])
        np.minimum(found.bounds, found.costs, out=found.bounds)
        return found

    def _after_pause(self, chosen: Ints) -> Ints:
        passed = min(self._pause, len(chosen))
        self._pause -= passed
        return chosen[passed:]


def _common_steps(costs: Floats) -> Floats:
    """Return for each row of costs an amount of which all are multiples, or zero."""
    costs = np.abs(costs)
    # Costs have been divided by a power of two, which keeps them exact.
    exponents = 40 - np.frexp(costs.max(axis=1, initial=0.0))[1]
    units = np.ldexp(costs, exponents[:, None])
    steps = np.ldexp(np.gcd.reduce(units.astype(np.int64), axis=1).astype(float), -exponents)
    return np.asarray(steps * (units == np.rint(units)).all(axis=1))


def _integer_at_an_optimum(models: Models) -> Flags:
    """Return the integer columns, and the continuous ones that are the slack of an integer row."""
    matrix, integer = models.pattern.matrix, models.pattern.integer
    rows, columns = matrix.shape
    alone = ~integer & (np.bincount(matrix.indices, minlength=columns) == 1)
    if not alone.any():
        return integer
    row_of = np.repeat(np.arange(rows), np.diff(matrix.indptr))
    slack = alone & _is_integer(models.lower) & _is_integer(models.upper)
    tidy = np.where(
        integer[matrix.indices],
        _is_integer(models.entries),
        slack[matrix.indices] & (np.abs(models.entries) == 1).all(axis=0),
    )
    integer_rows = np.bincount(row_of, ~tidy, rows) == 0
    integer_rows &= _is_integer(models.row_lower) & _is_integer(models.row_upper)
    return np.asarray(integer | (np.bincount(matrix.indices, integer_rows[row_of], columns) > 0))


def _is_integer(values: Floats) -> Flags:
    """Say of each column whether it is integer in every row."""
    return np.asarray((values == np.rint(values)).all(axis=0))
