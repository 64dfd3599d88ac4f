"""The load balancer's part in taking a snapshot: it asks the solvers, and stores their answers.

It asks a few at a time and stores each answer as it comes, so it never holds the whole snapshot.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.roles.layout import STAGE1, STAGE2, Layout
from pbnb.roles.messages import Save, SavedBases, SavedSearch
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.runtime.watch import Watch
from pbnb.stage1.standing import Incumbent
from pbnb.transport.post import Address, Send
from pbnb.tree.ledger import Ledger
from pbnb.tree.snapshot import SnapshotBarrier

#: Takes part of a snapshot, and whether it is the last. The vertices, cuts and bases of the parts
#: add up. All else is the last part's.
Store = Callable[[Snapshot, bool], None]


@record
class SaverParameters:
    #: So many solvers are asked at a time.
    window: int = 8


class Saver:
    parameters = SaverParameters()

    def __init__(self, layout: Layout, every: float, watch: Watch, store: Store | None) -> None:
        self._layout = layout
        self._store = store
        self._barrier = SnapshotBarrier(every, watch.now)
        self._unasked: deque[Address] = deque()
        #: The answers so far, merged, but without their vertices and cuts; and those cuts' marks.
        self._rest: SolverState | None = None
        self._marks = np.zeros((0, 3))

    @property
    def busy(self) -> bool:
        return self._barrier.holds_transfers

    def advance(self, ledger: Ledger, ending: bool) -> list[Send]:
        """Ask for the solvers' state if a snapshot is due and no vertex is in transit."""
        answers = len(ledger.reports) + len(self._layout.stage2)
        if self._store is None or not self._barrier.begin(answers, bool(ledger.transfers), ending):
            return []
        self._unasked.extend(Address(STAGE1, rank) for rank in ledger.reports)
        self._unasked.extend(Address(STAGE2, rank) for rank in self._layout.stage2)
        return self._ask(self.parameters.window)

    def collect(
        self, answer: SavedSearch | SavedBases, incumbent: Incumbent | None, bound: float
    ) -> list[Send]:
        assert self._store is not None
        if isinstance(answer, SavedSearch):
            state = answer.state
            self._store(Snapshot(replace(state, cuts=self._unseen(state.cuts))), False)
            self._merge(replace(state, vertices=[], cuts=Cuts.none()))
        elif answer.bases:
            self._store(
                Snapshot(replace(SolverState.fresh(0), vertices=[]), bases=answer.bases), False
            )
        if self._barrier.count_answer():
            assert self._rest is not None
            self._store(Snapshot(self._rest, incumbent, bound), True)
            self._rest, self._marks = None, self._marks[:0]
            self._barrier.restart_clock()
        return self._ask(1)

    def _ask(self, count: int) -> list[Send]:
        return [
            Send(self._unasked.popleft(), Save()) for _ in range(min(count, len(self._unasked)))
        ]

    def _merge(self, state: SolverState) -> None:
        """The centre and the workers are those of the solver that has the root."""
        rest = self._rest or replace(state, floor=math.inf)
        rest.pseudocosts.adopt(state.pseudocosts)
        root = state if state.workers else rest
        self._rest = replace(root, floor=min(rest.floor, state.floor), pseudocosts=rest.pseudocosts)

    def _unseen(self, cuts: Cuts) -> Cuts:
        """Keep one copy of each cut that the solvers have shared."""
        probe = np.random.default_rng(0).uniform(1.0, 2.0, cuts.columns.max(initial=0) + 1)
        marks = np.column_stack([cuts.pieces, cuts.constants, cuts.heights(probe)])
        known = len(self._marks)
        self._marks, firsts = np.unique(np.vstack([self._marks, marks]), axis=0, return_index=True)
        return cuts.take(np.sort(firsts[firsts >= known]) - known)
