"""Feasibility cuts: from a solver's dual ray, or from the LP that minimises a case's violation.

That LP's duals give a cut even where the solver has no dual ray, as after presolve. Either way the
cut confirms the solver's claim that the case is infeasible. Where the duals fall into
independent parts, each gives a cut of its own, and those say more than their sum.
"""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.lp import work
from pbnb.lp.choice import warm_solver
from pbnb.lp.proofs import elastic, independent_parts
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage2.linear.cases import DualBounds
from pbnb.stage2.linear.folding import Folded

#: The constants and slopes of cuts 0 >= constant + slope . x, the most violated first.
Found = tuple[Floats, Floats]

#: A proof is split into as many parts as have this many duals in all.
_MOST_DUALS = 1_000_000


def violations(found: DualBounds, lps: Folded) -> Floats:
    """Return by how much the allocation breaks each case's cut, or -inf if that is not sound."""
    heights = found.slopes @ lps.linked + (0.0 if lps.ray else found.constants)
    return np.where(found.sound, heights, -np.inf)


class ElasticLp:
    """The LP that minimises a case's violation. It keeps its basis from one case to the next."""

    def __init__(self, watch: Watch, compiled: bool) -> None:
        self._compiled = compiled
        self._watch = watch
        self._solver: LpSolver | None = None

    def loaded(self, one: Folded, model: LinearModel) -> LpSolver:
        """Return the solver, holding the case whose LP is `model`."""
        if self._solver is None:
            self._solver = warm_solver(elastic(model), self._watch, self._compiled)
        elif "matrix" in one.cases.block.random:
            self._watch.spend(array_work(200, 30 * work.size_of(model)))
            self._solver.reload(elastic(model))
        else:
            self._solver.set_bounds(np.arange(len(model.cost)), model.lower, model.upper)
            rows = np.arange(len(model.row_lower))
            self._solver.set_row_bounds(rows, model.row_lower, model.row_upper)
        return self._solver


class FeasibilityCuts:
    def __init__(self, watch: Watch, compiled: bool) -> None:
        self._watch = watch
        self._elastic = ElasticLp(watch, compiled)

    def find(self, one: Folded, least: float = tolerances.LEAST_VIOLATION) -> Found | None:
        """Return cuts of one case that the allocation breaks by over `least`."""
        case = one.cases
        if (case.lower > case.upper).any() or (case.row_lower > case.row_upper).any():
            return np.ones(1), np.zeros((1, len(one.linked)))
        self._watch.spend(work.FEASIBILITY_CUT(1, work.size_of(case.block.model)))
        if one.conflicts:
            whole, duals = case.block.model.matrix, one.conflicts[0]
            labels = independent_parts(whole, np.ones(whole.shape[1], dtype=bool), duals)
            return self._cuts(one, self._apart(one, duals, labels), duals[None, :], least)
        model = one.model(0)
        solver = self._elastic.loaded(one, model)
        for outcome in solver.attempts():
            if outcome is not Outcome.OPTIMAL:
                continue
            kept = solver.row_duals()
            if case.dual_bounds(together := one.duals(kept[None, :], 0.0), cost=0.0).sound[0]:
                labels = independent_parts(model.matrix, model.lower < model.upper, kept)
                return self._cuts(
                    one, one.duals(self._apart(one, kept, labels), 0.0), together, least
                )
        return None

    def _apart(self, one: Folded, duals: Floats, labels: Ints) -> Floats:
        """Return a row of duals for each label that has any."""
        rows, model = np.flatnonzero(duals), one.cases.block.model
        parts = np.unique(labels[rows], return_inverse=True)[1]
        parts %= max(1, _MOST_DUALS // sum(model.matrix.shape))
        apart = np.zeros((parts.max(initial=0) + 1, len(duals)))
        apart[parts, rows] = duals[rows]
        self._watch.spend(work.SPLIT_PROOF(1, len(apart) * work.size_of(model)))
        return apart

    def _cuts(self, one: Folded, apart: Floats, together: Floats, least: float) -> Found | None:
        for proofs in (apart, together):
            found = one.cases.dual_bounds(proofs, cost=0.0)
            heights = violations(found, one)
            order = np.argsort(-heights, kind="stable")[: np.count_nonzero(heights > least)]
            if len(order):
                return found.constants[order], found.slopes[order]
        return None
