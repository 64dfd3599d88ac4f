"""Stabilised Benders rounds on the relaxation at the root, over a sample or over all pieces."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.stage1.descent.kinds.choice import StepChoice
from pbnb.stage1.descent.kinds.stabilisation import Steps
from pbnb.stage1.descent.root_bound import RootBound
from pbnb.stage1.descent.tidying import Tidying
from pbnb.stage1.master.lp import Master
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.shared import SharedState
from pbnb.stage2.request import Mode, Request


@record
class DescentParameters:
    #: The centre moves if a step gains this share of what the cuts predicted.
    enough: float = 0.01
    #: Lengthen a step until its predicted gain is this share of the gap. Shorter steps give no cuts
    #: far from the centre, and the bound needs those.
    ambition: float = 0.3
    #: With staggering, the master goes on while this share of a round is still out.
    stagger: float = 0.15
    #: Spare replicas of stage 2 try at most this many more allocations beside each trial, if a
    #: round takes this many times as long as choosing a step. Their cuts slow the steps.
    most_companions: int = 7
    dear_round: float = 1.0
    #: A sample is left after this many rounds, or once a step predicts less than this share of what
    #: the sample has gained. Further steps would fit its noise.
    sample_rounds: int = 50
    overfit: float = 0.15
    #: A centre this many times the first step's length from zero is taken to be running away.
    far: float = 1e7


class Descent:
    parameters = DescentParameters()

    def __init__(self, shared: SharedState, master: Master) -> None:
        """Bounds are proven on the tree's `master`, so that it starts warm."""
        self._shared = shared
        self._centre = shared.centre
        self._origin = shared.centre.copy()
        self.choice = StepChoice(shared, master)
        self.bound = RootBound(shared, self.choice, master)
        self._tidying = Tidying(shared)
        self.mode = Mode.LP if shared.queries.lazy_cost is None else Mode.LOOSE
        #: The weights under which the centre has been solved, if it has.
        self.weights: Floats | None = None
        #: The effort of choosing the latest step, and of the latest round.
        self.step_effort = self.round_effort = 0.0
        #: The centre's cost under those weights, and its round unless an earlier run solved it.
        self.cost = math.inf
        self._best: Round | None = None
        self._speculation: Round | None = None
        #: The rounds that spare replicas of stage 2 are solving beside the trials.
        self._companions: list[Round] = []
        #: How many rounds in a row have brought nothing new.
        self._idle_rounds = 0
        #: The share of its predicted gain that the last trial made.
        self._ratio = 1.0

    @property
    def steps(self) -> Steps:
        return self.choice.steps

    def is_within(self, allowed: float) -> bool:
        """Say whether the bound is this near the centre's cost, or is high enough as it is."""
        standing, cost = self._shared.standing, self.cost
        near = cost < math.inf and cost - standing.bound <= allowed
        return near or standing.bound >= standing.target

    def adopt(self, finished: Round) -> None:
        self._best, self._centre.allocation = finished, finished.allocation
        self.round_effort = finished.effort
        self.weights, self.cost = finished.weights, self._cost_of(finished)

    def resume(self, weights: Floats, cost: float) -> None:
        """Go on from a centre that an earlier run has solved."""
        self.weights, self.cost = weights, cost

    def begin(self, weights: Floats) -> Routine[None]:
        """Solve the centre under other weights, or in another mode."""
        self._drop_companions()
        begun = self._shared.queries.begin(Request(self._centre.point, self.mode), weights)
        begun.tally.calls += 1
        yield begun
        self.adopt(begun)
        self.choice.restart(self.cost)
        self._idle_rounds = 0

    def on_sample(
        self, weights: Floats, tolerance: float, is_hurried: Callable[[], bool]
    ) -> Routine[None]:
        """Step until less than a share `tolerance` of the cost can be gained on this sample."""
        if weights is not self.weights:
            yield from self.begin(weights)
        self._ratio, predicted = 1.0, 0.0
        began = self.cost if self._centre.samples_done else math.inf
        for _ in range(self.parameters.sample_rounds):
            if is_hurried():
                return
            proposal = self._propose(weights, fine=False)
            if proposal is None or self._idle_rounds > 1:
                return
            # A good step is followed by a longer one, which predicts less only near the optimum.
            predicts_less, predicted = proposal[1] < predicted, proposal[1]
            fell_short = self._ratio < self.steps.parameters.good and not self.steps.recovering
            gained = began - self.cost if began < math.inf else 0.0
            size = self._shared.standing.size(self.cost)
            worthwhile = max(tolerance * size, self.parameters.overfit * gained)
            if (predicts_less or fell_short) and predicted <= worthwhile:
                return
            yield from self._try(self._send(proposal[0], weights), proposal[1])
            if self._has_strayed():
                # The sample alone may be unbounded where the problem is not.
                self._centre.allocation = self._origin.allocation
                self._centre.radius = self._origin.radius
                return

    def on_all(self, allowed: Callable[[], float], budget: float = math.inf) -> Routine[bool]:
        """Step until the bound is within `allowed()` of the centre's cost or the budget is spent.

        Return False if the steps have stalled.
        """
        shared, weights = self._shared, self._shared.problem.weights
        until = shared.effort.total + budget
        while not self.is_within(allowed()):
            proposal = self._ambitious(allowed())
            if self.is_within(allowed()):
                break
            if proposal is None or self._idle_rounds > 3 or self._has_strayed():
                self.bound.finish(self.cost, allowed())
                if not self.is_within(allowed()):
                    return False
                break
            # The bound is found while stage 2 is already at work on the next allocation.
            trial = self._send(self._tidied(proposal[0], allowed()), weights)
            yield None
            near = (0.7 if self.steps.predicts_gap else 2.0) * allowed()
            yield from self.bound.update(self.cost, allowed(), proposal[1] <= near)
            if self.is_within(allowed()):
                shared.queries.abandon(trial)
                break
            yield from self._try(trial, proposal[1])
            if shared.effort.total >= until and not self.is_within(allowed()):
                return True
        self._drop_companions()
        if self._best is not None:
            self._best.patience = 0
            yield self._best
            self.cost = self._cost_of(self._best)
        return True

    def _tidied(self, allocation: Floats, allowed: float) -> Floats:
        """A trial that taught nothing may have been tidied back to where the cuts are known."""
        shared = self._shared
        if not self.steps.is_interior or shared.first.integer.any() or self._idle_rounds:
            return allocation
        return self._tidying.tidied(allocation, self.cost - shared.standing.bound, allowed)

    def _ambitious(self, allowed: float) -> tuple[Floats, float] | None:
        """Propose a step whose predicted gain is a fair share of the gap."""
        shared, parameters = self._shared, self.parameters
        gap, is_lp = self.cost - self.bound.estimate, not shared.first.integer.any()
        for _ in range(4):
            proposal = self._propose(shared.problem.weights, fine=is_lp and gap <= 3 * allowed)
            self.bound.follow_steps()
            if self.cost - shared.standing.bound <= allowed < math.inf:
                break
            if proposal is None or proposal[1] >= min(parameters.ambition * gap, allowed / 2):
                break
            if self._ratio < -self.steps.parameters.bad or not shared.options.uses("stabilisation"):
                break
            if self.steps.is_exact:
                break
            self.steps.scale(2.5)
        return proposal

    def _propose(self, weights: Floats, fine: bool) -> tuple[Floats, float] | None:
        """Return the next allocation, and the gain that the cuts predict there."""
        shared, before = self._shared, self._shared.watch.work
        allocation = self.steps.propose(weights, fine)
        self.step_effort = shared.watch.work - before
        if allocation is None:
            return None
        if math.isinf(self.cost):
            return allocation, math.inf
        modelled = shared.problem.estimate(allocation, shared.pool.model(allocation), weights)
        return allocation, self.cost - modelled

    def _send(self, allocation: Floats, weights: Floats) -> Round:
        shared, queries = self._shared, self._shared.queries
        if self._speculation is not None:
            queries.abandon(self._speculation)
        trial = queries.begin(Request(allocation, self.mode), weights)
        trial.tally.calls += 1
        if shared.effort.solvers == 1:
            return trial
        others = self._companion_allocations()
        self._companions += [queries.begin(Request(each, self.mode), weights) for each in others]
        if shared.options.uses("staggering") and self.cost < math.inf:
            trial.patience = int(self.parameters.stagger * trial.missing)
            shared.watch.count("staggering", bool(trial.patience))
        if shared.options.uses("speculation"):
            self._speculate(allocation, weights)
        return trial

    def _companion_allocations(self) -> list[Floats]:
        shared, parameters = self._shared, self.parameters
        spare = min(shared.effort.replicas - 1, parameters.most_companions) - len(self._companions)
        pays = self.round_effort >= parameters.dear_round * self.step_effort
        return self.steps.companions(spare) if spare and pays else []

    def _drop_companions(self) -> None:
        while self._companions:
            self._shared.queries.abandon(self._companions.pop())

    def _speculate(self, trial: Floats, weights: Floats) -> None:
        """Offer solvers that would be idle a round halfway between the centre and the trial."""
        watch, halfway = self._shared.watch, (trial + self._centre.point) / 2
        watch.count("speculation")
        with watch.charging(watch.statistics["speculation"]):
            self._speculation = self._shared.queries.begin(Request(halfway), weights)
        self._speculation.priority = math.inf

    def _try(self, trial: Round, predicted: float) -> Routine[None]:
        """Wait for a trial, move the centre if it gained, and adjust the next step's length."""
        shared, parameters = self._shared, self.parameters
        yield trial
        # Companions are not waited for. One that is late competes with a later trial.
        rounds = [trial, *(each for each in self._companions if each.ready)]
        self._companions = [each for each in self._companions if not each.ready]
        if (best := min(rounds, key=self._cost_of)) is not trial:
            modelled = shared.problem.estimate(best.allocation, best.model, best.weights)
            trial, predicted = best, self.cost - modelled
        trial.informative = any(each.informative for each in rounds)
        self.round_effort = trial.effort
        if self._best is not None:
            self.cost = self._cost_of(self._best)  # Late answers and new cuts may have raised it.
        cost = self._cost_of(trial)
        gain = self.cost - cost
        self._idle_rounds = 0 if trial.informative or gain > 0 else self._idle_rounds + 1
        ratio = math.nan
        if self.cost < math.inf:
            ratio = self._ratio = gain / (predicted if predicted > 0 else abs(gain) or 1.0)
        if not self.steps.keeps_rows:
            self._idle_rounds = 0
        elif math.isinf(self.cost) or ratio > parameters.enough:
            self.adopt(trial)
        if shared.options.uses("stabilisation"):
            shared.watch.count("stabilisation")
            self.steps.learn(trial, cost, ratio)
            self.choice.reconsider(trial, self.cost, gain, self.step_effort)

    def _cost_of(self, solved: Round) -> float:
        """Without old rounding cuts or lazy rows, cases may cost less than the pool knows."""
        if solved.request.mode in (Mode.TIGHT, Mode.LOOSE) and solved.cost() < math.inf:
            solved.bounds = np.fmax(solved.bounds, self._shared.pool.model(solved.allocation))
            return solved.least()
        return solved.forecast()

    def _has_strayed(self) -> bool:
        if self.weights is self._shared.problem.weights and self._shared.standing.bound > -math.inf:
            return False
        reach = self.parameters.far * max(self._origin.radius, 1.0)
        return bool(np.abs(self._centre.point / self._shared.problem.units).max() > reach)
