"""The compiled searches for cut-set and mixing inequalities. They need `choice.IS_BUILT`."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.cuts import Cuts
from pbnb.lp import work
from pbnb.lp.simplex import _native
from pbnb.problem.linear import LinearModel, near_bounds
from pbnb.problem.presolve.capacities import CapacityGraph
from pbnb.runtime.watch import Watch


class CutSetSearch:
    def __init__(self, graph: CapacityGraph, watch: Watch) -> None:
        self._watch = watch
        # Each row of the set may be broken by its tolerance.
        slack = tolerances.FEASIBILITY * (len(graph.demand_nodes) + 10)
        arcs = graph.tails, graph.heads, graph.columns, graph.capacities
        demands = graph.demand_nodes, graph.demand_commodities, graph.demands
        self._search = _native.CutSets(graph.nodes, *arcs, *demands, slack)

    def separate(
        self, values: Floats, upper: Floats, searches: int
    ) -> tuple[sparse.csr_array, Floats]:
        """Return rows that `values` break, and the least that each must be."""
        entries, least, steps = self._search.separate(values, upper, searches)
        self._watch.spend(work.CUT_SETS(1, searches, steps))
        return sparse.csr_array(entries, shape=(len(least), len(values))), np.asarray(least)


def mixing_cuts(
    cuts: Cuts, values: Floats, piece_costs: Floats, first: LinearModel, watch: Watch
) -> Cuts:
    """Return the staircases of optimality cuts that a solution of the master breaks."""
    given = cuts.pieces, cuts.constants, cuts.starts[:-1], cuts.columns, cuts.values
    box = first.integer, *near_bounds(first.lower, first.upper)
    pieces, constants, (entries, columns, starts), steps = _native.mix(
        *given, values, piece_costs, *box
    )
    watch.spend(work.MIXING(1, len(cuts.values), steps))
    return Cuts(pieces, constants, starts.astype(np.int64), columns.astype(np.int64), entries)
