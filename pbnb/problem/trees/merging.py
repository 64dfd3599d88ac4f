"""Builds a scenario tree's extensive form from a full model for each scenario, as mpi-sppy does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.hashing import hashed, sums
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.checks import check_probabilities
from pbnb.problem.core import Core
from pbnb.problem.limits import check_tree_size
from pbnb.problem.trees.tree import NodeNames, Nodes, Tree
from pbnb.problem.whole.parts import entry_rows
from pbnb.runtime.watch import heeded


@record
class Path:
    """One scenario's model, and the nodes that it shares with others, from the root on."""

    name: str
    probability: float
    model: Core
    #: Each node's name, and its columns. Scenarios tie those by position.
    nodes: Sequence[tuple[str, Ints]]


def merged(paths: Sequence[Path]) -> Tree:
    chances = np.array([path.probability for path in paths], dtype=np.float64)
    check_probabilities([path.name for path in paths], chances)
    check_tree_size(sum(path.model.matrix.nnz for path in paths))
    if len({path.model.maximise for path in paths}) > 1:
        raise InputError("one scenario minimises and another maximises")
    nodes, routes = _nodes(paths, chances)
    columns, names, owners = _columns(paths, routes, len(nodes.names))
    every, width = np.concatenate(columns), len(names)

    def joined(key: str) -> Floats:
        return np.concatenate([getattr(path.model, key) for path in paths])

    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    np.maximum.at(lower, every, joined("column_lower"))
    np.minimum.at(upper, every, joined("column_upper"))
    starts = np.cumsum([0, *map(len, columns)])
    costs = sparse.csr_array((joined("cost"), every, starts), shape=(len(paths), width))
    blocks = [
        sparse.csr_array((own.data, places[own.indices], own.indptr), shape=(own.shape[0], width))
        for own, places in zip((path.model.matrix for path in paths), columns, strict=True)
    ]
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr"))
    matrix.eliminate_zeros()
    row_names = [name for path in paths for name in path.model.row_names]
    leaves = np.repeat([route[-1] for route in routes], [path.model.rows for path in paths])
    sides = joined("row_lower"), joined("row_upper")
    kept, row_nodes = _rows(matrix, sides, row_names, owners, leaves)
    constants = np.array([path.model.constant for path in paths])
    spelt = NodeNames(names, np.arange(width), owners, nodes)
    rows = NodeNames(row_names, kept, row_nodes, nodes)
    model = replace(
        paths[0].model,
        cost=chances @ costs,
        matrix=matrix[kept].sorted_indices(),
        row_lower=sides[0][kept],
        row_upper=sides[1][kept],
        column_lower=lower,
        column_upper=upper,
        integer=totals(every, joined("integer"), width) > 0,
        column_names=spelt,
        row_names=rows,
        constant=float(np.average(constants, weights=chances)),
    )
    return Tree(nodes, model, spelt, rows, constants, np.zeros(width), costs)


def _nodes(paths: Sequence[Path], chances: Floats) -> tuple[Nodes, list[list[int]]]:
    """Return the nodes, and those that each scenario passes, with its own last."""
    first = paths[0]
    known: dict[str, tuple[int, str | None, str]] = {}
    for path in paths:
        own = [name for name, _ in path.nodes]
        if len(own) != len(first.nodes) or own[0] != first.nodes[0][0]:
            raise InputError(
                f"scenarios {first.name} and {path.name} differ in their root or their number of "
                "stages. Give every scenario a node in each stage but the last"
            )
        for stage, (parent, name) in enumerate(zip([None, *own], own, strict=False)):
            if known.setdefault(name, (stage, parent, path.name))[:2] != (stage, parent):
                raise InputError(
                    f"node {name} has another parent in scenario {path.name} than in scenario "
                    f"{known[name][2]}. Give each node of the tree a name of its own"
                )
    inner = sorted(known, key=lambda name: known[name][0])
    if clash := set(inner).intersection(path.name for path in paths):
        raise InputError(f"{min(clash)} names both a node and a scenario. Rename one of them")
    places = {name: at for at, name in enumerate(inner)}
    routes = [
        [*(places[name] for name, _ in path.nodes), len(inner) + at]
        for at, path in enumerate(paths)
    ]
    table, count = np.array(routes), len(inner) + len(paths)
    parents, stages = np.full(count, -1), np.zeros(count, dtype=np.int64)
    parents[table[:, 1:]], stages[table] = table[:, :-1], np.arange(table.shape[1])
    reached = totals(table.ravel(), np.repeat(chances, table.shape[1]))
    return Nodes([*inner, *(path.name for path in paths)], parents, stages, reached), routes


def _columns(
    paths: Sequence[Path], routes: list[list[int]], nodes: int
) -> tuple[list[Ints], list[str], Ints]:
    """Return the places of each scenario's columns among all, and the name and node of all."""
    names: list[str] = []
    owners: list[int] = []
    tied: list[Ints | None] = [None] * nodes
    columns = []
    for path, route in zip(heeded(paths), routes, strict=True):
        places = np.full(path.model.columns, -1)
        for node, (name, listed) in zip(route, [*path.nodes, (path.name, None)], strict=True):
            # A column that two stages list is decided in the earlier.
            own = np.flatnonzero(places < 0) if listed is None else listed[places[listed] < 0]
            if (shared := tied[node]) is None:
                shared = tied[node] = len(names) + np.arange(len(own))
                names += [path.model.column_names[at] for at in own.tolist()]
                owners += [node] * len(own)
            if len(shared) != len(own):
                raise InputError(
                    f"node {name} has {len(own)} variables in scenario {path.name}, but "
                    f"{len(shared)} in an earlier one. List the same ones in each"
                )
            places[own] = shared
        columns.append(places)
    return columns, names, np.array(owners, dtype=np.int64)


def _rows(
    matrix: sparse.csr_array,
    sides: tuple[Floats, Floats],
    names: list[str],
    owners: Ints,
    leaves: Ints,
) -> tuple[Ints, Ints]:
    """Return the rows that are no copies, and their nodes: the latest of those of their columns.

    A row that differs between the scenarios through its node is each scenario's own.
    """
    rows, numbers = entry_rows(matrix), dict[str, int]()
    nodes = np.zeros(len(names), dtype=np.int64)
    np.maximum.at(nodes, rows, owners[matrix.indices])
    called = hashed(nodes, [numbers.setdefault(name, len(numbers)) for name in names])
    _, firsts, groups = np.unique(called, return_index=True, return_inverse=True)
    marks = hashed(*sides, sums(rows, hashed(matrix.indices, matrix.data), len(names)))
    varies = (totals(groups, marks != marks[firsts][groups]) > 0)[groups]
    kept = np.flatnonzero(varies | (firsts[groups] == np.arange(len(names))))
    return kept, np.where(varies, leaves, nodes)[kept]
