"""A dive on the core's LP, which gives plans where the master knows too little to.

Each step rounds some columns the way that breaks fewer rows. Meanwhile a binary column's cost rises
as its value falls, so that many small fractions gather into a few large ones.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.common.tolerances import FEASIBILITY
from pbnb.runtime.work import array_work
from pbnb.stage1.descent.wide.core import CoreLp
from pbnb.stage1.plans.locks import Locks
from pbnb.stage1.shared import SharedState


@record
class CoreDiveParameters:
    #: One dive after another rounds the first share of the fractional columns in a step, and makes
    #: the costs more concave by the second figure.
    paces: tuple[tuple[float, float], ...] = ((0.15, 0.4), (0.08, 0.2), (0.08, 0.5), (0.05, 0.1))
    least_batch: int = 3
    #: The iterations of a step, and the steps after which columns are priced.
    iterations: int = 60
    pricing: int = 2
    most_steps: int = 80
    #: A value this near an integer is taken for it. After a plan that proves infeasible, the
    #: distance is divided, and the iterations are multiplied, by the second figure.
    near: float = 0.01
    care: int = 2
    attempts: int = 5
    #: The spread of the random factors on later dives' costs, as that of their logarithms.
    noise: float = 0.05
    #: Where a plan breaks stage 1's rows, mending it may take this much work.
    mending: float = 1.0


class CoreDive:
    parameters = CoreDiveParameters()

    def __init__(self, shared: SharedState, lp: CoreLp, locks: Locks, turn: int) -> None:
        self._shared, self._locks, first = shared, locks, shared.first
        self._cost, self._lower, self._upper = first.cost.copy(), *map(np.copy, shared.box)
        self._lp = lp.fork()
        paces = self.parameters.paces
        self._share, self._bend = paces[turn % len(paces)]
        spread = self.parameters.noise * (turn >= len(paces))
        random = np.random.default_rng([shared.seed, turn])
        self._true_cost = first.cost * random.lognormal(0.0, spread, len(first.cost))
        self._rises = locks.down >= locks.up
        self._is_charge = first.integer & self._rises & (first.cost > 0)
        self._is_charge &= (first.lower == 0) & (first.upper == 1)
        self._steps = 0

    def plans(self) -> Iterator[Floats | None]:
        """Yield a plan, and another whenever its evaluation has brought a cut that removes it."""
        shared, parameters = self._shared, self.parameters
        near, iterations = parameters.near, parameters.iterations
        for _ in range(parameters.attempts):
            while self._steps < parameters.most_steps and self._round_some(near):
                self._step(iterations)
                yield None
            point = np.clip(self._lp.point, self._lower, self._upper)
            if (plan := self._locks.rounded(point, near, parameters.mending)) is None:
                return
            yield plan
            if not self._lp.take_cuts(shared, plan):
                return
            near, iterations = near / parameters.care, iterations * parameters.care
            self._step(iterations)

    def _round_some(self, near: float) -> bool:
        """Fix the columns that have least far to go, and say whether any were fractional."""
        first, point = self._shared.first, self._lp.point
        self._shared.watch.spend(array_work(50, 40 * len(point) + 20 * first.matrix.nnz))
        targets = np.where(self._rises, np.ceil(point - near), np.floor(point + near))
        ways = np.abs(targets - point) * first.integer
        fractional = np.flatnonzero(ways > near)
        if not len(fractional):
            return False
        count = max(self.parameters.least_batch, int(self._share * len(fractional)))
        batch = fractional[np.argsort(ways[fractional], kind="stable")[:count]]
        arrived = np.flatnonzero(first.integer & (ways <= near))
        self._hold(arrived, targets)
        while not self._hold(batch, targets):
            if len(batch) == 1:
                self._rises[batch] = ~self._rises[batch]
                self._hold(batch, np.where(self._rises, np.ceil(point), np.floor(point)))
                break
            batch = batch[: len(batch) // 2]
        return True

    def _hold(self, columns: Ints, targets: Floats) -> bool:
        """Keep columns from falling back, unless that plainly breaks a row of stage 1."""
        first, lower, upper = self._shared.first, self._lower.copy(), self._upper.copy()
        up, down = columns[self._rises[columns]], columns[~self._rises[columns]]
        lower[up], upper[down] = targets[up], targets[down]
        positive, negative = first.matrix.copy(), first.matrix.copy()
        positive.data, negative.data = positive.data.clip(min=0), negative.data.clip(max=0)
        positive.eliminate_zeros()
        negative.eliminate_zeros()
        least, most = positive @ lower + negative @ upper, positive @ upper + negative @ lower
        is_broken = (least > first.row_upper + FEASIBILITY) | (most < first.row_lower - FEASIBILITY)
        if not is_broken.any():
            self._lower, self._upper = lower, upper
        return not is_broken.any()

    def _step(self, iterations: int) -> None:
        lp, self._steps = self._lp, self._steps + 1
        bend = self._bend * self._steps
        factors = (1 + bend) / (1 + bend * np.where(self._is_charge, lp.point, 1.0))
        self._cost = (self._cost + self._true_cost * factors) / 2
        lp.change(self._cost, self._lower, self._upper)
        if not self._steps % self.parameters.pricing or iterations > self.parameters.iterations:
            lp.renew(lp.price().reduced)
        lp.solve(iterations)
