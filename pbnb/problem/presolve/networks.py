"""Finds the flow networks in the recourse.

A *node* is a row that could be broken by lowering some recourse column. An *arc* is a continuous
column with no negative cost and a lower bound of zero, that leaves at most one node and enters at
most one. Less flow round a cycle then breaks no row and costs no more.

Rows and columns may be in any units: it is enough that some scaling makes the entries 1 and -1.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.blocks import potentials
from pbnb.problem.presolve.second_stage import Batch, SecondStage

#: In place of a node: the arc comes from outside the network, or leaves it.
OUTSIDE = -1
#: Paths are traced if the cubes of the networks' sizes add up to no more than this.
_MOST_PATH_WORK = 3e7
#: If no more than this share of the arcs have other entries than 1 and -1, the flows are in one
#: unit already. Those arcs then convert one thing to another, and joining networks by them would
#: only loosen the bounds.
_FEW_ODD = 0.25


@record
class Networks:
    #: Each node's row, the factor that makes that row its inflow less its outflow, and its network.
    rows: Ints
    factors: Floats
    labels: Ints
    #: Each arc's column, the flow in one unit of that, and the nodes that it leaves and enters.
    columns: Ints
    units: Floats
    tails: Ints
    heads: Ints
    #: The entries that belong to arcs.
    entries: Flags

    @property
    def arc_labels(self) -> Ints:
        return self.labels[np.maximum(self.tails, self.heads)]

    def times(self, scales: Floats) -> Networks:
        """Return the networks with each one's flows multiplied by its scale."""
        factors, units = self.factors * scales[self.labels], self.units * scales[self.arc_labels]
        return replace(self, factors=factors, units=units)

    def inflows(self, stage: SecondStage, batch: Batch) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the least and the most that each node's lower limit on its net inflow can be, and
        then its upper limit. They vary with the row's columns that are not arcs."""
        least, most = (each[:, self.rows] for each in stage.activities(batch, ~self.entries))
        lower, upper = batch.row_lower[:, self.rows], batch.row_upper[:, self.rows]
        with np.errstate(invalid="ignore"):
            limits = [
                np.where(np.isinf(side), side, side - others)
                for side in (lower, upper)
                for others in (most, least)
            ]
        a, b, c, d = (
            self.factors * np.where(self.factors > 0, limits[at], limits[3 - at]) for at in range(4)
        )
        return a, b, c, d

    def most_flow(self, stage: SecondStage, batch: Batch) -> Floats:
        """Return for each arc a value that some optimal recourse stays within, at every plan.

        That recourse has no cycle, and no path that neither a supply nor a demand forces.
        """
        least_lower, most_lower, least_upper, most_upper = self.inflows(stage, batch)

        def total(amounts: Floats, ends: Ints, outside: float) -> Floats:
            """Add up the amounts at the nodes downstream of heads, or upstream of tails."""
            onward, back = self._reach
            if ends is self.tails:
                onward, back = back.T, onward.T
            sums = (onward @ (back @ np.maximum(amounts, 0.0).T)).T
            return np.append(sums, np.full((len(sums), 1), outside), axis=1).take(ends, axis=1)

        supplies = -least_lower
        supplies[:, self.heads[self.tails == OUTSIDE]] = np.inf
        most_upper[:, self.tails[self.heads == OUTSIDE]] = np.inf
        forced = total(most_lower, self.heads, 0.0) + total(-least_upper, self.tails, 0.0)
        possible = total(most_upper, self.heads, np.inf), total(supplies, self.tails, np.inf)
        return np.asarray(np.minimum(forced, np.minimum(*possible)) / self.units)

    @cached_property
    def _reach(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Two factors of the matrix that says which nodes each node has a path to.

        In large networks every node is taken to have a path to every other.
        """
        count, inner = len(self.rows), (self.tails != OUTSIDE) & (self.heads != OUTSIDE)
        ones = np.ones(count)
        if (np.bincount(self.labels).astype(float) ** 3).sum() > _MOST_PATH_WORK:
            members = sparse.csr_array((ones, (np.arange(count), self.labels)))
            return members, sparse.csr_array(members.T)
        itself = sparse.csr_array(sparse.identity(count))
        arcs = np.ones(inner.sum()), (self.tails[inner], self.heads[inner])
        paths, known = itself + sparse.csr_array(arcs, shape=itself.shape), 0
        while paths.nnz > known:
            known, paths = paths.nnz, paths @ paths
            paths.data[:] = 1.0
        return paths, itself


def find_networks(stage: SecondStage) -> Networks | None:
    data, rows, columns = stage.extremes, stage.rows, stage.columns
    has_lower, has_upper = np.isfinite(data.row_lower[1]), np.isfinite(data.row_upper[0])
    resists = (has_lower[rows] & (data.entries[1] > 0)) | (has_upper[rows] & (data.entries[0] < 0))
    at_node = (stage.count(resists & stage.in_recourse) > 0)[rows] & stage.in_recourse
    is_arc = ~stage.core.integer & (data.cost[0] >= 0) & ~data.lower.any(axis=0)
    is_arc &= np.bincount(columns[at_node], minlength=len(is_arc)) <= 2
    is_steady = (data.entries[0] == data.entries[1]) & (data.entries[0] != 0)
    is_arc[columns[at_node & ~is_steady]] = False
    places = np.flatnonzero(at_node & is_arc[columns])
    places = places[np.argsort(columns[places], kind="stable")]
    places, labels, factors = _consistent(stage, places)
    if not len(places):
        return None
    nodes = np.unique(rows[places])
    nodes = nodes[np.argsort(labels[nodes], kind="stable")]
    numbers = np.zeros(stage.height, dtype=np.int64)
    numbers[nodes] = np.arange(len(nodes))
    arcs, arc_of = np.unique(columns[places], return_inverse=True)
    ends = np.full((2, len(arcs)), OUTSIDE)
    inflows, units = factors[rows[places]] * data.entries[0, places], np.zeros(len(arcs))
    ends[(inflows > 0).astype(np.intp), arc_of] = numbers[rows[places]]
    units[arc_of] = np.abs(inflows)
    entries = np.zeros(len(rows), dtype=bool)
    entries[places] = True
    labels = np.unique(labels[nodes], return_inverse=True)[1]
    return Networks(nodes, factors[nodes], labels, arcs, units, ends[0], ends[1], entries)


def _consistent(stage: SecondStage, places: Ints) -> tuple[Ints, Ints, Floats]:
    """Return those of the arcs' entries that form networks, and what `_scaled` gives for them."""
    rows, columns = stage.rows[places], stage.columns[places]
    is_odd = np.isin(columns, columns[np.abs(stage.extremes.entries[0, places]) != 1])
    if np.count_nonzero(is_odd) > _FEW_ODD * len(places):
        # Where no scaling serves all arcs, as when some lose flow, those with unit entries may do.
        is_odd &= _scaled(stage, places)[1][rows] == 0
    labels, factors = _scaled(stage, places[~is_odd])
    return places[~is_odd & (factors[rows] != 0)], labels, factors


def _scaled(stage: SecondStage, places: Ints) -> tuple[Ints, Floats]:
    """Label the rows by network, and give each a factor so that an arc's two entries cancel.

    The entries' `places` are in order of column. Where no such factors exist, they are zero.
    """
    rows, columns = stage.rows[places], stage.columns[places]
    entries = stage.extremes.entries[0, places]
    second = np.flatnonzero(columns[1:] == columns[:-1]) + 1
    ratios = -entries[second - 1] / entries[second]
    return potentials(stage.height, rows[second - 1], rows[second], ratios)
