"""The extensive form of some of the cases that a stage-1 solver holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.cases import HeldBlock

_VECTORS = "cost", "row_lower", "row_upper", "lower", "upper"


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


def size_of_case(held: HeldBlock) -> int:
    return len(held.block.model.matrix.data) + len(held.block.technology.data)


def stack(
    first: LinearModel, blocks: Sequence[HeldBlock], cases: Ints, weights: Floats, watch: Watch
) -> Stack:
    """Stack those of the `cases` that are held. `weights` has a figure for each of all cases."""
    parts = {name: [getattr(first, name)] for name in (*_VECTORS, "integer")}
    entries = [(first.matrix.data, _rows(first.matrix), first.matrix.indices)]
    (height, width), nothing = first.matrix.shape, np.zeros(0, dtype=np.int64)
    owners, columns = [nothing], [nothing]
    for held in blocks:
        chosen = np.isin(held.cases, cases)
        if not (count := int(chosen.sum())):
            continue
        block, values, copies = held.block, held.values[chosen], np.arange(count)[:, None]
        own, technology = block.model.matrix, block.technology
        for name in _VECTORS:
            data = block.data(name, values)
            data = data * weights[held.cases[chosen], None] if name == "cost" else data
            parts[name].append(np.broadcast_to(data, (count, data.shape[1])).ravel())
        parts["integer"].append(np.tile(block.model.integer, count))
        for name, matrix, places in (
            ("technology", technology, block.links[technology.indices]),
            ("matrix", own, width + own.shape[1] * copies + own.indices),
        ):
            rows = height + own.shape[0] * copies + _rows(matrix)
            data, rows, places = np.broadcast_arrays(block.data(name, values), rows, places)
            entries.append((data.ravel(), rows.ravel(), places.ravel()))
        owners.append(np.repeat(held.cases[chosen], own.shape[1]))
        # A block without columns has one that stands for none.
        columns.append(np.tile(block.columns if len(block.columns) else 0, count))
        height, width = height + count * own.shape[0], width + count * own.shape[1]
    data, rows, places = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((data, (rows, places)), shape=(height, width))
    matrix.eliminate_zeros()
    watch.spend(array_work(100 + 80 * len(owners), 40 * len(data)))
    vectors = {name: np.concatenate(each) for name, each in parts.items()}
    return Stack(LinearModel(matrix=matrix, **vectors), *map(np.concatenate, (owners, columns)))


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
