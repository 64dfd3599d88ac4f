"""Feasibility cuts: from a solver's dual ray, or from the LP that minimises a case's violation.

That LP's duals give a cut even where the solver has no dual ray, as after presolve. Either way the
cut confirms the solver's claim that the case is infeasible. Where the duals fall into parts that
share no column, each part gives a cut of its own, and those say more than their sum.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.lp import work
from pbnb.lp.choice import warm_solver
from pbnb.lp.proofs import elastic
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.problem.blocks import components
from pbnb.runtime.watch import Watch
from pbnb.stage2.cases import DualBounds
from pbnb.stage2.folding import Folded

#: The constants and slopes of cuts 0 >= constant + slope . x, the most violated first.
Found = tuple[Floats, Floats]

#: A proof is split into as many parts as have this many duals in all.
_MOST_DUALS = 1_000_000


def violations(found: DualBounds, lps: Folded) -> Floats:
    """Return by how much the allocation breaks each case's cut, or -inf if that is not sound."""
    heights = found.slopes @ lps.linked + (0.0 if lps.ray else found.constants)
    return np.where(found.sound, heights, -np.inf)


class FeasibilityCuts:
    def __init__(self, watch: Watch, compiled: bool) -> None:
        self._compiled = compiled
        self._watch = watch
        self._solver: LpSolver | None = None

    def find(self, one: Folded, least: float = tolerances.LEAST_VIOLATION) -> Found | None:
        """Return cuts of one case that the allocation breaks by over `least`."""
        case = one.cases
        if (case.lower > case.upper).any() or (case.row_lower > case.row_upper).any():
            return np.ones(1), np.zeros((1, len(one.linked)))
        self._watch.spend(work.FEASIBILITY_CUT(1, work.size_of(case.block.model)))
        if one.conflicts:
            return self._cuts(one, one.conflicts[0], least)
        solver = self._loaded(one)
        for outcome in solver.attempts():
            if outcome is not Outcome.OPTIMAL:
                continue
            duals = one.duals(solver.row_duals()[None, :], 0.0)
            if case.dual_bounds(duals, cost=0.0).sound[0]:
                return self._cuts(one, duals[0], least)
        return None

    def _cuts(self, one: Folded, duals: Floats, least: float) -> Found | None:
        rows = np.flatnonzero(duals)
        labels = _parts(one.cases.block.model.matrix, rows)
        labels %= max(1, _MOST_DUALS // sum(one.cases.block.model.matrix.shape))
        apart = np.zeros((labels.max(initial=0) + 1, len(duals)))
        apart[labels, rows] = duals[rows]
        self._watch.spend(work.SPLIT_PROOF(1, len(apart) * work.size_of(one.cases.block.model)))
        for proofs in (apart, duals[None, :])[: len(apart)]:
            found = one.cases.dual_bounds(proofs, cost=0.0)
            heights = violations(found, one)
            order = np.argsort(-heights, kind="stable")[: np.count_nonzero(heights > least)]
            if len(order):
                return found.constants[order], found.slopes[order]
        return None

    def _loaded(self, one: Folded) -> LpSolver:
        model = one.model(0)
        if self._solver is None:
            self._solver = warm_solver(elastic(model), self._watch, self._compiled)
        elif "matrix" in one.cases.block.random:
            self._solver.reload(elastic(model))
        else:
            self._solver.set_bounds(np.arange(len(model.cost)), model.lower, model.upper)
            rows = np.arange(len(model.row_lower))
            self._solver.set_row_bounds(rows, model.row_lower, model.row_upper)
        return self._solver


def _parts(matrix: sparse.csr_array, rows: Ints) -> Ints:
    """Number some rows from zero, alike if a chain of shared columns joins them."""
    starts, lengths = matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows]
    own = np.repeat(np.arange(len(rows)), lengths)
    places = np.arange(len(own)) + (starts - np.cumsum(lengths) + lengths)[own]
    holder = np.zeros(matrix.shape[1], dtype=np.int64)
    holder[matrix.indices[places]] = own
    labels = components(len(rows), own, holder[matrix.indices[places]])
    return np.unique(labels, return_inverse=True)[1]
