"""Shrinks the coefficients that big-M rows put into cuts.

A row y <= M x gives cuts so steep that a tiny fraction of x earns its full benefit, and the master
takes that fraction for zero. Since x is integer, a coefficient need only be large enough for one
unit of x to bring the cut down to the least that the case can cost.
"""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Ints
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.mip.search import MipSearch
from pbnb.problem.decomposition import Block
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel, near_bounds
from pbnb.runtime.watch import Watch
from pbnb.stage2.linear.cases import Cases
from pbnb.stage2.linear.solved import Solved


@record
class BigMParameters:
    #: Look only at blocks that have a coefficient this large on an integer column of stage 1.
    big_m: float = 1e4
    #: Change a cut's coefficient only if it is this many times larger than it need be.
    excess: float = 100.0


class BigMCuts:
    parameters = BigMParameters()

    def __init__(self, block: Block, first: LinearModel, watch: Watch) -> None:
        self._integer = first.integer[block.links]
        self._box = near_bounds(first.lower[block.links], first.upper[block.links])
        self._watch = watch
        self._on_integers = self._integer[block.technology.indices]
        #: By case, the least that it costs at any allocation.
        self._floors: dict[int, float] = {}

    def tighten(self, cases: Cases, numbers: Ints, solved: Solved) -> None:
        """Change the cuts in place. They then hold at every integer allocation."""
        entries = cases.block.data("technology", cases.values)[:, self._on_integers]
        self._watch.spend(work.BIG_M(1, entries.size))
        if np.abs(entries).max(initial=0.0) < self.parameters.big_m:
            return
        self._watch.spend(work.BIG_M(4, 10 * solved.slopes.size))
        slopes, sizes = solved.slopes, np.abs(solved.slopes) * self._integer
        corners = np.where(slopes == 0, 0.0, np.where(slopes > 0, self._box[1], self._box[0]))
        terms = slopes * corners
        rounding = 4 * tolerances.CUT_ROUNDING * np.abs(terms).sum(axis=1)
        peaks = solved.constants + terms.sum(axis=1)
        # A case's floor is at most its cost here, which rules out most cuts without finding it.
        highest = np.where(solved.costs == np.inf, 0.0, solved.costs)
        steep = sizes.max(axis=1) > self.parameters.excess * np.maximum(peaks - highest, 0.0)
        for case in np.flatnonzero(steep & np.isfinite(peaks) & np.isfinite(highest)).tolist():
            feasible = solved.costs[case] < np.inf
            floor = self._floor(cases.only(case), int(numbers[case])) if feasible else 0.0
            needed = peaks[case] + rounding[case] - floor
            if needed > 0 and (excessive := sizes[case] > self.parameters.excess * needed).any():
                slopes[case, excessive] = np.copysign(needed, slopes[case, excessive])
                solved.constants[case] = peaks[case] - rounding[case] - slopes[case] @ corners[case]

    def _floor(self, case: Cases, number: int) -> float:
        if number not in self._floors:
            self._watch.spend(work.ONE_CASE(1, work.size_of(case.block.model)))
            from_bounds = case.dual_bounds(np.zeros_like(case.row_lower[:1]))
            if from_bounds.sound[0] and from_bounds.constants[0] >= 0:
                self._floors[number] = float(from_bounds.constants[0])
            else:
                model = case.with_links(self._box, self._integer, np.zeros(len(self._integer)))
                search = MipSearch(model.relaxed(), self._watch, Gap(0.0))
                search.run(compiled=False)
                self._floors[number] = search.bound
        return self._floors[number]
