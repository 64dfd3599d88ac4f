"""Finds the parts of the recourse that share no row or column."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.problem.core import Field
from pbnb.problem.model import Instance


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
