"""Shares a stage-1 solver's effort among its workers, by what each has gained on this problem.

A worker's claim is the share of the gap that it has lately closed, plus a small promise that stands
for what it may yet close. The next turn goes to the worker with the least effort for its claim,
counting the turn that it offers. So a worker that gains nothing gets a small share, and an
expensive one is not tried until the others have spent as much for as little.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pbnb.common.records import record
from pbnb.stage1.effort import Account, Effort
from pbnb.stage1.rounds import Routine

#: What a checkpoint keeps of a worker: numbers and arrays by name.
State = dict[str, Any]


class Offer(NamedTuple):
    #: The effort that the next turn is expected to take.
    effort: float
    #: A share of the gap that the worker is credited with in advance.
    promise: float


#: The offer of a worker that must go before the others.
URGENT = Offer(0.0, float("inf"))


class Worker(ABC):
    """A technique that runs in turns, on the shared state.

    It hands its cuts, plans and bounds to the shared state as it finds them, so that a run that is
    stopped in the middle of a turn loses none.
    """

    #: Whether scouts run it in place of the solvers that hold vertices, if there are any.
    #: That is no gain for one whose work is mostly stage 2's.
    suits_scouts = False

    def __init__(self, name: str) -> None:
        self.name = name
        self.account = Account()

    @abstractmethod
    def offer(self) -> Offer | None:
        """Describe the next turn, or return None if there is nothing to do. Change nothing."""

    @abstractmethod
    def run(self, budget: float) -> Routine[None]:
        """Take one step, and further ones until about `budget` of effort is spent."""

    def state(self) -> State:
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:  # noqa: B027
        """Take up what `state` returned in an earlier run."""


@record
class SchedulerParameters:
    #: A turn's budget is this share of all effort so far.
    budget: float = 0.02


class Scheduler:
    parameters = SchedulerParameters()

    def __init__(self, effort: Effort) -> None:
        self._effort = effort

    def choose(self, offers: Iterable[tuple[Worker, Offer | None]]) -> tuple[Worker, Offer] | None:
        """Return the worker whose turn it is. Among equals it is the first."""
        weight = self._effort.weight

        def effort_for_claim(entry: tuple[Worker, Offer]) -> float:
            account, offer = entry[0].account, entry[1]
            return (account.effort + weight * offer.effort) / (
                account.gain + weight * offer.promise
            )

        ready = ((worker, offer) for worker, offer in offers if offer is not None)
        return min(ready, key=effort_for_claim, default=None)

    def budget(self) -> float:
        return self.parameters.budget * self._effort.total
