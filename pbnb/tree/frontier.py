"""One solver's part of the tree: its open vertices, and the bound of those that it has closed."""

from __future__ import annotations

import math

from pbnb.tree.queue import VertexQueue
from pbnb.tree.vertex import Vertex


class Frontier:
    def __init__(self) -> None:
        self.queue = VertexQueue()
        #: The vertices that are being solved.
        self.active: list[Vertex] = []
        #: The least bound of the vertices closed here. The global bound is never above it.
        self.floor = math.inf
        #: How many times a vertex has been taken up.
        self.started = 0
        # Expensive work is done in the order of the bounds over all solvers, since a better plan
        # may make it needless. It is allowed up to `_cleared`, and vertices from `_held_from` up
        # wait until that is raised.
        self._cleared = self._held_from = math.inf

    def vertices(self) -> list[Vertex]:
        return [*self.active, *self.queue]

    def bound(self) -> float:
        return min(self.floor, self.queue.bound(), *(vertex.bound for vertex in self.active))

    def is_open(self, target: float) -> bool:
        """Say whether any vertex needs work, given that those from `target` up do not."""
        return bool(self.active) or self.queue.bound() < target

    def can_start(self, target: float) -> bool:
        return self.queue.bound() < min(target, self._held_from)

    def start(self, vertex: Vertex) -> None:
        self.active.append(vertex)
        self.started += 1

    def close(self, bound: float) -> None:
        self.floor = min(self.floor, bound)

    def prune_waiting(self, cutoff: float) -> None:
        self.close(self.queue.remove_from(cutoff))

    def prune_active(self, cutoff: float) -> list[Vertex]:
        """Close the active vertices whose bound has reached `cutoff`, and return them."""
        pruned = [vertex for vertex in self.active if vertex.bound >= cutoff]
        for vertex in pruned:
            self.active.remove(vertex)
            self.close(vertex.bound)
        return pruned

    def must_wait(self, bound: float) -> bool:
        """Say whether expensive work at this bound must wait for vertices with a better one."""
        if bound > self._cleared:
            self._held_from = min(self._held_from, bound)
        return bound > min(self.queue.bound(), self._cleared)

    def hold_expensive_work(self) -> None:
        """Allow none until it is cleared, since other solvers now have vertices too."""
        self._cleared = -math.inf

    def clear_up_to(self, bound: float) -> None:
        """Allow expensive work up to a bound below which no other solver has a vertex."""
        self._cleared, self._held_from = bound, math.inf

    def blocked_at(self, target: float) -> float | None:
        """Return the best bound here, if nothing more can be done until work is cleared."""
        best = self.queue.bound()
        return best if not self.active and self._held_from <= best < target else None
