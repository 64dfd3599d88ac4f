"""The bound at the root: from the steps' own duals if they will do, and else from the master."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.stage1.descent.floors import floor_cuts
from pbnb.stage1.descent.kinds.choice import StepChoice
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.rays import cut_off_ray
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.pool import CutPool
from pbnb.stage1.rounds import Routine
from pbnb.stage1.shared import SharedState


@record
class BoundParameters:
    #: Until the end is near, bounds may take this share of the effort that rounds take.
    share: float = 0.05
    #: Before the master is solved, a blend of the cuts is sought to these shares of the gap.
    accuracies: tuple[float, ...] = (0.025, 0.001)


class RootBound:
    parameters = BoundParameters()

    def __init__(self, shared: SharedState, choice: StepChoice, master: Master) -> None:
        self._shared = shared
        self._standing = shared.standing
        self._choice = choice
        self._master = master
        #: The work that bounds have taken, and the rounds since the last.
        self._work, self._rounds = 0.0, 0
        self._rays: set[bytes] = set()
        self._has_floors = False
        #: About what the cuts would prove, if the master were solved.
        self.estimate = -math.inf

    def follow_steps(self) -> None:
        """Take the bound that the last step proved in passing."""
        proven = self._choice.steps.proven
        self._standing.raise_bound(proven)
        self.estimate = max(self.estimate, proven)

    def update(self, cost: float, allowed: float, promising: bool) -> Routine[None]:
        """Raise the bound, if that is cheap or may bring it within `allowed` of `cost`."""
        if self._choice.steps.is_exact:
            return
        effort, watch = self._shared.effort, self._shared.watch
        self._rounds += 1
        wanted = min(cost - allowed if cost < math.inf else math.inf, self._standing.target)
        if math.isfinite(self.estimate) and not self._choice.steps.predicts_gap:
            # A round seldom more than halves the gap.
            promising &= (cost - self.estimate) / 2.0 ** min(self._rounds, 50) <= cost - wanted
        affordable = self._work <= self.parameters.share * effort.stage2_work / effort.width
        if promising or affordable or self._choice.wants_bound(self._rounds):
            started, self._rounds = watch.work, 0
            relaxation = self._prove(wanted, allowed)
            self._work += watch.work - started
            # Rounds along rays are dear, and the steps' own cuts usually bound the master soon.
            if promising or not self._choice.steps.predicts_gap:
                yield from self._follow_rays(relaxation)

    def _prove(self, wanted: float, allowed: float) -> Relaxation | None:
        """Raise the bound. Return the master's relaxation if it had to be solved."""
        for accuracy in self.parameters.accuracies:
            if (summary := self._choice.steps.summary(allowed, accuracy)) is None:
                break
            blend, places, self.estimate = summary
            self._standing.raise_bound(self._under(blend))
            if self._standing.bound >= wanted or self.estimate < wanted:
                return None
        else:
            self._master.include(places)
        relaxation = Relaxation(self._master, self._shared.box)
        self._solve(relaxation)
        return relaxation

    def _follow_rays(self, relaxation: Relaxation | None) -> Routine[None]:
        while relaxation is not None and relaxation.solution.outcome is Outcome.UNBOUNDED:
            if not (yield from cut_off_ray(self._shared, relaxation, self._rays)):
                return
            self._solve(relaxation)

    def _solve(self, relaxation: Relaxation) -> None:
        shared, solution = self._shared, relaxation.solve()
        if solution.outcome is Outcome.UNBOUNDED and not self._has_floors:
            # The first cuts are steep, and fall for ever unless the pieces' costs have floors.
            self._has_floors = True
            if shared.pool.covered.all() and len(
                cuts := floor_cuts(shared.problem, shared.held, shared.watch)
            ):
                shared.pool.add(cuts, shared.watch.tally)
                solution = relaxation.solve()
        if solution.outcome is not Outcome.UNBOUNDED:
            self._standing.raise_bound(solution.bound)
            self.estimate = solution.bound

    def _under(self, cuts: Cuts) -> float:
        """Return the bound from cuts on the expected recourse as a whole: a master of one piece."""
        shared = self._shared
        pool = CutPool(shared.problem.columns, 1, shared.watch)
        pool.add(cuts)
        problem = replace(shared.problem, weights=np.ones(1))
        master = Master(problem, pool, shared.watch, math.inf, self._master.compiled)
        master.include(np.arange(len(pool)))
        return master.solve(shared.box).bound
