"""The root's stochastic LP: stabilised Benders rounds, on a sample or on all pieces."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.stage1.descent.root_bound import RootBound
from pbnb.stage1.descent.stabilisation import Centre, choose_steps
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.search import Search
from pbnb.stage2.request import Mode, Request
from pbnb.tree.vertex import Vertex

#: A step is taken if it gains this share of what the cuts predicted; the next is longer if it
#: gains the second share, and shorter if it loses the third.
_ENOUGH, _GOOD, _BAD = 0.01, 0.5, 0.5
#: A step must try for this share of the gap, or the bound would never catch up.
_AMBITION = 0.15
#: With staggering, the master goes on while this share of a round is still out.
_STAGGER = 0.15
#: A round that finds no cut makes the next step longer. If this many in a row still gain less than
#: this share of the gap, the proximal step is failing on the problem's numbers.
_CREEPING_ROUNDS, _CREEP = 4, 0.01
_SAMPLE_ROUNDS = 50
#: What a sample gains is mostly the last one's noise. A step for this share of it fits its own.
_OVERFIT = 0.15
#: Samples give neither a plan nor a bound, so they get only this share of a time limit.
SAMPLE_TIME = 1 / 3
_FAR = 1e7


class Descent:
    def __init__(self, search: Search, vertex: Vertex, centre: Centre) -> None:
        self._search = search
        self._centre = centre
        self._origin = centre.copy()
        self._steps = choose_steps(search, centre)
        self.bound = RootBound(search, vertex, self._steps)
        #: The round at the centre, and how many rounds in a row have brought no new cut or gain.
        self._best: Round | None = None
        self._idle_rounds = self._creeping_rounds = 0
        #: The share of its predicted gain that the last trial made.
        self._ratio = 1.0

    @property
    def cost(self) -> float:
        return math.inf if self._best is None else self._cost_of(self._best)

    @property
    def weights(self) -> Floats | None:
        return None if self._best is None else self._best.weights

    def adopt(self, finished: Round) -> None:
        self._best, self._centre.allocation = finished, finished.allocation

    def begin(self, weights: Floats) -> Routine[None]:
        """Turn to another sample, from the same centre."""
        begun = self._search.begin(Request(self._centre.point, self._search.relaxation), weights)
        yield begun
        self.adopt(begun)
        self._idle_rounds = 0

    def on_sample(self, weights: Floats, tolerance: float) -> Routine[None]:
        """Step until little more can be gained on this sample."""
        yield from self.begin(weights)
        self._ratio, predicted = 1.0, 0.0
        began = self.cost if self._centre.samples_done else math.inf
        for _ in range(_SAMPLE_ROUNDS):
            if self._search.has_used(SAMPLE_TIME):
                return
            proposal = self._propose(weights, fine=False)
            if proposal is None or self._idle_rounds > 1:
                return
            # After a good step the next is longer, so it promises less only near the optimum.
            promises_less, predicted = proposal[1] < predicted, proposal[1]
            settled = promises_less or (self._ratio < _GOOD and not self._steps.recovering)
            gained = began - self.cost if began < math.inf else 0.0
            worthwhile = max(tolerance * self._search.size(self.cost), _OVERFIT * gained)
            if settled and predicted <= worthwhile:
                return
            yield from self._try(self._send(proposal[0], weights), proposal[1])
            if self._has_strayed():
                # The sample alone may be unbounded where the problem is not.
                self._centre.allocation, self._centre.radius = (
                    self._origin.allocation,
                    self._origin.radius,
                )
                return

    def on_all(self, allowed: Callable[[], float]) -> Routine[bool]:
        """Step until the centre is within `allowed()` of the bound, and say whether it is."""
        search, weights = self._search, self._search.problem.weights
        final = not search.first.integer.any()

        def is_done() -> bool:
            near = self.cost < math.inf and self.cost - self.bound.value <= allowed()
            return near or self.bound.value >= search.target

        while not is_done():
            proposal = self._ambitious(allowed(), final)
            if is_done():
                break
            if proposal is None or self._idle_rounds > 3 or self._has_strayed():
                return False
            # The bound is found while stage 2 is already at work on the next allocation.
            trial = self._send(proposal[0], weights)
            yield None
            yield from self.bound.update(self.cost, allowed(), proposal[1] <= 2 * allowed())
            if is_done():
                search.abandon(trial)
                break
            yield from self._try(trial, proposal[1])
        if self._best is not None:
            self._best.patience = 0
            yield self._best
        return True

    def _ambitious(self, allowed: float, final: bool) -> tuple[Floats, float] | None:
        """Propose a step long enough to matter. Tiny gains would not help the bound catch up."""
        gap, weights = self.cost - self.bound.estimate, self._search.problem.weights
        for _ in range(4):
            proposal = self._propose(weights, fine=final and gap <= 3 * allowed)
            self.bound.follow_steps()
            if self.cost - self.bound.value <= allowed < math.inf:
                break
            if proposal is None or proposal[1] >= min(_AMBITION * gap, allowed / 2):
                break
            if self._ratio < -_BAD or not self._search.options.uses("stabilisation"):
                break
            self._steps.scale(2.5)
        return proposal

    def _propose(self, weights: Floats, fine: bool) -> tuple[Floats, float] | None:
        """Return the next allocation, and the gain that the cuts predict there."""
        search = self._search
        allocation = self._steps.propose(weights, fine)
        if allocation is None:
            return None
        if math.isinf(self.cost):
            return allocation, math.inf
        modelled = search.problem.estimate(allocation, search.pool.model(allocation), weights)
        return allocation, self.cost - modelled

    def _send(self, allocation: Floats, weights: Floats) -> Round:
        search = self._search
        search.withdraw_speculation()
        trial = search.begin(Request(allocation, search.relaxation), weights)
        if search.options.uses("staggering") and search.solvers > 1 and self.cost < math.inf:
            trial.patience = int(_STAGGER * trial.missing)
        if search.options.uses("speculation") and search.solvers > 1:
            search.speculate(Request((allocation + self._centre.point) / 2), weights)
        return trial

    def _try(self, trial: Round, predicted: float) -> Routine[None]:
        """Wait for a trial, move the centre if it gained, and adjust the next step's length."""
        yield trial
        gain = self.cost - self._cost_of(trial)
        self._idle_rounds = 0 if trial.informative or gain > 0 else self._idle_rounds + 1
        crept = not trial.informative and gain < _CREEP * (self.cost - self.bound.value) < math.inf
        self._creeping_rounds = self._creeping_rounds + 1 if crept else 0
        if self._creeping_rounds >= _CREEPING_ROUNDS:
            self._steps.turn_to_box()
        if math.isinf(self.cost):
            self.adopt(trial)
            return
        ratio = self._ratio = gain / (predicted if predicted > 0 else abs(gain) or 1.0)
        if ratio > _ENOUGH:
            self.adopt(trial)
        if self._search.options.uses("stabilisation"):
            if ratio > _GOOD or not trial.informative:
                self._steps.scale(2.0)
            elif -math.inf < ratio < -_BAD:
                self._steps.scale(0.65 if ratio > -3 else 0.4)

    def _cost_of(self, solved: Round) -> float:
        """The cases' rounding cuts come and go, so under them only the pool knows the most."""
        if solved.request.mode is Mode.TIGHT and solved.cost() < math.inf:
            solved.bounds = np.fmax(solved.bounds, self._search.pool.model(solved.allocation))
            return solved.least()
        return solved.forecast()

    def _has_strayed(self) -> bool:
        return bool(np.abs(self._centre.point).max() > _FAR * max(self._origin.radius, 1.0))
