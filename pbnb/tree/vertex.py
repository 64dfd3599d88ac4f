"""A vertex of the branch-and-bound tree."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pbnb.common.arrays import Floats, Ints

#: The lower and the upper bounds of the columns that are branched on.
Box = tuple[Floats, Floats]


class Branch(NamedTuple):
    """How a vertex came from its parent. Pseudocosts are learnt from this and its bound."""

    column: int
    up: bool
    distance: float
    parent_bound: float


@dataclass(eq=False)
class Vertex:
    """A box, kept as the bounds that differ from the root's."""

    bound: float = -math.inf
    depth: int = 0
    columns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))
    #: What its solver has learnt that holds in this box alone. Children inherit it, and it travels
    #: with the vertex. The tree never looks inside.
    local: Any = None
    branch: Branch | None = None

    def copy(self) -> Vertex:
        return replace(self)

    def box(self, root: Box) -> Box:
        lower, upper = root[0].copy(), root[1].copy()
        lower[self.columns], upper[self.columns] = self.lower, self.upper
        return lower, upper

    def child(self, box: Box, root: Box, branch: Branch | None, local: Any = None) -> Vertex:
        columns = np.flatnonzero((box[0] != root[0]) | (box[1] != root[1]))
        lower, upper = box[0][columns], box[1][columns]
        local = self.local if local is None else local
        return Vertex(self.bound, self.depth + 1, columns, lower, upper, local, branch)


def split(box: Box, column: int, below: float, above: float) -> tuple[Box, Box]:
    """Return the parts of a box in which a column is at most `below`, and at least `above`."""
    upper, lower = box[1].copy(), box[0].copy()
    upper[column], lower[column] = below, above
    return (box[0], upper), (lower, box[1])
