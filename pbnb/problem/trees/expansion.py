"""Builds a scenario tree's extensive form from a core and a table of its scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.errors import InputError
from pbnb.problem.checks import name_datum
from pbnb.problem.core import Field
from pbnb.problem.limits import check_tree_size
from pbnb.problem.model import Instance
from pbnb.problem.profile import scenario_constants
from pbnb.problem.trees.staging import Staging
from pbnb.problem.trees.tree import ROOT, NodeNames, Nodes, Tree
from pbnb.runtime.watch import heeded


def expanded(instance: Instance, staging: Staging, paths: Ints, chances: Floats) -> Tree:
    """`paths` has a row for each stage, in which scenarios that share a node have the same number.

    `chances` has in the same places the probabilities of those nodes.
    """
    core, table = instance.core, instance.scenarios
    numbered = [_in_order(own) for own in (*paths[:-1], np.arange(len(table)))]
    paths, examples = np.array([own for own, _ in numbered]), [own for _, own in numbered]
    counts = np.array([len(own) for own in examples])
    check_tree_size(int(counts @ np.diff(core.matrix.indptr[staging.rows])))
    nodes = _nodes(paths, examples, chances, table.names)
    fields, rows, columns = core.locate(table.positions)
    stages = staging.of(core, table.positions)
    _check_known(instance, (fields != Field.COST) & (fields != Field.CONSTANT), stages, numbered)
    widths, heights = np.diff(staging.columns), np.diff(staging.rows)
    firsts = np.cumsum(counts * widths) - counts * widths
    column_stages = np.repeat(np.arange(staging.count), widths)

    def copies(own_columns: Ints, scenarios: Ints) -> Ints:
        """Return the place of each column's copy, in a row for each scenario."""
        at = column_stages[own_columns]
        starts = (firsts[:, None] + widths[:, None] * paths[:, scenarios]).T
        return np.asarray(starts[:, at] + (own_columns - staging.columns[at]))

    def vector(field: Field, own: Floats) -> Floats:
        starts, parts = staging.rows if field >= Field.ROW_LOWER else staging.columns, []
        for stage, scenarios in enumerate(examples):
            data = np.tile(own[starts[stage] : starts[stage + 1]], (len(scenarios), 1))
            random = np.flatnonzero((fields == field) & (stages == stage))
            places = np.maximum(rows, columns)[random] - starts[stage]
            data[:, places] = table.values[scenarios[:, None], random]
            parts.append(data.ravel())
        return np.concatenate(parts)

    is_entry, width, blocks = fields == Field.MATRIX, int(counts @ widths), []
    pattern = core.changed(table.positions[is_entry], np.ones(is_entry.sum())).matrix
    pattern.sort_indices()
    for stage, scenarios in enumerate(heeded(examples)):
        own = pattern[staging.rows[stage] : staging.rows[stage + 1]].tocoo()
        keys = core.position(Field.MATRIX, staging.rows[stage] + own.row, own.col)
        data = np.tile(own.data, (len(scenarios), 1))
        random = np.flatnonzero(is_entry & (stages == stage))
        data[:, keys.searchsorted(table.positions[random])] = table.values[
            scenarios[:, None], random
        ]
        lengths = np.tile(np.bincount(own.row, minlength=heights[stage]), len(scenarios))
        entries = data.ravel(), copies(own.col, scenarios).ravel(), np.append(0, np.cumsum(lengths))
        blocks.append(sparse.csr_array(entries, shape=(len(lengths), width)))
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr"))
    matrix.eliminate_zeros()

    column_picks, column_nodes = _copied(staging.columns, counts)
    costs, random = vector(Field.COST, core.cost), np.flatnonzero(fields == Field.COST)
    places = copies(columns[random], np.arange(len(table)))
    where = np.repeat(np.arange(len(table)), len(random)), places.ravel()
    beyond = (table.values[:, random] - costs[places]).ravel()
    excess = sparse.csr_array((beyond, where), shape=(len(table), width))
    excess.eliminate_zeros()
    constant, constants = scenario_constants(instance)
    names = (
        NodeNames(core.column_names, column_picks, column_nodes, nodes),
        NodeNames(core.row_names, *_copied(staging.rows, counts), nodes),
    )
    model = replace(
        core,
        cost=nodes.probabilities[column_nodes] * costs + table.probabilities @ excess,
        matrix=matrix,
        row_lower=vector(Field.ROW_LOWER, core.row_lower),
        row_upper=vector(Field.ROW_UPPER, core.row_upper),
        column_lower=vector(Field.COLUMN_LOWER, core.column_lower),
        column_upper=vector(Field.COLUMN_UPPER, core.column_upper),
        integer=core.integer[column_picks],
        column_names=names[0],
        row_names=names[1],
        constant=constant,
    )
    return Tree(nodes, model, *names, constant + constants, costs, excess)


def _in_order(labels: Ints) -> tuple[Ints, Ints]:
    """Number the labels as they first appear, and return the first place of each too."""
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse], np.sort(firsts)


def _nodes(paths: Ints, examples: list[Ints], chances: Floats, scenarios: Sequence[str]) -> Nodes:
    """An inner node is named as mpi-sppy does: for its parent, and its turn among the children."""
    names, parents, start = [ROOT], [-1], 0
    for stage, own in enumerate(examples[1:], 1):
        above, start, turns = (start + paths[stage - 1, own]).tolist(), len(names), dict[int, int]()
        parents += above
        for parent in above if stage < len(examples) - 1 else ():
            turns[parent] = turns.get(parent, -1) + 1
            names.append(f"{names[parent]}_{turns[parent]}")
    taken = set(scenarios)
    while taken.intersection(names):
        names = [f"{name}'" for name in names]
    stages = np.repeat(np.arange(len(examples)), [len(own) for own in examples])
    probabilities = chances[stages, np.concatenate(examples)]
    return Nodes([*names, *scenarios], np.array(parents), stages, probabilities)


def _copied(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return for each copy of a column or row its place in the core, and its node."""
    picks = [np.tile(np.arange(*starts[at : at + 2]), count) for at, count in enumerate(counts)]
    sizes = np.repeat(np.diff(starts), counts)
    return np.concatenate(picks), np.repeat(np.arange(len(sizes)), sizes)


def _check_known(
    instance: Instance, binding: Flags, stages: Ints, numbered: list[tuple[Ints, Ints]]
) -> None:
    """Refuse scenarios that share a node, and yet differ in its rows or bounds."""
    table = instance.scenarios
    for stage, (nodes, examples) in enumerate(numbered):
        own = np.flatnonzero(binding & (stages == stage))
        values = table.values[:, own]
        for scenario, at in np.argwhere(values != values[examples[nodes]])[:1].tolist():
            other = table.names[examples[nodes[scenario]]]
            datum = name_datum(instance.core, table.positions[own[at]])
            raise InputError(
                f"scenarios {other!r} and {table.names[scenario]!r} share their node in stage "
                f"{stage + 1}, but differ in {datum}. Let them branch in that stage or before"
            )
