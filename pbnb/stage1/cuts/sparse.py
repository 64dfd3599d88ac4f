"""Two separators whose searches are compiled. They need no round of stage 2."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.extensions import View
from pbnb.lp.separation import CutSetSearch, mixing_cuts
from pbnb.problem.presolve.capacities import CapacityGraph
from pbnb.runtime.work import array_work
from pbnb.stage1.cuts.separation import FeasibilitySeparator, SparseSeparator
from pbnb.stage1.master.rows import at_usual_tolerance
from pbnb.stage1.shared import SharedState
from pbnb.stage1.view import relaxation_of


@record
class CutSetParameters:
    #: How many searches a call makes for each node, at the root and in the tree.
    root_searches: float = 6.0
    vertex_searches: float = 0.5
    #: The most cuts from one call.
    at_root: int = 60
    at_vertex: int = 10


class CutSetCuts(FeasibilitySeparator):
    """The capacity bought into a set of a network's nodes must cover their demand, rounded up."""

    name = "cut-sets"
    parameters = CutSetParameters()

    def __init__(self, shared: SharedState, graph: CapacityGraph) -> None:
        self._shared = shared
        self._nodes = graph.nodes
        self._search = CutSetSearch(graph, shared.watch)

    def separate(self, view: View) -> Iterator[Any]:
        parameters, upper = self.parameters, self._shared.box[1]
        searches = parameters.vertex_searches if view.depth else parameters.root_searches
        rows, least = self._search.separate(view.values, upper, 1 + int(searches * self._nodes))
        least -= tolerances.ROUNDING_RELAXATION * np.maximum(1.0, least)
        stored = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), -rows.data
        cuts = at_usual_tolerance(Cuts(np.full(len(least), NO_PIECE), least, *stored))
        self._shared.watch.spend(array_work(40, 30 * rows.nnz))
        norms = np.sqrt(np.bincount(cuts.rows(), cuts.values**2, len(cuts)))
        depths = cuts.heights(view.values) / np.maximum(norms, tolerances.NOISE)
        # Different sets often give one cut, which shows in its depth.
        deepest = np.unique(-depths.round(12), return_index=True)[1]
        yield cuts.take(deepest[: parameters.at_vertex if view.depth else parameters.at_root])


@record
class MixingParameters:
    #: The cuts are kept only if together they raise the solution's cost by this share of the gap.
    least_gain: float = 0.03


class MixingCuts(SparseSeparator):
    """Joins a piece's optimality cuts into one that is stronger where stage 1 is integer."""

    name = "mixing-cuts"
    parameters = MixingParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared

    def separate(self, view: View) -> Iterator[Any]:
        shared, cuts = self._shared, self._shared.pool.cuts
        shared.watch.spend(array_work(15, 10 * len(cuts.values)))
        solution, weights = relaxation_of(view).solution, shared.problem.weights
        cuts = cuts.take(cuts.pieces != NO_PIECE)
        mixed = mixing_cuts(cuts, view.values, solution.piece_costs, shared.first, shared.watch)
        excess = mixed.heights(view.values) - solution.piece_costs[mixed.pieces]
        gap = min(shared.standing.target - solution.bound, shared.standing.remaining())
        if weights[mixed.pieces] @ excess > self.parameters.least_gain * gap:
            yield mixed
