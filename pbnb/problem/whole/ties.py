"""Finds the few rows that keep a whole model from falling apart."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.whole.parts import Parts, entry_rows
from pbnb.runtime.watch import heed


@record
class TieParameters:
    #: A model has fallen apart once no part has more than this share of stage 2's columns.
    largest_share: float = 0.7
    #: No more rows are sought than this share of all, or the second figure.
    row_share: float = 0.1
    least_rows: int = 5
    #: Random values are averaged along the rows so many times, in so many trials at once.
    smoothings: int = 40
    trials: int = 6


PARAMETERS = TieParameters()


def is_apart(parts: Parts) -> bool:
    return parts.largest_share() <= PARAMETERS.largest_share


def tying_rows(matrix: sparse.csr_array, first: Flags) -> Ints:
    """Return a few rows without which the model falls apart, or none if there seem to be none."""
    pattern = sparse.csr_array(matrix[:, np.flatnonzero(~first)] != 0, dtype=np.float64)
    most = max(PARAMETERS.least_rows, int(PARAMETERS.row_share * matrix.shape[0]))
    scores = np.diff(pattern.indptr), _spreads(pattern)
    found = [_enough(pattern, np.argsort(-each, kind="stable")[:most]) for each in scores]
    return np.sort(min(found, key=lambda rows: len(rows) or most + 1))


def _spreads(pattern: sparse.csr_array) -> Floats:
    """Return how far apart each row's columns are, by their algebraic distance.

    Averaging soon evens out random values within a part, but not across the few rows between parts.
    """
    values = np.random.default_rng(0).random((pattern.shape[1], PARAMETERS.trials))
    lengths = np.maximum(pattern.sum(axis=1), 1.0)[:, None]
    degrees = np.maximum(pattern.sum(axis=0), 1.0)[:, None]
    for _ in range(PARAMETERS.smoothings):
        heed()
        values = (values + pattern.T @ (pattern @ values / lengths) / degrees) / 2
    rows = entry_rows(pattern)
    apart = values[pattern.indices] - (pattern @ values / lengths)[rows]
    return np.bincount(rows, (apart**2).sum(axis=1), pattern.shape[0]).astype(np.float64)


def _enough(pattern: sparse.csr_array, candidates: Ints) -> Ints:
    """Leave out the first few candidates until the model falls apart, and put back all that can."""
    none, count = np.zeros(pattern.shape[1], dtype=bool), 0
    while count < len(candidates):
        heed()
        count = min(2 * count + 1, len(candidates))
        parts = Parts.found(pattern, none, np.isin(np.arange(pattern.shape[0]), candidates[:count]))
        if is_apart(parts):
            break
    else:
        return candidates[:0]
    sizes, groups, needed = parts.sizes(), np.arange(parts.count), []
    for row in candidates[:count][::-1].tolist():
        columns = pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]
        joined = np.isin(groups, groups[parts.columns[columns]])
        if sizes[joined].sum() > PARAMETERS.largest_share * sizes.sum():
            needed.append(row)
        else:
            groups[joined] = groups[joined].min(initial=parts.count)
    return np.array(needed, dtype=np.int64)
