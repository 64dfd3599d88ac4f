"""Adds up the responses of portions into those of their wholes, and filters their cuts.

A weighted sum of cuts that each lie below a portion's cost lies below the whole's.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.problem.portions import Division, runs
from pbnb.stage2.request import Request, Response


def for_portions(request: Request, division: Division) -> Request:
    """Return a request whose figures by whole are by portion."""
    if request.multipliers is not None and not request.by_case:
        request = replace(request, multipliers=request.multipliers[division.wholes])
    if request.to_beat is not None:
        # What a whole's cut must beat says nothing of any one of its portions.
        is_alone = division.counts(division.wholes) == 1
        to_beat = np.where(is_alone, request.to_beat[division.wholes], -np.inf)
        request = replace(request, to_beat=to_beat)
    return request


def merged(
    response: Response, division: Division, allocation: Floats
) -> tuple[Response | None, Response | None]:
    """Return the response of the wholes whose portions are all here, and that of the others.

    What belongs to no one portion, such as a feasibility cut, goes with the first.
    """
    wholes = division.wholes[response.pieces]
    is_complete = np.bincount(wholes)[wholes] == division.counts(wholes)
    if not is_complete.any():
        return None, response
    order = np.argsort(response.pieces)
    complete = _part(response, division, order[is_complete[order]])
    total = _summed(complete, division, allocation)
    if is_complete.all():
        return total, None
    rest = _part(response, division, np.flatnonzero(~is_complete))
    if (disagreement := rest.disagreement) is not None:
        nothing = np.zeros_like(disagreement.worth)
        disagreement = replace(disagreement, distances=nothing, worth=nothing)
    cuts = rest.cuts.take(rest.cuts.pieces != NO_PIECE)
    return total, replace(rest, cuts=cuts, solutions=None, disagreement=disagreement)


def renamed(response: Response, division: Division) -> Response:
    """Return the response of portions that are each all of their whole."""
    names = np.append(division.wholes, NO_PIECE)
    cuts = replace(response.cuts, pieces=names[response.cuts.pieces])
    return replace(response, pieces=names[response.pieces], cuts=cuts)


def _part(response: Response, division: Division, places: Ints) -> Response:
    """Return the portions at these places in a response, and all that belongs to none."""
    sizes = division.sizes[response.pieces]
    cases = runs((np.cumsum(sizes) - sizes)[places], sizes[places])
    is_kept = np.zeros(len(division.wholes) + 1, dtype=bool)
    is_kept[response.pieces[places]] = is_kept[NO_PIECE] = True
    if (disagreement := response.disagreement) is not None:
        disagreement = replace(
            disagreement, ceilings=disagreement.ceilings[places], known=disagreement.known[places]
        )
    return Response(
        response.pieces[places],
        response.costs[places],
        response.bounds[places],
        response.case_costs[cases],
        response.cuts.take(is_kept[response.cuts.pieces]),
        response.solutions,
        None if response.case_bounds is None else response.case_bounds[cases],
        None if response.copies is None else response.copies[cases],
        disagreement,
    )


def _summed(response: Response, division: Division, allocation: Floats) -> Response:
    """The portions are in order, and make up their wholes."""
    portions = response.pieces
    wholes, starts = np.unique(division.wholes[portions], return_index=True)
    shares = division.shares[portions]

    def mean(values: Floats) -> Floats:
        # A portion that never happens must be feasible, but its cost counts for nothing.
        with np.errstate(invalid="ignore"):
            terms = np.where((shares == 0) & (values == -np.inf), 0.0, shares * values)
            means = np.add.reduceat(terms, starts)
        means[np.logical_or.reduceat(values == np.inf, starts)] = np.inf
        return np.asarray(means)

    has_cut = np.zeros(len(division.wholes) + 1, dtype=bool)
    has_cut[response.cuts.pieces] = True
    is_bounded = np.zeros(wholes[-1] + 1, dtype=bool)
    is_bounded[wholes] = np.logical_and.reduceat(has_cut[portions] | (shares == 0), starts)
    cuts = _summed_cuts(response.cuts, division, is_bounded)
    if (is_alone := response.cuts.pieces == NO_PIECE).any():
        deepest = _deepest(response.cuts.take(is_alone), allocation, len(wholes) / len(portions))
        cuts = Cuts.join([cuts, deepest])
    if (disagreement := response.disagreement) is not None:
        disagreement = replace(
            disagreement, ceilings=mean(disagreement.ceilings), known=mean(disagreement.known)
        )
    costs, bounds = mean(response.costs), mean(response.bounds)
    return replace(
        response, pieces=wholes, costs=costs, bounds=bounds, cuts=cuts, disagreement=disagreement
    )


def _summed_cuts(cuts: Cuts, division: Division, is_bounded: Flags) -> Cuts:
    """Return one cut for each whole that is flagged. A portion has at most one."""
    own = cuts.pieces != NO_PIECE
    own[own] = is_bounded[division.wholes[cuts.pieces[own]]]
    cuts = cuts if own.all() else cuts.take(own)
    wholes, shares = np.flatnonzero(is_bounded), division.shares[cuts.pieces]
    places, rows = wholes.searchsorted(division.wholes[cuts.pieces]), cuts.rows()
    is_used = np.bincount(cuts.columns) > 0
    columns, numbers = np.flatnonzero(is_used), np.cumsum(is_used) - 1
    slopes = np.bincount(
        places[rows] * len(columns) + numbers[cuts.columns],
        shares[rows] * cuts.values,
        len(wholes) * len(columns),
    )
    constants = np.bincount(places, shares * cuts.constants, len(wholes))
    dense = slopes.astype(float).reshape(len(wholes), len(columns))
    return Cuts.dense(wholes, constants.astype(float), dense, columns)


def _deepest(cuts: Cuts, allocation: Floats, share: float) -> Cuts:
    """Keep this share of some feasibility cuts: those that the allocation is furthest from."""
    cuts, kept = cuts.highest_of_parallel(), math.ceil(share * len(cuts))
    lengths = np.sqrt(np.bincount(cuts.rows(), cuts.values**2, len(cuts)))
    depths = cuts.heights(allocation) / np.maximum(lengths, 1e-300)
    return cuts.take(np.sort(np.argsort(-depths, kind="stable")[:kept]))
