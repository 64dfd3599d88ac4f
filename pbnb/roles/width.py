"""How many stage-2 solvers should share a round.

Their manager sends out the work and takes in the answers one at a time. So a round of work W on n
solvers lasts about W / n + n c, where c is the manager's work for one solver.
That is least at n = sqrt(W / c). More solvers than that make the round slower.
"""

from __future__ import annotations

import math
from collections import deque

from pbnb.common.records import record


@record
class WidthParameters:
    #: The manager's work for one solver's part in a round: c.
    answer_work: float = 2e-4
    #: So few solvers always stay at work.
    least: int = 4
    #: The rounds that are averaged, and how many it takes before any solver rests.
    memory: int = 32
    evidence: int = 4
    #: Moving pieces has a cost, so the width changes only when it is off by this factor.
    slack: float = 1.5


class Width:
    """The recent rounds of one replica of stage 2, and the number of solvers that suits them."""

    parameters = WidthParameters()

    def __init__(self) -> None:
        #: Who asked for each recent round, and all the work that had been done by then.
        self._askers: deque[int] = deque(maxlen=self.parameters.memory)
        self._marks: deque[float] = deque(maxlen=self.parameters.memory)
        self._work = 0.0

    def begin(self, asker: int) -> None:
        self._askers.append(asker)
        self._marks.append(self._work)

    def add(self, work: float) -> None:
        self._work += work

    def wanted(self, present: int) -> int:
        """Return the number of solvers to work with, given the `present` number."""
        parameters, rounds = self.parameters, len(self._marks)
        if rounds < parameters.evidence:
            return present
        # A round waits behind those of the other askers.
        best = best_width(len(set(self._askers)) * (self._work - self._marks[0]) / rounds)
        return present if best / parameters.slack < present < best * parameters.slack else best


def best_width(work: float) -> int:
    """Return the number of solvers that end a round of this much work soonest."""
    parameters = Width.parameters
    return max(parameters.least, round(math.sqrt(work / parameters.answer_work)))
