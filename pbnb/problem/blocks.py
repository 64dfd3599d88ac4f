"""Finds the parts of the recourse that share no row or column."""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.problem.core import Field
from pbnb.problem.model import Instance

#: Potentials that lie further apart than two to this power are no mere change of units.
_WIDEST_EXPONENT = 100


def find_blocks(instance: Instance) -> list[tuple[Ints, Ints]]:
    """Return the core's rows and columns of each connected component of stage 2."""
    core = instance.core
    fields, random_rows, random_columns = core.locate(instance.scenarios.positions)
    entries = core.matrix.tocoo()
    rows = np.append(entries.row[entries.data != 0], random_rows[fields == Field.MATRIX])
    columns = np.append(entries.col[entries.data != 0], random_columns[fields == Field.MATRIX])
    recourse = columns >= core.first_columns
    labels = components(core.rows + core.columns, rows[recourse], core.rows + columns[recourse])
    nodes = np.r_[core.first_rows : core.rows, core.rows + core.first_columns : len(labels)]
    nodes = nodes[np.argsort(labels[nodes], kind="stable")]
    groups = np.split(nodes, np.flatnonzero(np.diff(labels[nodes])) + 1) if len(nodes) else []
    return [(group[group < core.rows], group[group >= core.rows] - core.rows) for group in groups]


def components(nodes: int, tails: Ints, heads: Ints) -> Ints:
    """Label each node with the least in its component.

    Importing `scipy.sparse.csgraph` takes longer than many whole solves.
    """
    labels = np.arange(nodes)
    while len(tails):
        np.minimum.at(labels, np.maximum(tails, heads), np.minimum(tails, heads))
        while not np.array_equal(labels, jumped := labels[labels]):
            labels = jumped
        tails, heads = labels[tails], labels[heads]
        tails, heads = tails[tails != heads], heads[tails != heads]
    return labels


def potentials(nodes: int, tails: Ints, heads: Ints, ratios: Floats) -> tuple[Ints, Floats]:
    """Label the components, and give the nodes values that rise by `ratios` from tail to head.

    A component's least node has the value one. Where no such values exist, all of them are zero.
    """
    labels, values = np.arange(nodes), np.ones(nodes)
    with np.errstate(all="ignore"):
        while len(apart := np.flatnonzero(labels[tails] != labels[heads])):
            # Each tree hangs from its least neighbour, and then every node from its tree's root.
            ends = labels[tails[apart]], labels[heads[apart]]
            low, high = np.minimum(*ends), np.maximum(*ends)
            order = np.lexsort((low, high))
            chosen = order[np.diff(high[order], prepend=-1) > 0]
            rises = ratios[apart] * values[tails[apart]] / values[heads[apart]]
            values[high[chosen]] = np.where(ends[1] == high, rises, 1 / rises)[chosen]
            labels[high[chosen]] = low[chosen]
            while not np.array_equal(labels, jumped := labels[labels]):
                labels, values = jumped, values * values[labels]
        agree = np.abs(ratios * values[tails] / values[heads] - 1) <= tolerances.ROUNDING
    agree &= np.abs(np.frexp(values[tails])[1]) < _WIDEST_EXPONENT
    return labels, np.where(np.isin(labels, labels[tails[~agree]]), 0.0, values)
