"""From what was found for each case to the response for each piece."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.problem.decomposition import Piece
from pbnb.problem.linear import LinearModel
from pbnb.problem.solutions import Solutions
from pbnb.stage2.linear.cases import Cases
from pbnb.stage2.linear.rounding import rounded
from pbnb.stage2.linear.solved import Solved
from pbnb.stage2.request import Disagreement, Response

if TYPE_CHECKING:
    from pbnb.stage2.copies import Minima


def case_numbers(pieces: list[Piece]) -> Ints:
    return np.concatenate([piece.first_case + np.arange(len(piece.values)) for piece in pieces])


def case_probabilities(pieces: list[Piece]) -> Floats:
    return np.concatenate([piece.probabilities for piece in pieces])


def kept_solutions(pieces: list[Piece], cases: Cases, solved: Solved) -> Solutions:
    """Return the solutions, put exactly within their bounds, and make the costs exactly theirs."""
    found = np.isfinite(solved.costs)
    nothing = np.zeros(cases.cost.shape[1])
    values = np.array([nothing if each is None else each for each in solved.solutions])
    np.minimum(np.maximum(values, cases.lower, out=values), cases.upper, out=values)
    costs = values @ cases.cost[0] if len(cases.cost) == 1 else (values * cases.cost).sum(axis=1)
    solved.costs[found], values[~found] = costs[found], 0.0
    return Solutions.dense(case_numbers(pieces), cases.block.columns, values)


def at_allocation(
    pieces: list[Piece], links: Ints, solved: Solved, bounds: Floats, first: LinearModel | None
) -> Response:
    """Average the cases of each piece into one cost and one cut.

    Given stage 1, feasibility cuts are rounded for its integers.
    """
    average = Averages(pieces)
    indices, starts, shares = average.indices, average.starts, average.shares
    infeasible = solved.costs == np.inf
    with np.errstate(invalid="ignore"):
        costs, least, constants = (
            np.add.reduceat(shares * each, starts)
            for each in (solved.costs, bounds, solved.constants)
        )
    slopes = average.of_rows(solved.slopes)
    usable = np.isfinite(costs)
    cuts = Cuts.dense(indices[usable], constants[usable], slopes[usable], links)
    if infeasible.any():
        blocked = np.logical_or.reduceat(infeasible, starts)
        costs[blocked] = least[blocked] = np.inf
        proven = infeasible & np.isfinite(solved.constants)
        found = (solved.constants[proven], solved.slopes[proven]), *solved.more
        constants, slopes = map(np.concatenate, zip(*found, strict=True))
        feasibility = Cuts.dense(np.full(len(constants), NO_PIECE), constants, slopes, links)
        if first is not None:
            feasibility = rounded(feasibility, first)
        cuts = Cuts.join([cuts, feasibility.highest_of_parallel()])
    return Response(indices, costs, least, solved.costs, cuts)


def with_copies(pieces: list[Piece], multipliers: Floats, found: Minima) -> Response:
    """Average the cases' minima, and give each piece with a finite bound its Lagrangian cut."""
    average = Averages(pieces)
    costs, least = average.of(found.values), average.of(found.bounds)
    usable, columns = np.isfinite(least), np.arange(multipliers.shape[1])
    slopes = average.of_rows(-multipliers)
    cuts = Cuts.dense(average.indices[usable], least[usable], slopes[usable], columns)
    return Response(
        average.indices, costs, least, found.values, cuts, None, found.bounds, found.copies
    )


def in_agreement(plain: Response, coordinates: int) -> Response:
    """Return an LP round's response as that of copies which all agree, since its cuts are exact."""
    costs, nothing = np.nan_to_num(plain.costs, nan=np.inf, posinf=np.inf), np.zeros(coordinates)
    # An infeasible allocation says nothing of the rest of its box.
    heights = np.where(np.isfinite(plain.costs), plain.bounds, np.nan)
    agreement = Disagreement(costs, costs, bool(np.isfinite(costs).all()), nothing, nothing)
    return replace(plain, costs=heights, bounds=heights, disagreement=agreement)


class Averages:
    """Averages figures of cases over their pieces."""

    def __init__(self, pieces: list[Piece]) -> None:
        #: The pieces' numbers, where each one's cases begin, and each case's share in it.
        self.indices: Ints = np.array([piece.index for piece in pieces])
        sizes = np.array([len(piece.values) for piece in pieces])
        self.starts: Ints = np.cumsum(sizes) - sizes
        chances = case_probabilities(pieces)
        totals = np.repeat(np.add.reduceat(chances, self.starts), sizes)
        even = 1.0 / np.repeat(sizes, sizes)
        self.shares: Floats = np.divide(chances, totals, out=even, where=totals > 0)

    def of(self, values: Floats) -> Floats:
        """A case that never happens must be feasible, but its cost counts for nothing."""
        shares = self.shares
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.where(shares > 0, shares * values, 0.0), self.starts)
        means[np.logical_or.reduceat(values == np.inf, self.starts)] = np.inf
        return means

    def of_rows(self, rows: Floats) -> Floats:
        return np.add.reduceat(self.shares[:, None] * rows, self.starts)
