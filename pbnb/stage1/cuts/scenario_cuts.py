"""Raises the root's bound by the rounding cuts that each scenario finds in its own LP."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.lp.choice import IS_BUILT
from pbnb.stage1.descent.steps import Descent
from pbnb.stage1.rounds import Routine
from pbnb.stage1.search import Search
from pbnb.stage2.request import Mode

#: With fewer fractional columns than this, branching is quicker.
_LEAST_FRACTIONAL = 60
#: A column counts as fractional when it is this far from whole.
_FRACTION = 0.05
#: A pass ends when the bound is within this share of what its first round added to the cost.
_LOOSENESS = 0.3
#: Passes end with one that closes less than this share of the gap.
_PROGRESS = 0.02


class Tightener:
    def __init__(self, search: Search, descent: Descent) -> None:
        self._search = search
        self._descent = descent
        wanted = search.options.uses("scenario-cuts") and search.compiled and IS_BUILT
        self._pays = wanted and not search.integer_recourse

    def is_due(self, centre: Floats, stalled: bool) -> bool:
        """Say whether to run a pass. The first waits until the search for plans has `stalled`."""
        search = self._search
        if not self._pays or search.relaxation is Mode.TIGHT:
            return self._pays
        # Otherwise the LP, solved further, would close the gap itself.
        short = self._descent.cost < search.target < math.inf
        fractional = search.first.integer & (np.abs(centre - np.rint(centre)) > _FRACTION)
        return stalled and short and int(fractional.sum()) >= _LEAST_FRACTIONAL

    def run_pass(self) -> Routine[bool]:
        """Cut the centre off in every scenario, and say whether the descent found a new one."""
        search, descent = self._search, self._descent
        search.relaxation, before = Mode.TIGHT, descent.bound.value
        yield from descent.begin(search.problem.weights)
        if math.isinf(descent.cost):
            return False
        raised, least = descent.cost - before, tolerances.SMALLEST_GAP * search.size(before)
        found = yield from descent.on_all(lambda: max(_LOOSENESS * raised, least))
        self._pays = descent.bound.value - before > _PROGRESS * (search.best - before)
        return found
