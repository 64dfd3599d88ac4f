"""A stage-2 solver: solves its cluster at each allocation, and sends the cuts to its manager."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pbnb.common.arrays import Flags, Ints
from pbnb.common.records import record
from pbnb.roles.layout import STAGE2, Layout
from pbnb.roles.messages import Lend, Loan, Ready, Save, SavedBases, Work
from pbnb.runtime.statistics import Tally
from pbnb.runtime.watch import Watch
from pbnb.stage2.cluster import Cluster
from pbnb.stage2.request import Mode, Response
from pbnb.transport.post import Address, Send

#: The rank looks at its messages after about this much work, or after each piece if that is more.
_SLICE = 0.02


@dataclass(eq=False)
class _Task:
    work: Work
    parts: list[Response] = field(default_factory=list)
    #: The work of each piece that is done.
    costs: list[float] = field(default_factory=list)
    seconds: float = 0.0


@record
class _Promise:
    pieces: list[int]
    to: int
    after: list[_Task]


class Stage2Solver:
    def __init__(
        self, rank: int, layout: Layout, cluster: Cluster, piece_starts: Ints, watch: Watch
    ) -> None:
        """The cluster's pieces are portions of the master's, which begin at `piece_starts`."""
        self.cluster = cluster
        self._rank = rank
        self._layout = layout
        self._manager = layout.manager_of(rank)
        self._piece_starts = piece_starts
        self._watch = watch
        self._tasks: list[_Task] = []
        self._promised: list[_Promise] = []
        self._piece_work: dict[tuple[int, Mode], float] = {}

    def handle(self, message: object) -> list[Send]:
        match message:
            case Work():
                self._tasks.append(_Task(message))
            case Lend(pieces, to):
                after = [task for task in self._tasks if np.isin(task.work.pieces, pieces).any()]
                self._promised.append(_Promise(pieces.tolist(), to, after))
            case Loan(subproblems):
                self.cluster.add(subproblems)
            case Save():
                return [Send(self._layout.balancer, SavedBases(self._bases()))]
            case _:
                raise TypeError(message)
        return self._lend()

    def has_work(self) -> bool:
        # Work can overtake the loan of its pieces.
        return bool(self._tasks) and self._next_piece() in self.cluster.pieces

    def work(self) -> list[Send]:
        task = self._tasks[0]
        request, pieces = task.work.request, task.work.pieces
        kind = self.cluster.pieces[self._next_piece()].block, request.mode
        most = 1 + int(_SLICE / self._piece_work.get(kind, np.inf))
        batch = self.cluster.same_block(pieces[len(task.costs) :][:most].tolist())
        started = self._watch.now()
        # The technique that asked is charged on its own rank, when the answer arrives.
        with self._watch.charging(spent := Tally()):
            task.parts.append(self.cluster.solve(batch, request))
        task.seconds += self._watch.now() - started
        self._piece_work[kind] = max(spent.work, 1e-6) / len(batch)
        task.costs += [self._piece_work[kind]] * len(batch)
        if len(task.costs) < len(pieces):
            return []
        del self._tasks[0]
        response = Response.join(task.parts)
        name, costs = task.work.round, np.array(task.costs)
        ready = Ready(self._rank, name, request.mode.value, response, costs, task.seconds)
        return [Send(self._manager, ready), *self._lend()]

    def _bases(self) -> dict[int, list[Flags | None]]:
        """Return the bases worth saving, by the master's pieces. Others' cases have None."""
        starts, bases = self._piece_starts, dict[int, list[Flags | None]]()
        for index, own in self.cluster.costly_bases().items():
            first = self.cluster.pieces[index].first_case
            piece = int(starts.searchsorted(first, side="right")) - 1
            cases = bases.setdefault(piece, [None] * int(starts[piece + 1] - starts[piece]))
            cases[first - starts[piece] : first - starts[piece] + len(own)] = own
        return bases

    def _lend(self) -> list[Send]:
        """Pass pieces on in the order promised, so that no two solvers wait on each other."""
        sends = []
        while self._promised and self._can_keep(self._promised[0]):
            promise = self._promised.pop(0)
            subproblems = [self.cluster.remove(index) for index in promise.pieces]
            sends.append(Send(Address(STAGE2, promise.to), Loan(subproblems)))
        return sends

    def _can_keep(self, promise: _Promise) -> bool:
        arrived = all(index in self.cluster.pieces for index in promise.pieces)
        return arrived and not any(task in self._tasks for task in promise.after)

    def _next_piece(self) -> int:
        task = self._tasks[0]
        return int(task.work.pieces[len(task.costs)])
