"""The extensive form of some of the cases that a stage-1 solver holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import Block
from pbnb.problem.linear import LinearModel
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.cases import HeldBlock

_VECTORS = "cost", "row_lower", "row_upper", "lower", "upper"


@record
class Region:
    """The columns that may change: stage 1's, and later ones by their numbers in the core."""

    first: Flags
    later: Flags


@record
class Stack:
    """Stage 1, and then one case after another."""

    model: LinearModel
    #: The case of each later column, and that column's number in the core.
    cases: Ints
    columns: Ints

    def point(self, plan: Floats, recourse: Solutions) -> Floats:
        """Return a plan and its recourse as values of the model's columns."""
        values = np.zeros(len(self.cases))
        if len(values):
            width = 1 + max(int(self.columns.max()), int(recourse.columns.max(initial=0)))
            own = self.cases * width + self.columns
            given = recourse.cases.astype(np.int64) * width + recourse.columns
            places = np.minimum(own.searchsorted(given), len(own) - 1)
            found = own[places] == given
            values[places[found]] = recourse.values[found]
        return np.append(plan, values)


def stack(
    first: LinearModel,
    blocks: Sequence[HeldBlock],
    weights: Floats,
    watch: Watch,
    region: Region | None = None,
) -> Stack:
    """Stack the held cases whose `weights` are not NaN. Those have a figure for every case.

    Given a `region`, rows that hold none of its columns are left out, as are columns in no row.
    """
    parts = {name: [getattr(first, name)] for name in (*_VECTORS, "integer")}
    entries = [(first.matrix.data, _rows(first.matrix), first.matrix.indices)]
    (height, width), nothing = first.matrix.shape, np.zeros(0, dtype=np.int64)
    owners, numbers = [nothing], [nothing]
    for held in blocks:
        chosen = ~np.isnan(weights[held.cases])
        if not (count := int(chosen.sum())):
            continue
        block, values, copies = held.block, held.values[chosen], np.arange(count)[:, None]
        rows, columns = _within(block, region)
        tall, wide = int(rows.sum()), int(columns.sum())
        for name in _VECTORS:
            data = block.data(name, values)[:, rows if name.startswith("row") else columns]
            data = data * weights[held.cases[chosen], None] if name == "cost" else data
            parts[name].append(np.broadcast_to(data, (count, data.shape[1])).ravel())
        parts["integer"].append(np.tile(block.model.integer[columns], count))
        for name, matrix in (("technology", block.technology), ("matrix", block.model.matrix)):
            own_rows = _rows(matrix)
            kept = np.flatnonzero(rows[own_rows])
            at_rows = height + tall * copies + (np.cumsum(rows) - 1)[own_rows[kept]]
            if name == "technology":
                places = block.links[matrix.indices[kept]]
            else:
                places = width + wide * copies + (np.cumsum(columns) - 1)[matrix.indices[kept]]
            arrays = np.broadcast_arrays(block.data(name, values)[:, kept], at_rows, places)
            entries.append((arrays[0].ravel(), arrays[1].ravel(), arrays[2].ravel()))
        owners.append(np.repeat(held.cases[chosen], wide))
        numbers.append(np.tile(_numbers(block)[columns], count))
        height, width = height + count * tall, width + count * wide
        watch.spend(array_work(100, 20 * held.nonzeros + 3 * count * (len(rows) + values.shape[1])))
    data, at_rows, places = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((data, (at_rows, places)), shape=(height, width))
    matrix.eliminate_zeros()
    watch.spend(array_work(100, 40 * len(data)))
    vectors = {name: np.concatenate(each) for name, each in parts.items()}
    return Stack(LinearModel(matrix=matrix, **vectors), *map(np.concatenate, (owners, numbers)))


def _within(block: Block, region: Region | None) -> tuple[Flags, Flags]:
    """Return the block's rows that hold a column of the region, and those rows' columns."""
    own, technology = block.model.matrix, block.technology
    if region is None:
        return np.ones(own.shape[0], dtype=bool), np.ones(own.shape[1], dtype=bool)
    rows, columns = np.zeros(own.shape[0], dtype=bool), region.later[_numbers(block)]
    rows[_rows(own)[columns[own.indices]]] = True
    rows[_rows(technology)[region.first[block.links[technology.indices]]]] = True
    columns[own.indices[rows[_rows(own)]]] = True
    return rows, columns


def _numbers(block: Block) -> Ints:
    """Return the columns' numbers in the core. A block without any has one, fixed at zero."""
    return block.columns if len(block.columns) else np.zeros(1, dtype=np.int64)


def under_cuts(model: LinearModel, cuts: Cuts) -> LinearModel:
    """Add feasibility cuts, which are over a model's leading columns."""
    shape = len(cuts), len(model.cost)
    rows = sparse.csr_array((cuts.values, cuts.columns, cuts.starts), shape=shape)
    return replace(
        model,
        matrix=sparse.csr_array(sparse.vstack([model.matrix, rows], "csr")),
        row_lower=np.append(model.row_lower, np.full(len(cuts), -np.inf)),
        row_upper=np.append(model.row_upper, -cuts.constants),
    )


def _rows(matrix: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
