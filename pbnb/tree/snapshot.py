"""A consistent snapshot of a tree that several solvers share.

No vertex moves from the moment that a snapshot is due until every solver has answered, so each
open vertex is in exactly one answer. The solvers go on working meanwhile.
"""

from __future__ import annotations

from collections.abc import Callable

from pbnb.common.records import record
from pbnb.tree.vertex import Vertex


@record
class TreeState:
    """One solver's open vertices and the least bound of its closed ones, or all solvers'."""

    vertices: list[Vertex]
    floor: float

    @property
    def bound(self) -> float:
        return min([self.floor, *(vertex.bound for vertex in self.vertices)])


class SnapshotBarrier:
    """Says when to ask for a snapshot, and when transfers must wait for one."""

    def __init__(self, every: float, now: Callable[[], float]) -> None:
        self._every = every
        self._now = now
        self._next = now() + every
        self._due = self._final_begun = False
        self._missing = 0

    @property
    def holds_transfers(self) -> bool:
        return self._due or self._missing > 0

    def begin(self, answers: int, in_transit: bool, ending: bool) -> bool:
        """Say whether to ask now. If so, that many answers are awaited."""
        if self._missing:
            return False
        self._due = not self._final_begun and (ending or self._now() >= self._next)
        if not self._due or in_transit:
            return False
        self._due, self._final_begun, self._missing = False, ending, answers
        return True

    def count_answer(self) -> bool:
        """Say whether that answer was the last."""
        self._missing -= 1
        return not self._missing

    def restart_clock(self) -> None:
        self._next = self._now() + self._every
