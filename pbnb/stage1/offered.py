"""The worker that evaluates the plans which the extensive form finds in the race."""

from __future__ import annotations

from pbnb.common.arrays import Floats
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import URGENT, Offer, Worker
from pbnb.stage1.shared import SharedState

#: The race's switch, and its row in the statistics.
RACE = "extensive-race"


class OfferedPlans(Worker):
    """Each plan is better than the one before, so only the latest is kept."""

    def __init__(self, shared: SharedState) -> None:
        super().__init__(RACE)
        self._shared = shared
        self._plan: Floats | None = None

    def take(self, plan: Floats) -> None:
        plan = self._shared.first.tidied(plan)
        if self._shared.first.admits(plan):
            self._plan = plan

    def offer(self) -> Offer | None:
        return None if self._plan is None else URGENT

    def run(self, budget: float) -> Routine[None]:
        plan, self._plan = self._plan, None
        assert plan is not None
        self._shared.proposed.add(plan.tobytes())
        yield from self._shared.queries.evaluate(plan)
