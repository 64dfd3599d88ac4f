"""The bound at the root: from the steps' own duals if they will do, and else from the master."""

from __future__ import annotations

import math

from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.stage1.descent.blends import prove
from pbnb.stage1.descent.floors import floor_cuts
from pbnb.stage1.descent.kinds.choice import StepChoice
from pbnb.stage1.errands import BoundErrand, Proof
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.rays import cut_off_ray
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.rounds import Routine
from pbnb.stage1.shared import SharedState


@record
class BoundParameters:
    #: Until the end is near, bounds may take this share of the effort that rounds take.
    share: float = 0.05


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
        wanted = self._wanted(cost, allowed)
        if math.isfinite(self.estimate) and not self._choice.steps.predicts_gap:
            # A round seldom more than halves the gap.
            promising &= (cost - self.estimate) / 2.0 ** min(self._rounds, 50) <= cost - wanted
        affordable = self._work <= self.parameters.share * effort.waited
        if self._delegate(wanted, allowed):
            return
        if promising or affordable or self._choice.wants_bound(self._rounds):
            started, self._rounds = watch.work, 0
            relaxation = self._prove(wanted, allowed)
            self._work += watch.work - started
            # Rounds along rays are dear, and the steps' own cuts usually bound the master soon.
            if promising or not self._choice.steps.predicts_gap:
                yield from self._follow_rays(relaxation)

    def finish(self, cost: float, allowed: float) -> None:
        """Prove here what a scout may not have, since the steps can go no further."""
        if self._shared.errands.has_scout and self._shared.errands.is_wanted:
            self._prove(self._wanted(cost, allowed), allowed)

    def _wanted(self, cost: float, allowed: float) -> float:
        return min(cost - allowed if cost < math.inf else math.inf, self._standing.target)

    def _delegate(self, wanted: float, allowed: float) -> bool:
        """Leave the bound to any scout that has not just failed at it, and say whether so."""
        errands = self._shared.errands
        if (proof := errands.proof) is not None:
            errands.proof, self._rounds = None, 0
            self._take(proof)
            if not proof.is_settled:
                return False
        if not errands.has_scout or errands.is_out:
            return errands.is_out
        errands.unsent = BoundErrand(self._choice.steps.outline(), allowed, wanted)
        errands.is_wanted, errands.account = True, self._shared.effort.current
        return True

    def _prove(self, wanted: float, allowed: float) -> Relaxation | None:
        """Raise the bound. Return the master's relaxation if it had to be solved."""
        shared = self._shared
        shared.errands.is_wanted = True
        if (outline := self._choice.steps.outline()) is not None:
            self._take(proof := prove(shared, outline, allowed, wanted))
            if proof.is_settled:
                return None
            self._master.include(shared.pool.places(proof.serials[proof.shares > 1e-3]))
        if shared.problem.risk.weight or shared.has_earlier_cuts:
            # From scratch, the tail's rows or a whole search's cuts would take very many pivots.
            self._choice.steps.lend_basis(self._master)
        relaxation = Relaxation(self._master, shared.box)
        self._solve(relaxation)
        return relaxation

    def _take(self, proof: Proof) -> None:
        self._choice.steps.renew(proof.serials, proof.shares)
        self.estimate = self.estimate if proof.estimate is None else proof.estimate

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


def run_errand(shared: SharedState, errand: BoundErrand, master: Master) -> Proof:
    """Prove a bound on a scout, from its own copy of the cuts. Rays are left to the root."""
    if errand.outline is not None:
        return prove(shared, errand.outline, errand.allowed, errand.wanted)
    solution = Relaxation(master, shared.box).solve()
    if solution.outcome is not Outcome.OPTIMAL:
        return Proof(-math.inf, None, is_settled=False)
    shared.standing.raise_bound(solution.bound)
    return Proof(solution.bound, solution.bound, is_settled=True)
