"""Gives stage 1 a copy of stage 2's rows that hold no recourse column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.problem.core import Core
from pbnb.problem.linear import LinearModel, rounded_inward
from pbnb.problem.presolve.second_stage import SecondStage

#: A row whose entries are random is copied for every scenario, up to this many copies in all.
_MOST_COPIES = 2000


def rows_for_stage_one(stage: SecondStage) -> LinearModel:
    """Return those rows over stage 1's columns. A row of one column is in the bounds instead."""
    core, data, count = stage.core, stage.extremes, len(stage.table)
    is_own = (stage.count(stage.in_recourse) == 0) & (stage.count(~stage.in_recourse) > 0)
    varies = stage.count(data.entries[0] != data.entries[1]) > 0
    steady, random = np.flatnonzero(is_own & ~varies), np.flatnonzero(is_own & varies)
    parts = [_rows(stage, steady, data.entries[0], data.row_lower[1], data.row_upper[0])]
    for scenario in range(count if 0 < len(random) * count <= _MOST_COPIES else 0):
        own = stage.batch(stage.table.values[scenario : scenario + 1])
        parts.append(_rows(stage, random, own.entries[0], own.row_lower[0], own.row_upper[0]))
    matrices, lowers, uppers = zip(*parts, strict=True)
    matrix = sparse.csr_array(sparse.vstack(matrices, format="csr"))
    matrix.eliminate_zeros()
    return _with_bounds(core, matrix, np.concatenate(lowers), np.concatenate(uppers))


def _rows(
    stage: SecondStage, rows: Ints, entries: Floats, lower: Floats, upper: Floats
) -> tuple[sparse.csr_array, Floats, Floats]:
    # Sides that cross may do so within tolerance, which stage 2 is left to judge.
    rows = rows[lower[rows] <= upper[rows]]
    own = np.isin(stage.rows, rows)
    where = np.searchsorted(rows, stage.rows[own]), stage.columns[own]
    matrix = sparse.csr_array((entries[own], where), (len(rows), stage.core.first_columns))
    return matrix, lower[rows], upper[rows]


def _with_bounds(
    core: Core, matrix: sparse.csr_array, row_lower: Floats, row_upper: Floats
) -> LinearModel:
    first, lengths = slice(core.first_columns), np.diff(matrix.indptr)
    own = core.column_lower[first], core.column_upper[first]
    single = np.flatnonzero(lengths == 1)
    columns, entries = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
    ends = row_lower[single] / entries, row_upper[single] / entries
    lower, upper = own[0].copy(), own[1].copy()
    np.maximum.at(lower, columns, np.minimum(*ends))
    np.minimum.at(upper, columns, np.maximum(*ends))
    lower, upper = rounded_inward(lower, upper, core.integer[first])
    crossed = lower > upper
    lower[crossed], upper[crossed] = own[0][crossed], own[1][crossed]
    model = LinearModel(
        core.cost[first], matrix, row_lower, row_upper, lower, upper, core.integer[first]
    )
    kept = np.flatnonzero(lengths > 1)
    return replace(model, matrix=matrix[kept], row_lower=row_lower[kept], row_upper=row_upper[kept])
