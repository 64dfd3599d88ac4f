"""Runs many ranks in one process under a virtual clock, to test races and predict scaling.

As in MPI, two ranks' messages keep their order, and nothing else is promised.

A real rank lets its managers run in the middle of a solve, at each `watch.pulse`. Here a solver's
step runs to its end at once, and the rank then lives through the step's time: at each pulse it
takes in its messages and runs its managers, and only at the end does it send what the step
returned. Managers and solvers affect each other only by messages, so neither can tell the
difference, except that a message to halt does not interrupt the solve.
"""

from __future__ import annotations

import heapq
import itertools
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from pbnb.errors import SolverError
from pbnb.transport.post import Node, Send
from pbnb.transport.timing import Timing


@dataclass
class _Solve:
    """A solver's step that has been computed, but has not yet ended on the virtual clock."""

    pulses: Iterator[float]
    end: float
    held: list[Send]
    #: The managers' time so far, by which the remaining pulses and the end are put off.
    delay: float = 0.0
    #: Whether the pulses are over, so that the rank's next event is the end.
    ending: bool = False


class Simulation:
    def __init__(self, ranks: int, timing: Timing) -> None:
        self.times = [0.0] * ranks
        self._timing = timing
        self._running: int | None = None
        self._inboxes: list[list[tuple[float, int, bytes, Send]]] = [[] for _ in range(ranks)]
        self._solves: dict[int, _Solve] = {}
        self._recorded: list[float] = []
        self._last_arrival: dict[tuple[int, int], float] = {}
        self._order = itertools.count()
        self._agenda: list[tuple[float, int]] = []
        self._due: list[float] = []

    def clock(self, rank: int) -> Callable[[], float]:
        return lambda: self._now(rank)

    def in_transit(self) -> list[Send]:
        """Return the messages that are on the network, or held until a solver's step ends."""
        held = [send for solve in self._solves.values() for send in solve.held]
        return held + [letter[-1] for inbox in self._inboxes for letter in inbox]

    def run(self, nodes: Sequence[Node], after_step: Callable[[], None] | None = None) -> None:
        """Run until every node has finished. `after_step` may inspect them between steps."""
        self._inboxes, self._solves = [[] for _ in nodes], {}
        self._due = list(self.times)
        self._agenda = sorted((moment, rank) for rank, moment in enumerate(self._due))
        self._timing.follow([node.watch for node in nodes])
        for node in nodes:
            node.watch.pulse = self._record_pulse
        while self._agenda:
            moment, rank = heapq.heappop(self._agenda)
            if moment != self._due[rank] or nodes[rank].finished:
                continue
            self.times[rank] = max(self.times[rank], moment)
            self._due[rank] = math.inf
            if self._advance(rank, nodes[rank]) and after_step is not None:
                after_step()
        if not all(node.finished for node in nodes):
            raise SolverError("the simulated ranks all wait for each other")

    def _advance(self, rank: int, node: Node) -> bool:
        """Carry out a rank's next event, and say whether a role may have acted."""
        self._timing.resume()
        self._running, solve, acted = rank, self._solves.get(rank), False
        if solve is None:
            self._step(rank, node)
            acted = True
        elif solve.ending:
            self._post(rank, node, self._solves.pop(rank).held)
            self._wake(rank, self._now(rank))
        else:
            acted = self._pulse(rank, node, solve)
        self._running = None
        return acted

    def _step(self, rank: int, node: Node) -> None:
        inbox, began = self._inboxes[rank], self.times[rank]
        self._collect(rank, node)
        self._recorded = []
        sends = node.step()
        if sends is None:
            # At the time limit the solvers fall silent, so no message would wake the balancer.
            alarm = node.watch.deadline if began < node.watch.deadline else math.inf
            self._wake(rank, min(inbox[0][0], alarm) if inbox else alarm)
            return
        self._timing.stepped(rank)
        if node.solver_stepped and not node.finished:
            ended = self._now(rank)
            pulses = iter(self._timing.pulses(self._recorded, began, ended))
            self._solves[rank] = solve = _Solve(pulses, ended, sends)
            self._await_next(rank, solve)
        else:
            self._post(rank, node, sends)
            self._wake(rank, self._now(rank))

    def _pulse(self, rank: int, node: Node, solve: _Solve) -> bool:
        began, acted = self.times[rank], False
        self._collect(rank, node)
        while (sends := node.step_managers()) is not None:
            self._timing.stepped(rank)
            self._post(rank, node, sends)
            acted = True
        solve.delay += (self._now(rank) if acted else self.times[rank]) - began
        if not node.finished:
            self._await_next(rank, solve)
        return acted

    def _await_next(self, rank: int, solve: _Solve) -> None:
        pulse = next(solve.pulses, None)
        solve.ending = pulse is None
        # With its clock set to that moment, no arrival can wake the rank sooner.
        self.times[rank] = (solve.end if pulse is None else pulse) + solve.delay
        self._wake(rank, self.times[rank])

    def _record_pulse(self) -> None:
        if self._running is not None:
            self._recorded.append(self._now(self._running))

    def _now(self, rank: int) -> float:
        if rank == self._running:
            self.times[rank] += self._timing.spent(rank)
        return self.times[rank]

    def _collect(self, rank: int, node: Node) -> None:
        inbox = self._inboxes[rank]
        while inbox and inbox[0][0] <= self.times[rank]:
            node.accept(pickle.loads(heapq.heappop(inbox)[2]))

    def _post(self, sender: int, node: Node, sends: list[Send]) -> None:
        for send in sends:
            rank = send.to.rank
            if rank == sender:
                node.accept(send)
                continue
            data, delay = self._timing.pack(sender, send)
            arrival = max(self._now(sender) + delay, self._last_arrival.get((sender, rank), 0.0))
            self._last_arrival[sender, rank] = arrival
            heapq.heappush(self._inboxes[rank], (arrival, next(self._order), data, send))
            self._wake(rank, arrival)

    def _wake(self, rank: int, moment: float) -> None:
        moment = max(moment, self.times[rank])
        if moment < self._due[rank]:
            self._due[rank] = moment
            heapq.heappush(self._agenda, (moment, rank))
