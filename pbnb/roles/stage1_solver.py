"""A stage-1 solver: keeps several vertices in flight, so that it never waits on one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pbnb.common.cuts import Cuts
from pbnb.roles import messages
from pbnb.roles.layout import STAGE1, Layout
from pbnb.roles.snapshot import SolverState
from pbnb.stage1.cuts.gomory import TreeRounding
from pbnb.stage1.descent.stabilisation import Centre
from pbnb.stage1.descent.start import Hints
from pbnb.stage1.plans.heuristics import Planner
from pbnb.stage1.root import Root
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.search import ObjectiveUnbounded, Search
from pbnb.stage1.vertices.processing import VertexSolve, keeps_diving
from pbnb.transport.post import Address, Send
from pbnb.tree.vertex import Vertex

#: Reports and shared cuts go out about this often while there is news, for each solver at work.
_REPORT_SECONDS = 0.01
_SHARE_SECONDS = 0.01
#: The time over which `pressure` is averaged.
_MEMORY_SECONDS = 0.1


@dataclass(eq=False)
class _Flight:
    vertex: Vertex
    routine: Routine[list[Vertex]]
    awaited: Round | None = None

    @property
    def ready(self) -> bool:
        return self.awaited is None or self.awaited.ready


class Stage1Solver:
    def __init__(self, rank: int, layout: Layout, search: Search) -> None:
        self.search = search
        self.steals = 0
        self.shared_cuts = 0
        self._rank = rank
        self._layout = layout
        self._now = search.watch.now
        self._capacity = 1 if layout.ranks == 1 else 2
        self._flights: list[_Flight] = []
        self._rounds: dict[int, Round] = {}
        self._rounds_begun = 0
        self._centre, self._hints = Centre(), Hints()
        self._planner, self._rounding = Planner(search), TreeRounding(search)
        self._peers: list[int] = []
        #: The serial numbers of this solver's own cuts that it has not shared.
        self._unshared = np.zeros(0, dtype=np.int64)
        self._busy_seconds, self._pressure, self._last_worked = 0.0, 0.0, 0.0
        self._reported = self._shared = -math.inf
        self._told_idle = True
        self._told_parked: float | None = None
        self._ended = False

    def take_over(self, state: SolverState, hints: Hints) -> None:
        """Become the owner of a whole search, new or resumed."""
        self.search.queue.extend(state.vertices)
        self.search.close(state.floor)
        self.search.pool.add(state.cuts)
        self.search.pseudocosts.adopt(state.pseudocosts)
        self._centre, self._hints = state.centre, hints
        self._told_idle = False

    def vertices(self) -> list[Vertex]:
        return [*(flight.vertex for flight in self._flights), *self.search.queue]

    def handle(self, message: object) -> list[Send]:
        match message:
            case messages.Answer():
                return self.on_answer(message)
            case messages.Give():
                return self.on_give(message)
            case messages.Gift():
                return self.on_gift(message)
            case messages.SharedCuts(cuts):
                self.search.pool.add(cuts)
                self.shared_cuts += len(cuts)
            case messages.Cutoff(cost, allocation):
                self.search.improve(cost, allocation)
            case messages.Roster(ranks):
                self._peers = [rank for rank in ranks if rank != self._rank]
                self.search.cleared = -math.inf
            case messages.Proceed(bound):
                self.search.cleared, self.search.horizon = bound, math.inf
                self.search.urgent = True
            case messages.Save():
                return [Send(self._layout.balancer, messages.SavedSearch(self._state()))]
            case _:
                raise TypeError(message)
        return self._outbox()

    def on_answer(self, answer: messages.Answer) -> list[Send]:
        search, open_round = self.search, self._rounds.get(answer.round[1])
        self._busy_seconds += answer.seconds
        if open_round is None or self._ended:
            return []
        before = search.pool.added
        try:
            search.absorb(open_round, answer.response, answer.seconds)
        except ObjectiveUnbounded:
            return self._unbounded()
        if self._peers:
            self._unshared = np.append(self._unshared, np.arange(before, search.pool.added))
        if not open_round.missing:
            del self._rounds[answer.round[1]]
        return self._outbox()

    def on_give(self, give: messages.Give) -> list[Send]:
        """Hand over half of the queue. The balancer counts its bound until it has arrived."""
        search = self.search
        vertices = search.queue.take_alternate(min(give.among, self._waiting()))
        cuts = search.pool.cuts if give.newcomer else Cuts.none()
        # Everything is copied, since the two solvers may share a process.
        copies = cuts.take(np.arange(len(cuts))), search.pseudocosts.copy()
        gift = messages.Gift(
            give.transfer, vertices, *copies, search.rounding_reach, search.relaxation
        )
        least = min((vertex.bound for vertex in vertices), default=math.inf)
        return [Send(Address(STAGE1, give.to), gift), self._report(gave=(give.transfer, least))]

    def on_gift(self, gift: messages.Gift) -> list[Send]:
        self.search.pool.add(gift.cuts)
        self.search.pseudocosts.adopt(gift.pseudocosts)
        self.search.rounding_reach, self.search.relaxation = gift.rounding_reach, gift.relaxation
        self.search.queue.extend(gift.vertices)
        self.steals += bool(gift.vertices)
        self.shared_cuts += len(gift.cuts)
        return [self._report(received=gift.transfer)]

    def has_work(self) -> bool:
        if self._ended:
            return False
        if any(flight.ready for flight in self._flights):
            return True
        reach = min(self.search.target, self.search.horizon)
        return len(self._flights) < self._capacity and self.search.queue.bound() < reach

    def work(self) -> list[Send]:
        """Take one vertex as far as it can go without stage 2."""
        started = self._now()
        flight = next((each for each in self._flights if each.ready), None)
        flight = flight or self._launch(self.search.queue.pop())
        try:
            flight.awaited = next(flight.routine)
        except StopIteration as done:
            self._land(flight, done.value)
        except ObjectiveUnbounded:
            return self._unbounded()
        self._account(started)
        return self._outbox()

    def _launch(self, vertex: Vertex) -> _Flight:
        self.search.vertices += 1
        self._flights.append(_Flight(vertex, self._solve(vertex)))
        return self._flights[-1]

    def _solve(self, vertex: Vertex) -> Routine[list[Vertex]]:
        if not vertex.depth:
            yield from Root(self.search, vertex, self._centre, self._hints).run()
        return (yield from VertexSolve(self.search, vertex, self._planner, self._rounding).run())

    def _land(self, flight: _Flight, children: list[Vertex]) -> None:
        self._flights.remove(flight)
        if len(children) > 1 and keeps_diving(self.search, children[0]):
            self._launch(children.pop(0))
        self.search.queue.extend(children)

    def _account(self, started: float) -> None:
        now = self._now()
        self._busy_seconds += now - started
        self._pressure *= math.exp((self._last_worked - now) / _MEMORY_SECONDS)
        self._pressure += 1.0 - math.exp((started - now) / _MEMORY_SECONDS)
        self._last_worked = now

    def _outbox(self) -> list[Send]:
        """Turn what the search has left to be said into messages."""
        search, layout, sends = self.search, self._layout, []
        if search.found is not None:
            sends.append(Send(layout.balancer, messages.BetterPlan(search.found)))
        for flight in [each for each in self._flights if each.vertex.bound >= search.cutoff]:
            self._flights.remove(flight)
            search.close(flight.vertex.bound)
            if flight.awaited is not None:
                search.abandon(flight.awaited)
        for begun in search.begun:
            self._rounds_begun += 1
            begun.number = self._rounds_begun
            self._rounds[begun.number] = begun
            name = self._rank, begun.number
            submit = messages.Submit(name, begun.request, begun.pieces, begun.priority)
            sends.append(Send(layout.manager, submit))
        for abandoned in search.abandoned:
            sends.append(Send(layout.manager, messages.Withdraw((self._rank, abandoned.number))))
        self._forget_abandoned()
        news = search.found is not None or search.urgent
        search.found, search.begun, search.abandoned, search.urgent = None, [], [], False
        idle = not self._flights and search.queue.bound() >= search.target
        overdue = not idle and self._now() - self._reported > _REPORT_SECONDS
        if news or overdue or idle != self._told_idle or self._parked() != self._told_parked:
            sends.append(self._report())
        return sends + self._share()

    def _forget_abandoned(self) -> None:
        """Late cuts for an abandoned round are welcome for a while, but the rest never come."""
        if len(self._rounds) > 64:
            stale = [number for number, each in self._rounds.items() if each.abandoned]
            for number in stale[:-16]:
                del self._rounds[number]

    def _share(self) -> list[Send]:
        """Send the other solvers those new cuts that have bound this one's master."""
        if not len(self._unshared) or self._now() - self._shared < _SHARE_SECONDS * len(
            self._peers
        ):
            return []
        pool, self._shared = self.search.pool, self._now()
        useful = np.intersect1d(self._unshared, pool.serials_of_use())
        self._unshared = np.setdiff1d(self._unshared, useful)[-4 * len(pool.covered) :]
        if not len(useful):
            return []
        shared = messages.SharedCuts(pool.cuts.take(pool.places(useful)))
        return [Send(Address(STAGE1, rank), shared) for rank in self._peers]

    def _waiting(self) -> int:
        return self.search.queue.count_below(self.search.target)

    def _parked(self) -> float | None:
        search, best = self.search, self.search.queue.bound()
        return best if not self._flights and search.horizon <= best < search.target else None

    def _report(self, gave: tuple[int, float] | None = None, received: int | None = None) -> Send:
        search, waiting = self.search, self._waiting()
        bounds = (flight.vertex.bound for flight in self._flights)
        report = messages.LoadReport(
            self._rank,
            min(search.floor, search.queue.bound(), *bounds),
            len(self._flights),
            waiting,
            self._pressure,
            search.vertices,
            search.cuts_found,
            self._busy_seconds,
            gave,
            received,
            self._parked(),
        )
        self._told_parked = report.parked
        self._reported, self._told_idle = self._now(), not (self._flights or waiting)
        return Send(self._layout.balancer, report)

    def _state(self) -> SolverState:
        search = self.search
        cuts = search.pool.cuts.take(np.arange(len(search.pool)))
        vertices = [vertex.copy() for vertex in self.vertices()]
        history, centre = search.pseudocosts.copy(), self._centre.copy()
        return SolverState(vertices, search.floor, cuts, history, centre)

    def _unbounded(self) -> list[Send]:
        self._ended = True
        return [Send(self._layout.balancer, messages.Unbounded())]
