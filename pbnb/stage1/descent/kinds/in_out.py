"""In-out steps: from an inner point, part of the way to the master's optimum.

Where few allocations are feasible, the master's optimum lies far outside them, and a feasibility
cut found there removes little else. A cut found near the edge of the feasible set lies along it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import near_bounds
from pbnb.stage1.descent.kinds.stabilisation import BoxSteps, Steps
from pbnb.stage1.master.lp import Master
from pbnb.stage1.plans.locks import Locks
from pbnb.stage1.rounds import Round
from pbnb.stage1.shared import SharedState


@record
class InOutParameters:
    #: The share of the way that a step goes at first and at least.
    first_share: float = 0.5
    least_share: float = 0.15
    #: That share's factor after a good step, and after one that failed.
    longer: float = 1.5
    shorter: float = 0.85
    #: An inner point is sought this many times, each time this much further from the centre.
    attempts: int = 4
    further: float = 4.0
    #: The first attempt moves a column by this share of the centre's largest value, or of one.
    nearest: float = 0.25
    #: A centre that in-out steps have already found needs less, so this many attempts come first.
    nearer_attempts: int = 2
    #: The mean scenario in the master spares about a cut for each column of stage 1. That pays if
    #: it has at most this many rows for each.
    mean_rows: int = 20
    #: A cut leaves a sample's master after so many solves in which it was slack.
    lifetime: int = 8


PARAMETERS = InOutParameters()


class InOutSteps(Steps):
    def __init__(self, shared: SharedState, master: Master) -> None:
        """Steps on all pieces solve the tree's `master`."""
        self._shared = shared
        self._master = master
        self._box = BoxSteps(shared)
        self._sampled: tuple[Floats, Master] | None = None
        self._easing = Locks(shared).easing()
        options, small = shared.options, shared.problem.mean
        self._holds_mean = (
            options.uses("mean-scenario")
            and options.method != "master"
            and small is not None
            and len(small.row_lower) <= PARAMETERS.mean_rows * shared.problem.columns
        )
        #: A point at which every piece is feasible, and its cost. It may break stage 1's rows.
        self._inner: Floats | None = None
        self._inner_cost, self._inner_keeps_rows = math.inf, False
        self._share = PARAMETERS.first_share
        self._eased: Iterator[Floats] = iter(())

    def restart(self, cost: float) -> None:
        """Seek an inner point afresh. A feasible centre is too near the edge to be a good one."""
        nearer = 0 if self._inner is None else PARAMETERS.nearer_attempts
        self._inner, self._eased = None, self._eased_points(self._shared.centre.point, nearer)
        if cost < math.inf and not self._easing.any():
            self._adopt(self._shared.centre.point, cost, keeps_rows=True)

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        shared = self._shared
        shared.watch.count("in-out")
        self.is_exact, self.keeps_rows = False, True
        if self._inner is None and (eased := next(self._eased, None)) is not None:
            return self._checked(eased)
        if self._inner is not None:
            solution = self._master_for(weights).solve(shared.box)
            if solution.outcome is Outcome.OPTIMAL:
                if weights is shared.problem.weights:
                    self.proven, self.is_exact = solution.bound, True
                if self._share == 1:
                    return solution.allocation
                trial = self._inner + self._share * (solution.allocation - self._inner)
                trial = np.clip(trial, *shared.box)
                return trial if self._inner_keeps_rows else self._checked(trial)
        allocation = self._box.propose(weights, fine)
        self.proven = max(self.proven, self._box.proven)
        return allocation

    def scale(self, factor: float) -> None:
        self._share = min(1.0, max(PARAMETERS.least_share, self._share * factor))
        self._box.scale(factor)

    def learn(self, trial: Round, cost: float, ratio: float) -> None:
        if self._inner is None:
            if cost < math.inf:
                self._adopt(trial.allocation, cost, self.keeps_rows)
        elif cost < (self._inner_cost if self._inner_keeps_rows else math.inf):
            self._adopt(trial.allocation, cost, self.keeps_rows)
            self.scale(1.0 if 0 < ratio < self.parameters.good else PARAMETERS.longer)
        else:
            self.scale(PARAMETERS.shorter if trial.informative else 2.0)

    def _adopt(self, inner: Floats, cost: float, keeps_rows: bool) -> None:
        self._inner, self._inner_cost, self._inner_keeps_rows = inner, cost, keeps_rows

    def _master_for(self, weights: Floats) -> Master:
        shared = self._shared
        if weights is shared.problem.weights:
            if self._holds_mean:
                promising = shared.mean.is_promising(shared.problem, shared.standing)
                self._master.try_mean_scenario(shared.box, promising)
            return self._master
        if self._sampled is None or self._sampled[0] is not weights:
            self._sampled = weights, shared.new_master(PARAMETERS.lifetime)
            self._sampled[1].weigh(weights, shared.centre.point)
        return self._sampled[1]

    def _eased_points(self, centre: Floats, nearer: int) -> Iterator[Floats]:
        """Yield points further and further from the centre, in the direction that loosens rows.

        Those that a feasibility cut already rules out are not worth a round.
        """
        units = self._shared.problem.units
        length = (
            PARAMETERS.nearest
            / PARAMETERS.further**nearer
            * max(1.0, float(np.abs(centre / units).max()))
        )
        bounds, last = near_bounds(*self._shared.box), None
        for _ in range(nearer + PARAMETERS.attempts if self._easing.any() else 0):
            point = np.clip(centre + length * units * self._easing, *bounds)
            if last is not None and (point == last).all():
                return
            if not len(self._shared.cuts_removing(point)):
                yield point
            length, last = length * PARAMETERS.further, point

    def _checked(self, trial: Floats) -> Floats:
        self.keeps_rows = not self._shared.first.broken_rows(trial).any()
        return trial
