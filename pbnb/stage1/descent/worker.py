"""The worker that solves the relaxation at the root: from the mean scenario, by way of samples."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.stage1.descent.samples import sample_weights
from pbnb.stage1.descent.start import Hints, starting_point
from pbnb.stage1.descent.steps import Descent
from pbnb.stage1.effort import Account
from pbnb.stage1.master.lp import Master
from pbnb.stage1.rounds import Routine, charged
from pbnb.stage1.scheduler import Offer, State, Worker
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage2.request import Mode, Request

if TYPE_CHECKING:
    from pbnb.stage1.descent.wide.descent import WideDescent


@record
class RootParameters:
    #: A sample is left when a step predicts less than this share of the cost, over its size.
    sample_tolerance: float = 0.06
    #: Samples give neither a plan nor a bound, so they get only this share of a limit.
    sample_share: float = 1 / 3
    #: Before anything else, the relaxation is solved to the first share of the gap asked for. The
    #: scheduler may have it go on to the second.
    first_share: float = 0.4
    last_share: float = 0.1
    #: Where integrality leaves a far wider gap, this share of the cost is accurate enough.
    rough: float = 1e-3
    #: So is this share of the gap that the best plan leaves.
    wide: float = 0.04
    #: About how many rounds it takes to halve the relaxation's gap.
    rounds_to_halve: float = 2.0
    #: Lazy rows wait until the gap without them is the first share of what they add. If that is
    #: over the second share of the cost, the steps with them begin again on samples.
    lazy_gap: float = 0.5
    lazy_share: float = 0.02


class RootDescent(Worker):
    parameters = RootParameters()

    def __init__(self, shared: SharedState, hints: Hints, master: Master) -> None:
        super().__init__("descent")
        self._shared = shared
        self._hints = hints
        self._master = master
        uses_samples = shared.options.uses("subsamples")
        self._samples = sample_weights(shared.problem) if uses_samples else []
        self._is_lp = not shared.first.integer.any()
        self._stalled = self._on_all_pieces = False
        self._descent: Descent | None = None
        #: Where stage 1 is wide, it goes before the usual steps or takes over from them.
        self._wide: WideDescent | None = None
        if hints.cases and shared.options.uses("wide-descent"):
            from pbnb.stage1.descent.wide import descent

            self._wide = descent.WideDescent(shared, hints.cases, master)

    @property
    def descent(self) -> Descent:
        """It is made on first use, once the centre is placed."""
        self._descent = self._descent or Descent(self._shared, self._master)
        return self._descent

    def is_wide(self) -> bool:
        """Say whether the next turn is a pass of `WideDescent`."""
        cost = self.descent.cost if self._on_all_pieces else math.inf
        return self._wide is not None and self._wide.is_due(cost)

    def has_centre(self) -> bool:
        """Say whether the centre has been solved in every piece, and steps from it can go on."""
        return self._on_all_pieces and not self._stalled

    def master_effort(self) -> float:
        """Estimate the effort of solving the master again near the centre, or return 0."""
        if self.has_centre():
            return self.descent.step_effort
        return self._wide.master_effort if self._wide and self._wide.has_moved_centre else 0.0

    def is_settled(self) -> bool:
        """Say whether the relaxation is solved well enough for cuts and branching to begin."""
        if self._stalled or not self._on_all_pieces:
            return self._stalled
        return self.descent.mode is not Mode.LOOSE and self._is_near()

    def _is_near(self) -> bool:
        shared = self._shared
        if self.descent.mode is Mode.TIGHT or not self._is_patient():
            return True
        return shared.focus is not None and self.descent.is_within(self._first_allowance())

    def give_up(self) -> None:
        self._stalled = True

    def offer(self) -> Offer | None:
        shared, parameters = self._shared, self.parameters
        if self._stalled:
            return None
        if self._wide is not None and self.is_wide():
            return self._wide.offer()
        if not self._on_all_pieces or (shared.focus is None and self._is_patient()):
            return Offer(0.0, 1.0)
        descent = self.descent
        if self._wants_lazy_rows():
            effort = parameters.rounds_to_halve * shared.queries.plan_effort()
            added, remaining = shared.queries.lazy_cost or 0.0, shared.standing.remaining()
            return Offer(effort, added / remaining if 0 < added < remaining < math.inf else 1.0)
        if descent.mode is Mode.TIGHT or descent.is_within(self._allowance(parameters.last_share)):
            return None
        # The bound can rise no further than the centre's cost.
        room, remaining = descent.cost - shared.standing.least, shared.standing.remaining()
        if room <= 0 and self.is_settled():
            return None
        effort = parameters.rounds_to_halve * (descent.round_effort + descent.step_effort)
        return Offer(effort, room / remaining if 0 < room < remaining else 1.0)

    def run(self, budget: float) -> Routine[None]:
        shared, centre = self._shared, self._shared.centre
        if self._wide is not None and self.is_wide():
            yield from self._wide_pass(self._wide)
        elif centre.allocation is None:
            allocation, bound = starting_point(self._hints, shared)
            shared.mean.bound = bound
            shared.standing.raise_bound(bound)
            if allocation is None:
                self.give_up()
            else:
                centre.place(shared.queries.nudged(allocation), shared.problem.units)
        elif centre.samples_done < len(self._samples):
            yield from charged(shared.watch, "subsamples", self._take_sample())
        elif not self._on_all_pieces:
            yield from self._first_round()
        elif self._wants_lazy_rows():
            size = shared.standing.size(self.descent.cost)
            if (shared.queries.lazy_cost or 0.0) > self.parameters.lazy_share * size:
                centre.samples_done, self._on_all_pieces, shared.focus = 0, False, None
            self._take_lazy_rows()
            if self._on_all_pieces:
                yield from self._first_round()
        else:
            yield from self._step(budget)

    def state(self) -> State:
        own = {"stalled": self._stalled, **(self._wide.state() if self._wide else {})}
        if self._descent is None:
            return own
        descent, done = self.descent, self._shared.centre.samples_done
        wanted = self._samples[done][1] if done < len(self._samples) else None
        is_solved = self._on_all_pieces or (wanted is not None and descent.weights is wanted)
        return {
            **own,
            "cost": descent.cost if is_solved else math.inf,
            "samples": len(self._samples),
            "tightened": descent.mode is Mode.TIGHT,
            "lazy_cost": self._shared.queries.lazy_cost if descent.mode is Mode.LOOSE else math.nan,
            "has_focus": self._shared.focus is not None,
            "step_effort": descent.step_effort,
            "round_effort": descent.round_effort,
            **descent.choice.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        shared, done = self._shared, self._shared.centre.samples_done
        self._stalled = bool(state["stalled"])
        if self._wide is not None:
            self._wide.restore(state)
        if state.get("cost", math.inf) == math.inf or state["samples"] != len(self._samples):
            return
        self._on_all_pieces = done > len(self._samples)
        weights = shared.problem.weights if self._on_all_pieces else self._samples[done][1]
        if math.isnan(lazy_cost := float(state.get("lazy_cost", math.nan))):
            self._take_lazy_rows()
        elif shared.queries.lazy_cost is not None:
            shared.queries.lazy_cost = lazy_cost
        self.descent.resume(weights, float(state["cost"]))
        self.descent.choice.restore(state, weights, self.descent.cost)
        self.descent.step_effort = float(state["step_effort"])
        self.descent.round_effort = float(state["round_effort"])
        if state["tightened"] and shared.can_tighten():
            self.descent.mode = Mode.TIGHT
        if state["has_focus"]:
            shared.focus = Focus(shared.centre.point, shared.box)

    def _wide_pass(self, wide: WideDescent) -> Routine[None]:
        shared, had_focus = self._shared, self._shared.focus is not None
        shared.watch.count("wide-descent")
        yield from charged(shared.watch, "wide-descent", wide.run())
        if shared.focus is not None and not had_focus:
            self.account = Account()
        self._stalled = wide.has_succeeded
        if wide.has_moved_centre:
            shared.centre.samples_done = len(self._samples)
            self._descent, self._on_all_pieces = None, False

    def _take_sample(self) -> Routine[None]:
        shared, parameters = self._shared, self.parameters
        size, weights = self._samples[shared.centre.samples_done]

        def is_hurried() -> bool:
            return shared.is_hurried(parameters.sample_share)

        # Even a sample that leaves solvers idle is quicker, since its master is smaller.
        if not is_hurried():
            tolerance = parameters.sample_tolerance / size
            yield from self.descent.on_sample(weights, tolerance, is_hurried)
            if shared.queries.lazy_cost == 0:
                yield from self._weigh_lazy_rows(weights)
        shared.centre.samples_done += 1

    def _weigh_lazy_rows(self, weights: Floats) -> Routine[None]:
        shared, cost = self._shared, self.descent.cost
        whole = shared.queries.begin(Request(shared.centre.point), weights)
        yield whole
        shared.queries.lazy_cost = added = max(whole.cost() - cost, 0.0)
        if not math.isfinite(added):
            self._take_lazy_rows()

    def _wants_lazy_rows(self) -> bool:
        shared, descent, parameters = self._shared, self.descent, self.parameters
        if descent.mode is not Mode.LOOSE or (shared.focus is None and self._is_patient()):
            return False
        least = parameters.lazy_gap * (shared.queries.lazy_cost or 0.0)
        return descent.is_within(max(least, self._allowance(parameters.last_share)))

    def _take_lazy_rows(self) -> None:
        self.descent.mode, self._shared.queries.lazy_cost = Mode.LP, None
        self.descent.weights = None

    def _first_round(self) -> Routine[None]:
        shared = self._shared
        yield from self.descent.begin(shared.problem.weights)
        shared.centre.samples_done = len(self._samples) + 1
        self._on_all_pieces = True

    def _step(self, budget: float) -> Routine[None]:
        shared, descent = self._shared, self.descent
        allowance = self._first_allowance
        if self._is_near() and math.isfinite(gap := descent.cost - shared.standing.bound):
            least = max(self._allowance(self.parameters.last_share), gap / 2)
            allowance, budget = lambda: least, math.inf
        if not (yield from descent.on_all(allowance, budget)):
            if descent.mode is Mode.LOOSE:
                self._take_lazy_rows()
                self._on_all_pieces = False
            else:
                self.give_up()
        elif descent.is_within(allowance()):
            if shared.focus is None:
                # Until now it had no rival, and its gains were against a gap that was a guess.
                self.account = Account()
                shared.watch.count("patient-branching", shared.options.uses("patient-branching"))
            shared.focus = Focus(shared.centre.point, shared.box)

    def _is_patient(self) -> bool:
        shared = self._shared
        return self._is_lp or shared.effort.solvers == 1 or shared.options.uses("patient-branching")

    def _first_allowance(self) -> float:
        return self._allowance(self.parameters.first_share)

    def _allowance(self, share: float) -> float:
        """Return how far below the centre's cost the bound may stay."""
        shared, cost = self._shared, self.descent.cost
        size, gap = shared.standing.size(cost), shared.options.gap
        if self._is_lp:
            return max(gap * (1 - 1e-6), tolerances.PRUNING) * size
        if shared.wants_a_plan():
            return math.inf
        asked = max(share * gap, tolerances.SMALLEST_GAP) * size
        left = min(shared.standing.best - cost, shared.standing.parameters.widest_gap * size)
        wide = self.parameters.wide * left if shared.standing.best < math.inf else 0.0
        return max(asked, min(self.parameters.rough * size, left / 4), wide)
