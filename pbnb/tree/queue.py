"""The vertices that wait at one solver."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator

from pbnb.tree.vertex import Vertex


class VertexQueue:
    """Vertices that wait, best bound first, and the deepest first among equals."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, int, Vertex]] = []
        self._arrivals = itertools.count()
        #: The bound that `count_below` was last asked about, and its answer, kept up to date.
        self._counted, self._count = -math.inf, 0

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[Vertex]:
        return (entry[-1] for entry in self._heap)

    def bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def count_below(self, bound: float) -> int:
        if bound != self._counted:
            self._counted, self._count = bound, sum(entry[0] < bound for entry in self._heap)
        return self._count

    def extend(self, vertices: Iterable[Vertex]) -> None:
        for vertex in vertices:
            heapq.heappush(self._heap, (vertex.bound, -vertex.depth, next(self._arrivals), vertex))
            self._count += vertex.bound < self._counted

    def best(self) -> Vertex:
        return self._heap[0][-1]

    def pop(self) -> Vertex:
        self._count -= self._heap[0][0] < self._counted
        return heapq.heappop(self._heap)[-1]

    def take_alternate(self, among: int) -> list[Vertex]:
        """Remove every other one of the best `among` vertices, so that the two halves are alike."""
        best = [heapq.heappop(self._heap) for _ in range(min(among, len(self)))]
        self._count -= sum(entry[0] < self._counted for entry in best[::2])
        for entry in best[1::2]:
            heapq.heappush(self._heap, entry)
        return [entry[-1] for entry in best[::2]]

    def remove_from(self, bound: float) -> float:
        """Remove the vertices with this bound or a higher one, and return the least of theirs."""
        least = min((entry[0] for entry in self._heap if entry[0] >= bound), default=math.inf)
        self._heap = [entry for entry in self._heap if entry[0] < bound]
        heapq.heapify(self._heap)
        self._counted, self._count = -math.inf, 0
        return least
