"""The MIP of one neighbourhood: stage 1 and some real cases, with most columns fixed."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.problem.linear import LinearModel
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.neighbourhoods import Neighbourhoods
from pbnb.stage1.plans.real.reduction import Reduced, reduced
from pbnb.stage1.plans.real.stacking import Region, stack, under_cuts
from pbnb.stage1.plans.real.tail import case_weights, with_tail
from pbnb.stage1.shared import SharedState
from pbnb.stage1.standing import Incumbent

#: A case that may keep this share of its nonzeros keeps them all.
_NEARLY_ALL = 0.7


class Subproblem:
    def __init__(
        self,
        shared: SharedState,
        neighbourhoods: Neighbourhoods,
        best: Incumbent,
        free: Ints,
        guide: Floats,
    ) -> None:
        """Of stage 1's integer columns, only the `free` ones may change."""
        self._shared, self._neighbourhoods = shared, neighbourhoods
        self._best, self._free, self._guide = best, free, guide
        self._is_fixed = shared.first.integer.copy()
        self._is_fixed[free] = False
        self._core = self._reduced(neighbourhoods.core.model, best.allocation, self._is_fixed)
        #: The nonzeros that are left of stage 1 and one scenario.
        self.size = max(1, self._core.model.matrix.nnz)
        #: Whether the last model left nothing out, so that its optimum is the problem's.
        self.is_whole = False

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Return weights by which so many cases of each block stand for all. The others' are NaN.

        Neighbouring cases are alike, so those at even steps are a stratified sample.
        """
        problem = self._shared.problem
        own = case_weights(problem, self._best)
        self._shared.watch.spend(array_work(20 * len(problem.case_of), 20 * problem.case_of.size))
        weights, total = np.full(len(own), np.nan), own.sum() / len(problem.case_of)
        for held in self._shared.held:
            shares = own[held.cases] / (own[held.cases].sum() or 1.0)
            if count >= len(shares):
                weights[held.cases] = total * shares
                continue
            steps = (np.arange(count) + random.random()) / count
            picks = np.minimum(np.cumsum(shares).searchsorted(steps), len(shares) - 1)
            cases, repeats = np.unique(held.cases[picks], return_counts=True)
            weights[cases] = total * repeats / count
        return weights

    def build(self, weights: Floats, share: float, cuts: Cuts) -> tuple[Reduced, Floats]:
        """Return the MIP of the cases that have weights, and the incumbent's values in it.

        Each case keeps about this `share` of its `size`, in the columns nearest to the free ones.
        """
        shared, best = self._shared, self._best
        region = self._region(share * self.size) if share < _NEARLY_ALL else None
        has_all_cases = not np.isnan(weights).any()
        if has_tail := has_all_cases and shared.problem.risk.weight > 0:
            weights = np.ones(len(weights))
        stacked = stack(shared.first, shared.held, weights, shared.watch, region)
        assert best.recourse is not None
        shared.watch.spend(array_work(20, 60 * len(best.recourse.values)))
        start, is_fixed = stacked.point(best.allocation, best.recourse), self._is_fixed
        if region is not None:
            is_fixed = ~np.append(region.first, region.later[stacked.columns])
        is_all = len(self._free) == len(self._neighbourhoods.integers) and region is None
        self.is_whole = is_all and has_all_cases
        model = stacked.model
        if has_tail:
            shared.watch.spend(array_work(500, 40 * model.matrix.nnz))
            model, start = with_tail(stacked, start, shared.problem, best)
        small = self._reduced(under_cuts(model, cuts), start, is_fixed)
        return small, start[small.columns]

    def tight_cuts(self, entries: float) -> Cuts:
        """Return the pool's rows over stage 1 that are nearest to binding at the relaxation.

        They stand for the cases that the MIP lacks, and tighten its LP.
        """
        pool, columns = self._shared.pool, self._shared.problem.columns
        cuts = pool.cuts.take(pool.cuts.pieces == NO_PIECE)
        self._shared.watch.spend(array_work(50, 40 * len(cuts.values) + 5 * len(pool)))
        cuts = cuts.take(np.bincount(cuts.rows(), cuts.columns >= columns, len(cuts)) == 0)
        rows = cuts.rows()
        free = ~self._is_fixed[cuts.columns]
        lengths = np.bincount(rows, free, len(cuts))
        norms = np.sqrt(totals(rows, free * cuts.values**2, len(cuts)))
        (touched,) = norms.nonzero()
        point = np.where(self._is_fixed, self._best.allocation, self._guide)
        order = touched[np.argsort(-cuts.heights(point)[touched] / norms[touched], kind="stable")]
        return cuts.take(order[np.cumsum(lengths[order]) <= entries])

    def _reduced(self, model: LinearModel, values: Floats, is_fixed: Flags) -> Reduced:
        lower, upper, fixed = model.lower.copy(), model.upper.copy(), np.flatnonzero(is_fixed)
        lower[fixed] = upper[fixed] = values[fixed]
        return reduced(model, lower, upper, self._shared.watch)

    def _region(self, nonzeros: float) -> Region:
        core, columns = self._neighbourhoods.core, self._shared.problem.columns
        near = self._neighbourhoods.nearness(self._free)
        near[self._free] = np.inf
        left = self._core.columns[self._core.model.matrix.indices]
        order = np.argsort(-near, kind="stable")
        is_free = near == np.inf
        is_free[order[np.cumsum(np.bincount(left, minlength=len(near))[order]) <= nonzeros]] = True
        # What the fixed columns hold at a bound in one case would only bring in more rows.
        is_free &= np.isin(np.arange(len(near)), self._core.columns)
        later = np.zeros(1 + core.columns.max(), dtype=bool)
        later[core.columns] = is_free[columns:]
        return Region(is_free[:columns], later)
