"""A vertex of the branch-and-bound tree, and a queue of them."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.problem.linear import LinearModel
from pbnb.stage1.master.lp import Box


class Branch(NamedTuple):
    """How a vertex came from its parent: what its bound will teach the pseudocosts."""

    column: int
    up: bool
    distance: float
    parent_bound: float


@dataclass(eq=False)
class Vertex:
    """A box of allocations, kept as the bounds that differ from the problem's own."""

    bound: float = -math.inf
    depth: int = 0
    columns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))
    #: Cuts that hold in this box alone.
    local: Cuts | None = None
    branch: Branch | None = None

    def copy(self) -> Vertex:
        return replace(self)

    def box(self, first: LinearModel) -> Box:
        lower, upper = first.lower.copy(), first.upper.copy()
        lower[self.columns], upper[self.columns] = self.lower, self.upper
        return lower, upper

    def child(self, box: Box, first: LinearModel, branch: Branch | None) -> Vertex:
        columns = np.flatnonzero((box[0] != first.lower) | (box[1] != first.upper))
        lower, upper = box[0][columns], box[1][columns]
        return Vertex(self.bound, self.depth + 1, columns, lower, upper, self.local, branch)


class VertexQueue:
    """Vertices that wait, best bound first, and the deepest first among equals."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, int, Vertex]] = []
        self._arrivals = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[Vertex]:
        return (entry[-1] for entry in self._heap)

    def bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def count_below(self, bound: float) -> int:
        return sum(entry[0] < bound for entry in self._heap)

    def extend(self, vertices: Iterable[Vertex]) -> None:
        for vertex in vertices:
            heapq.heappush(self._heap, (vertex.bound, -vertex.depth, next(self._arrivals), vertex))

    def pop(self) -> Vertex:
        return heapq.heappop(self._heap)[-1]

    def take_alternate(self, among: int) -> list[Vertex]:
        """Remove every other one of the best `among` vertices, so that both halves are as good."""
        best = [heapq.heappop(self._heap) for _ in range(min(among, len(self)))]
        for entry in best[1::2]:
            heapq.heappush(self._heap, entry)
        return [entry[-1] for entry in best[::2]]

    def remove_from(self, bound: float) -> float:
        """Remove the vertices with this bound or a higher one, and return the least of theirs."""
        least = min((entry[0] for entry in self._heap if entry[0] >= bound), default=math.inf)
        self._heap = [entry for entry in self._heap if entry[0] < bound]
        heapq.heapify(self._heap)
        return least
