"""Frees a whole model's parts from the rows that hold several of them.

A row l <= b x + a_1 y_1 + ... + a_n y_n <= u becomes one row for each of its n parts,
l/n <= b x/n + a_k y_k - d_k <= u/n. The *budgets* d are free first-stage columns that sum to zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.core import Core
from pbnb.problem.limits import check_budgets
from pbnb.problem.whole.parts import FIRST, SEVERAL, Parts, entry_rows


@record
class Budgeted:
    #: The budgets come after the columns that it had.
    model: Core
    first: Flags
    #: For each row: the one that it is a part of, or -1, and its share in that one's dual.
    origins: Ints
    shares: Floats


def with_budgets(model: Core, parts: Parts) -> Budgeted:
    """Return the model in which no row holds two parts."""
    if (parts.rows == SEVERAL).any():
        parts = Parts.of_columns(
            model.matrix, np.where(_promoted(model, parts), FIRST, parts.columns)
        )
    first, linking = parts.columns == FIRST, np.flatnonzero(parts.rows == SEVERAL)
    if not len(linking):
        return Budgeted(model, first, np.arange(model.rows), np.ones(model.rows))
    held = model.matrix[linking]
    is_own = ~first[held.indices]
    keys = entry_rows(held)[is_own] * parts.count + parts.columns[held.indices[is_own]]
    keys, new_rows = np.unique(keys, return_inverse=True)
    (owners, own_parts), count = np.divmod(keys, parts.count), len(keys)
    check_budgets(count)
    shares, kept = 1 / np.bincount(owners)[owners], np.flatnonzero(parts.rows != SEVERAL)
    where = new_rows, held.indices[is_own]
    terms = sparse.csr_array((held.data[is_own], where), shape=(count, model.columns))
    terms = terms + held[owners] * shares[:, None] * first
    sums = sparse.csr_array((np.ones(count), (owners, np.arange(count))))
    blocks = [[model.matrix[kept], None], [terms, -sparse.identity(count)], [None, sums]]
    matrix = sparse.csr_array(sparse.bmat(blocks, format="csr"))
    matrix.eliminate_zeros()
    names = [model.row_names[row] for row in linking.tolist()]
    added = [f"{names[row]}@part{part}" for row, part in zip(owners, own_parts, strict=True)]
    zeros, free = np.zeros(len(linking)), np.full(count, np.inf)

    def sides(own: Floats) -> Floats:
        return np.concatenate([own[kept], shares * own[linking[owners]], zeros])

    budgeted = replace(
        model,
        cost=np.append(model.cost, np.zeros(count)),
        matrix=matrix,
        row_lower=sides(model.row_lower),
        row_upper=sides(model.row_upper),
        column_lower=np.append(model.column_lower, -free),
        column_upper=np.append(model.column_upper, free),
        integer=np.append(model.integer, np.zeros(count, dtype=bool)),
        column_names=[*model.column_names, *(f"{name}@budget" for name in added)],
        row_names=[*(model.row_names[row] for row in kept.tolist()), *added, *names],
    )
    return Budgeted(
        budgeted,
        np.append(first, np.ones(count, dtype=bool)),
        np.concatenate([kept, linking[owners], linking]),
        np.concatenate([np.ones(len(kept)), shares, zeros]),
    )


def _promoted(model: Core, parts: Parts) -> Flags:
    """Return the columns that can join the first stage themselves, in the place of a budget.

    Each is an integer, and its part's only column in such a row: a chance constraint's switch.
    """
    held = model.matrix[np.flatnonzero(parts.rows == SEVERAL)]
    keys = entry_rows(held) * (parts.count + 1) + parts.columns[held.indices] + 1
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    promoted = np.zeros(model.columns, dtype=bool)
    promoted[held.indices[counts[inverse] == 1]] = True
    return promoted & model.integer
