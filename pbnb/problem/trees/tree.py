"""A scenario tree with its extensive form."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.records import record
from pbnb.problem.core import Core

ROOT = "ROOT"


@record
class Nodes:
    """The nodes stage by stage, from the root. The last are the scenarios, in their own order."""

    names: Sequence[str]
    #: The root's is -1.
    parents: Ints
    #: Counted from zero.
    stages: Ints
    probabilities: Floats

    @property
    def leaves(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.parents)), self.parents)

    def ancestors(self, stage: int) -> Ints:
        """Return each node's ancestor at a stage, which may be itself, or -1 if it is earlier."""
        found = np.arange(len(self.parents))
        for _ in range(int(self.stages.max()) - stage):
            found = np.where(self.stages[found] > stage, self.parents[found], found)
        return np.where(self.stages >= stage, found, -1)

    def along_paths(self, values: Floats) -> Floats:
        """Return for each node the sum of the values from the root to it."""
        sums = values.copy()
        for stage in range(1, int(self.stages.max()) + 1):
            own = self.stages == stage
            sums[own] += sums[self.parents[own]]
        return sums


class NodeNames(Sequence[str]):
    """Names such as `stock@ROOT_1`, made only when they are asked for. The root's stay plain."""

    def __init__(self, names: Sequence[str], picks: Ints, nodes: Ints, of_nodes: Nodes) -> None:
        self._names, self._picks, self.nodes = np.array(names, dtype=object), picks, nodes
        self._endings = np.array(["", *(f"@{name}" for name in of_nodes.names[1:])], dtype=object)

    def plain(self, places: Ints) -> list[str]:
        """Return these names without their nodes'."""
        return list(self._names[self._picks[places]])

    def __len__(self) -> int:
        return len(self._picks)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: Any) -> Any:
        names = self._names[self._picks[at]] + self._endings[self.nodes[at]]
        return names if isinstance(names, str) else list(names)

    take = __getitem__


@record
class Tree:
    nodes: Nodes
    #: The extensive form, with one copy of each node's decisions. It has the names below.
    model: Core
    columns: NodeNames
    rows: NodeNames
    #: A scenario costs its constant, what the columns on its path cost at `own_costs`, and what its
    #: row of `excess` adds where scenarios through one node differ in its costs.
    constants: Floats
    own_costs: Floats
    excess: sparse.csr_array

    def scenario_costs(self, values: Floats) -> Floats:
        spent = totals(self.columns.nodes, self.own_costs * values, len(self.nodes.names))
        paths = self.nodes.along_paths(spent)[self.nodes.leaves]
        return np.asarray(self.constants + paths + self.excess @ values)
