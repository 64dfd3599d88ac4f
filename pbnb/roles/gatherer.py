"""Holds a round's answers on their way to stage 1, and passes on few, with a cut for each whole."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.portions import Division
from pbnb.roles.messages import Answer, RoundId, Submit
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage2 import merging
from pbnb.stage2.request import Response


@record
class GathererParameters:
    #: Part of a round is passed on only if its answers took this much work each. The rest of a
    #: quicker round comes before stage 1 could do anything about it.
    slow_answer: float = 0.004


@dataclass(eq=False)
class _Held:
    allocation: Floats
    responses: list[Response] = field(default_factory=list)
    #: The answers since the last was passed on, and what they took.
    count: int = 0
    work: float = 0.0
    seconds: float = 0.0


class Gatherer:
    parameters = GathererParameters()

    def __init__(self, division: Division, watch: Watch) -> None:
        self._division = division
        self._watch = watch
        self._divides = bool((division.counts(division.wholes) > 1).any())
        self._rounds: dict[RoundId, _Held] = {}

    def begin(self, submit: Submit) -> Submit:
        """Open a round, and return it in terms of portions."""
        self._rounds[submit.round] = _Held(submit.request.allocation)
        request = merging.for_portions(submit.request, self._division)
        return replace(submit, request=request, pieces=self._division.portions_of(submit.pieces))

    def add(self, name: RoundId, response: Response | None, work: float, seconds: float) -> None:
        held = self._rounds[name]
        held.responses += [] if response is None else [response]
        held.count += 1
        held.work += work
        held.seconds += seconds

    def answer(self, name: RoundId, awaited: int, senders: int, width: int) -> Answer | None:
        """Return what is due of a round that so many of its `senders` have yet to answer.

        That is one answer for as many as there are senders, and then one for each half of the rest.
        """
        held = self._rounds[name]
        is_slow = senders == 1 or held.work >= self.parameters.slow_answer * held.count
        if awaited and not (is_slow and held.count >= min(awaited, senders)):
            return None
        response, held.count = self._wholes(held), 0
        if awaited and response is None:
            return None
        answer = Answer(name, response, held.work, held.seconds, width, is_last=not awaited)
        held.work = held.seconds = 0.0
        if not awaited:
            del self._rounds[name]
        return answer

    def _wholes(self, held: _Held) -> Response | None:
        if not held.responses:
            return None
        joined, parts = Response.join(held.responses), len(held.responses)
        entries = len(joined.cuts.values) + len(joined.case_costs)
        if not self._divides:
            self._watch.spend(array_work(3 + 3 * parts, 4 * entries))
            held.responses = []
            return merging.renamed(joined, self._division)
        self._watch.count("portions")
        self._watch.spend(array_work(100 + 3 * parts, 30 * entries))
        response, rest = merging.merged(joined, self._division, held.allocation)
        held.responses = [] if rest is None else [rest]
        return response
