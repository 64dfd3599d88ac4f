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
    #: The first round under these cuts is expected to take as much effort as this many plain ones,
    #: and the descent after it as much as this many such rounds.
    first_round: float = 5.0
    descent_rounds: float = 4.0
    #: The share of the gap that a pass is expected to close. It halves with each pass that fails.
    promise: float = 0.2
    #: The descent ends when the bound is within this share of what the cuts added at the centre.
    looseness: float = 0.3
    #: It is expected to add this share of that to the bound.
    kept: float = 0.3
    #: A pass fails if it closes less than this share of the gap. The tree then does without them.
    progress: float = 0.02


class ScenarioCuts(Worker):
    """A pass takes two turns. One cuts the centre off in every scenario, which shows how much there
    is to gain, and the other descends to a new centre."""

    parameters = ScenarioCutParameters()

    def __init__(self, shared: SharedState, root: RootDescent) -> None:
        super().__init__("scenario-cuts")
        self._shared = shared
        self._root = root
        self._failures = 0
        #: The effort of the latest round at the centre, and whether its descent has yet to come.
        self._effort, self._is_cut_off = 0.0, False

    def offer(self) -> Offer | None:
        shared, parameters, standing = self._shared, self.parameters, self._shared.standing
        if standing.best == math.inf or shared.focus is None or not self._root.has_centre():
            return None
        descent, promise = self._root.descent, parameters.promise / 2**self._failures
        if descent.mode is Mode.LOOSE:
            return None
        if self._is_cut_off:
            hoped = parameters.kept * (descent.cost - standing.least) / standing.remaining()
            effort = parameters.descent_rounds * (self._effort + descent.step_effort)
            return Offer(effort, min(max(hoped, promise), 1.0))
        # With the centre above the target, the plain descent can close the gap by itself.
        is_plain = descent.mode is Mode.LP
        if is_plain and (descent.cost >= standing.target or not self._root.is_settled()):
            return None
        return Offer(self._effort or parameters.first_round * descent.round_effort, promise)

    def run(self, budget: float) -> Routine[None]:
        yield from self._descend() if self._is_cut_off else self._cut_off_centre()

    def state(self) -> State:
        return {"round": self._effort, "failures": self._failures, "cut_off": self._is_cut_off}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._effort, self._failures = float(state["round"]), int(state["failures"])
        self._is_cut_off = bool(state["cut_off"])
        if self.account.gain and not self._failures:
            self._shared.relaxation = Mode.TIGHT

    def _cut_off_centre(self) -> Routine[None]:
        descent = self._root.descent
        descent.mode = Mode.TIGHT
        yield from descent.begin(self._shared.problem.weights)
        self._effort, self._is_cut_off = descent.round_effort, True
        if math.isinf(descent.cost):
            self._root.give_up()

    def _descend(self) -> Routine[None]:
        shared, standing, descent = self._shared, self._shared.standing, self._root.descent
        least, allowed = standing.least, self.parameters.looseness * (descent.cost - standing.bound)
        allowed = max(allowed, tolerances.SMALLEST_GAP * standing.size(descent.cost))
        if (yield from descent.on_all(lambda: allowed)):
            shared.focus = Focus(shared.centre.point, shared.box)
        else:
            self._root.give_up()
        paid = standing.bound - least > self.parameters.progress * (standing.best - least)
        shared.relaxation = Mode.TIGHT if paid else Mode.LP
        self._failures, self._is_cut_off = 0 if paid else self._failures + 1, False
