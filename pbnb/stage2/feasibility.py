"""Feasibility cuts, from the LP that minimises a case's violation of its rows.

That LP's duals give a cut even where the solver has no dual ray, as after presolve. They also
confirm the solver's claim that the case is infeasible.
"""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.lp import work
from pbnb.lp.choice import warm_solver
from pbnb.lp.proofs import elastic
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage2.cases import Cases

#: The master would overlook a cut that is violated by less.
LEAST_VIOLATION = 10 * tolerances.MASTER_FEASIBILITY


class FeasibilityCuts:
    def __init__(self, watch: Watch, compiled: bool) -> None:
        self._compiled = compiled
        self._watch = watch
        self._solver: LpSolver | None = None

    def find(
        self, case: Cases, linked: Floats, ray: bool, least: float = LEAST_VIOLATION
    ) -> tuple[float, Floats] | None:
        """Return a cut 0 >= constant + slope . x that the allocation breaks by over `least`."""
        if (case.lower > case.upper).any() or (case.row_lower > case.row_upper).any():
            return 1.0, np.zeros(len(linked))
        self._watch.spend(work.FEASIBILITY_CUT(1, work.size_of(case.block.model)))
        solver = self._loaded(elastic(case.model(0, linked, ray)))
        for outcome in solver.attempts():
            if outcome is not Outcome.OPTIMAL:
                continue
            found = case.dual_bounds(solver.row_duals()[None, :], cost=0.0)
            if found.sound[0]:
                constant, slope = float(found.constants[0]), found.slopes[0]
                violation = slope @ linked + (0.0 if ray else constant)
                return (constant, slope) if violation > least else None
        return None

    def _loaded(self, model: LinearModel) -> LpSolver:
        if self._solver is None:
            self._solver = warm_solver(model, self._watch, self._compiled)
        else:
            self._solver.reload(model)
        return self._solver
