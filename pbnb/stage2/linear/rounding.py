"""Rounds feasibility cuts, in those ways that make a cut stronger everywhere within the bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import totals
from pbnb.common.cuts import Cuts
from pbnb.problem.linear import LinearModel, near_bounds


def rounded(cuts: Cuts, first: LinearModel) -> Cuts:
    """Return feasibility cuts that remove the same plans, and more fractional allocations.

    From the corner at which it is most broken, a cut asks the columns to make up a shortfall. One
    unit of an integer column need count for no more than all of it. If every column is integer and
    counts alike, the shortfall is rounded up to a whole number of units.
    """
    rows, integer = cuts.rows(), first.integer[cuts.columns]
    if not integer.any():
        return cuts
    lower, upper = near_bounds(first.lower[cuts.columns], first.upper[cuts.columns])
    corners = np.where(cuts.values > 0, upper, lower)
    terms, count = cuts.values * corners, len(cuts)
    scales = np.abs(cuts.constants) + totals(rows, np.abs(terms), count)
    shortfalls = cuts.constants + totals(rows, terms, count)
    # A shortfall near the tolerance says too little of whether the corner is infeasible.
    is_clear = np.isfinite(shortfalls) & (shortfalls > 100 * tolerances.FEASIBILITY + 1e-6 * scales)
    shortfalls = np.where(is_clear, shortfalls * (1 - tolerances.FEASIBILITY / 1000), np.inf)
    sizes = np.abs(cuts.values)
    sizes = np.where(integer, np.minimum(sizes, shortfalls[rows]), sizes)
    largest, least = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, rows, sizes)
    np.minimum.at(least, rows, sizes * integer)
    is_even = is_clear & (least > 0) & (least <= largest) & (largest <= least * (1 + 1e-9))
    with np.errstate(invalid="ignore", divide="ignore"):
        units = np.ceil((shortfalls - tolerances.FEASIBILITY) / largest - tolerances.INTEGRALITY)
        is_even &= units * largest > shortfalls
        shortfalls = np.where(is_even, units * largest, shortfalls)
    values = np.copysign(np.where(is_even[rows], largest[rows], sizes), cuts.values)
    changed = is_even | (totals(rows, values != cuts.values, count) > 0)
    reached = totals(rows, values * np.where(changed[rows], corners, 0.0), count)
    return replace(
        cuts, constants=np.where(changed, shortfalls - reached, cuts.constants), values=values
    )
