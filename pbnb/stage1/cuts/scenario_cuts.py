"""Raises the root's bound by the rounding cuts that each scenario finds in its own LP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from pbnb.common import tolerances
from pbnb.common.records import record
from pbnb.stage1.descent.worker import RootDescent
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import Offer, State, Worker
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage2.request import Mode


@record
class ScenarioCutParameters:
    #: The first pass is expected to take as much effort as this many plain rounds.
    rounds: float = 12.0
    #: The share of the gap that it is expected to close. It halves with each pass that fails.
    promise: float = 0.3
    #: A pass ends when the bound is within this share of what its first round added to the cost.
    looseness: float = 0.3
    #: A pass fails if it closes less than this share of the gap. The tree then does without them.
    progress: float = 0.02


class ScenarioCuts(Worker):
    """Each turn cuts the centre off in every scenario, and descends to a new one."""

    parameters = ScenarioCutParameters()

    def __init__(self, shared: SharedState, root: RootDescent) -> None:
        super().__init__("scenario-cuts")
        self._shared = shared
        self._root = root
        self._effort, self._failures = 0.0, 0

    def offer(self) -> Offer | None:
        shared, parameters, target = self._shared, self.parameters, self._shared.standing.target
        if target == math.inf or not self._root.has_centre():
            return None
        descent = self._root.descent
        # With the centre above the target, the plain descent can close the gap by itself.
        if descent.mode is Mode.LP and descent.cost >= target:
            return None
        expected = parameters.rounds * (shared.queries.round_effort + descent.step_effort)
        return Offer(self._effort or expected, parameters.promise / 2**self._failures)

    def run(self, budget: float) -> Routine[None]:
        shared, standing, descent = self._shared, self._shared.standing, self._root.descent
        started, before, least = shared.effort.total, standing.bound, standing.least
        descent.mode = Mode.TIGHT
        yield from descent.begin(shared.problem.weights)
        allowed = self.parameters.looseness * (descent.cost - before)
        allowed = max(allowed, tolerances.SMALLEST_GAP * standing.size(before))
        if math.isfinite(allowed) and (yield from descent.on_all(lambda: allowed)):
            shared.focus = Focus(shared.centre.point, shared.box)
        else:
            self._root.give_up()
        paid = standing.bound - least > self.parameters.progress * (standing.best - least)
        shared.relaxation = Mode.TIGHT if paid else Mode.LP
        self._failures = 0 if paid else self._failures + 1
        self._effort = shared.effort.total - started

    def state(self) -> State:
        return {"pass_effort": self._effort, "failures": self._failures}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._effort, self._failures = float(state["pass_effort"]), int(state["failures"])
        if self._effort and not self._failures:
            self._shared.relaxation = Mode.TIGHT
