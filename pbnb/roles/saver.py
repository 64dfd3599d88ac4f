"""The load balancer's part in taking one consistent snapshot.

No vertex moves from the moment that a snapshot is due until every solver has answered, so each
open vertex is in exactly one answer. The solvers go on working meanwhile.
"""

from __future__ import annotations

from collections.abc import Callable

from pbnb.common.arrays import Flags
from pbnb.roles.layout import STAGE1, STAGE2, Layout
from pbnb.roles.messages import Save, SavedBases, SavedSearch
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.runtime.watch import Watch
from pbnb.stage1.search import Incumbent
from pbnb.transport.post import Address, Send


class Saver:
    def __init__(
        self, layout: Layout, every: float, watch: Watch, store: Callable[[Snapshot], None] | None
    ) -> None:
        self._layout = layout
        self._every = every
        self._watch = watch
        self._store = store
        self._next = watch.now() + every
        self._due = False
        self._final_begun = False
        self._missing = 0
        self._states: list[SolverState] = []
        self._bases: dict[int, list[Flags | None]] = {}

    @property
    def busy(self) -> bool:
        return self._due or self._missing > 0

    def advance(self, stage1: list[int], quiet: bool, ending: bool) -> list[Send]:
        """Ask for the solvers' state if a snapshot is due and no vertex is in transit."""
        if self._store is None or self._missing:
            return []
        self._due = not self._final_begun and (ending or self._watch.now() >= self._next)
        if not (self._due and quiet):
            return []
        self._due, self._final_begun = False, ending
        asked = [Address(STAGE1, rank) for rank in stage1]
        asked += [Address(STAGE2, rank) for rank in self._layout.stage2]
        self._missing, self._states, self._bases = len(asked), [], {}
        return [Send(address, Save()) for address in asked]

    def collect(
        self, part: SavedSearch | SavedBases, incumbent: Incumbent | None, bound: float
    ) -> None:
        if isinstance(part, SavedSearch):
            self._states.append(part.state)
        else:
            self._bases |= part.bases
        self._missing -= 1
        if not self._missing and self._store is not None:
            self._store(Snapshot(SolverState.merge(self._states), incumbent, bound, self._bases))
            self._states, self._bases = [], {}
            self._next = self._watch.now() + self._every
