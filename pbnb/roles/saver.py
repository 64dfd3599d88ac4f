"""The load balancer's part in taking a snapshot: it asks the solvers, and merges their answers."""

from __future__ import annotations

from collections.abc import Callable

from pbnb.common.arrays import Flags
from pbnb.roles.layout import STAGE1, STAGE2, Layout
from pbnb.roles.messages import Save, SavedBases, SavedSearch
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.runtime.watch import Watch
from pbnb.stage1.standing import Incumbent
from pbnb.transport.post import Address, Send
from pbnb.tree.ledger import Ledger
from pbnb.tree.snapshot import SnapshotBarrier


class Saver:
    def __init__(
        self, layout: Layout, every: float, watch: Watch, store: Callable[[Snapshot], None] | None
    ) -> None:
        self._layout = layout
        self._store = store
        self._barrier = SnapshotBarrier(every, watch.now)
        self._states: list[SolverState] = []
        self._bases: dict[int, list[Flags | None]] = {}

    @property
    def busy(self) -> bool:
        return self._barrier.holds_transfers

    def advance(self, ledger: Ledger, ending: bool) -> list[Send]:
        """Ask for the solvers' state if a snapshot is due and no vertex is in transit."""
        answers = len(ledger.reports) + len(self._layout.stage2)
        if self._store is None or not self._barrier.begin(answers, bool(ledger.transfers), ending):
            return []
        asked = [Address(STAGE1, rank) for rank in ledger.reports]
        asked += [Address(STAGE2, rank) for rank in self._layout.stage2]
        return [Send(address, Save()) for address in asked]

    def collect(
        self, part: SavedSearch | SavedBases, incumbent: Incumbent | None, bound: float
    ) -> None:
        if isinstance(part, SavedSearch):
            self._states.append(part.state)
        else:
            self._bases |= part.bases
        if self._barrier.count_answer() and self._store is not None:
            self._store(Snapshot(SolverState.merge(self._states), incumbent, bound, self._bases))
            self._states, self._bases = [], {}
            self._barrier.restart_clock()
