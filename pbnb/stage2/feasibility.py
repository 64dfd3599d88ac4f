"""Feasibility cuts: from a solver's dual ray, or from the LP that minimises a case's violation.

That LP's duals give a cut even where the solver has no dual ray, as after presolve. Either way the
cut confirms the solver's claim that the case is infeasible.
"""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.lp import work
from pbnb.lp.choice import warm_solver
from pbnb.lp.proofs import elastic
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.runtime.watch import Watch
from pbnb.stage2.cases import DualBounds
from pbnb.stage2.folding import Folded

#: 0 >= constant + slope . x
FeasibilityCut = tuple[float, Floats]


def violations(found: DualBounds, lps: Folded) -> Floats:
    """Return by how much the allocation breaks each case's cut, or -inf if that is not sound."""
    heights = found.slopes @ lps.linked + (0.0 if lps.ray else found.constants)
    return np.where(found.sound, heights, -np.inf)


class FeasibilityCuts:
    def __init__(self, watch: Watch, compiled: bool) -> None:
        self._compiled = compiled
        self._watch = watch
        self._solver: LpSolver | None = None

    def find(self, one: Folded, least: float = tolerances.LEAST_VIOLATION) -> FeasibilityCut | None:
        """Return a cut of one case that the allocation breaks by over `least`."""
        case = one.cases
        if (case.lower > case.upper).any() or (case.row_lower > case.row_upper).any():
            return 1.0, np.zeros(len(one.linked))
        self._watch.spend(work.FEASIBILITY_CUT(1, work.size_of(case.block.model)))
        if one.conflicts:
            return self._cut(one, case.dual_bounds(one.conflicts[0][None, :], cost=0.0), least)
        solver = self._loaded(one)
        for outcome in solver.attempts():
            if outcome is not Outcome.OPTIMAL:
                continue
            found = case.dual_bounds(one.duals(solver.row_duals()[None, :], 0.0), cost=0.0)
            if found.sound[0]:
                return self._cut(one, found, least)
        return None

    def _cut(self, one: Folded, found: DualBounds, least: float) -> FeasibilityCut | None:
        if violations(found, one)[0] > least:
            return float(found.constants[0]), found.slopes[0]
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
