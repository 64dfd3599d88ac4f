"""Tests a plan for feasibility in the held cases, without a round."""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, totals
from pbnb.lp.proofs import independent_parts
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.lp.work import size_of
from pbnb.problem.linear import LinearModel
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.cases import HeldBlock
from pbnb.stage1.shared import SharedState
from pbnb.stage2.linear.cases import Cases, Products
from pbnb.stage2.linear.feasibility import ElasticLp, violations
from pbnb.stage2.linear.folding import Folded, Folding

#: One check gives at most this many cuts.
_MOST_CUTS = 8

#: A row over stage 1's columns, and the least that it may come to.
Row = tuple[Floats, float]


class CaseChecks:
    """The case that last ruled a plan out is tried first."""

    def __init__(self, shared: SharedState) -> None:
        checks = [_BlockChecks(held, shared) for held in shared.held]
        self._order = [(each, case) for each in checks for case in each.cases]

    def broken_rows(self, plan: Floats) -> list[Row]:
        """Return feasibility cuts that remove the plan, from the first case that has any."""
        for place, (checks, case) in enumerate(self._order):
            if rows := checks.broken_rows(case, plan):
                self._order.insert(0, self._order.pop(place))
                return rows
        return []


class _BlockChecks:
    def __init__(self, held: HeldBlock, shared: SharedState) -> None:
        block = self._block = held.block
        products = Products(block.model.matrix), Products(block.technology)
        self.cases = [Cases(block, products, values[None]) for values in held.values]
        self._folding = Folding(block, shared.options.uses("rows-as-bounds"))
        self._watch, self._size = shared.watch, size_of(block.model)
        self._elastic = ElasticLp(self._watch, shared.options.uses("compiled-simplex"))

    def broken_rows(self, case: Cases, plan: Floats) -> list[Row]:
        links = self._block.links
        self._watch.spend(array_work(50, 6 * self._size))
        lp = Folded(self._folding, case, plan[links])
        if lp.conflicts:
            duals = lp.conflicts[0][None]
        else:
            solver = self._elastic.loaded(lp, model := lp.model(0))
            if (
                solver.solve() is not Outcome.OPTIMAL
                or solver.objective() <= tolerances.FEASIBILITY
            ):
                return []
            duals = lp.duals(self._parts(model, solver), 0.0)
        self._watch.spend(array_work(120, 8 * len(duals) * self._size))
        found = case.dual_bounds(duals, cost=0.0)
        broken = violations(found, lp) > tolerances.FEASIBILITY
        rows = np.zeros((np.count_nonzero(broken), len(plan)))
        rows[:, links] = -found.slopes[broken]
        return list(zip(rows, found.constants[broken].tolist(), strict=True))

    def _parts(self, model: LinearModel, solver: LpSolver) -> Floats:
        """Split the duals into groups of rows that each prove infeasibility alone."""
        (height, width), duals = model.matrix.shape, solver.row_duals()
        labels = independent_parts(model.matrix, model.lower < model.upper, duals)
        violations = solver.values()[width:].reshape(2, height).sum(axis=0)
        (groups,) = (totals(labels, violations) > tolerances.FEASIBILITY).nonzero()
        smallest = groups[np.argsort(np.bincount(labels)[groups], kind="stable")[:_MOST_CUTS]]
        return np.where(labels == smallest[:, None], duals, 0.0)
