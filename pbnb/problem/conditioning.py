"""Finds the models whose numbers mislead a MIP solver, and removes the smallest of those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, totals
from pbnb.problem.linear import LinearModel

#: From this size a coefficient times the integrality tolerance is a visible amount.
_LARGE_ENTRY = 1e5
#: A cost is tiny if it is below the dual tolerance, and below this share of the median cost.
_TINY_COST, _TINY_SHARE = 1e-7, 1e-5


def is_ill_scaled(model: LinearModel) -> bool:
    entries = np.abs(model.matrix.data)
    tiny = (entries > 0) & (entries <= tolerances.SMALL_COEFFICIENT)
    return bool(entries.max(initial=0.0) >= _LARGE_ENTRY or tiny.any() or _tiny(model.cost).any())


def without_tiny_terms(model: LinearModel) -> tuple[LinearModel, float]:
    """Return a relaxation without tiny costs and entries, and a constant to add to its objective.

    Rare scenarios make such terms, and HiGHS's presolve then cuts off optimal solutions. A term
    is replaced by the most favourable value that it can take, and stays if it has none.
    """
    least = _extreme(model.cost, model.lower, model.upper)
    dropped = _tiny(model.cost) & np.isfinite(least)
    cost, constant = np.where(dropped, 0.0, model.cost), float(least[dropped].sum())
    matrix, count = model.matrix, len(model.row_lower)
    places = np.flatnonzero(np.abs(matrix.data) <= tolerances.SMALL_COEFFICIENT)
    rows, columns = np.searchsorted(matrix.indptr, places, "right") - 1, matrix.indices[places]
    bounds = model.lower[columns], model.upper[columns]
    low = np.where(np.isfinite(model.row_upper[rows]), _extreme(matrix.data[places], *bounds), 0.0)
    high = np.where(
        np.isfinite(model.row_lower[rows]), -_extreme(-matrix.data[places], *bounds), 0.0
    )
    gone, data = np.isfinite(low) & np.isfinite(high), matrix.data.copy()
    data[places[gone]] = 0.0
    relaxed = replace(
        model,
        cost=cost,
        matrix=sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape),
        row_lower=model.row_lower - totals(rows[gone], high[gone], count),
        row_upper=model.row_upper - totals(rows[gone], low[gone], count),
    )
    return relaxed, constant


def _tiny(cost: Floats) -> Flags:
    sizes = np.abs(cost)
    tiny = (sizes > 0) & (sizes < _TINY_COST)
    return tiny & (sizes < _TINY_SHARE * np.median(sizes[sizes > 0])) if tiny.any() else tiny


def _extreme(factors: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the least that each factor times its column can be."""
    return np.asarray(factors * np.where(factors == 0, 0.0, np.where(factors > 0, lower, upper)))
