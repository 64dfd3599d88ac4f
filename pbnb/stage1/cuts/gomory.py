"""Gomory's mixed-integer cuts on the master.

At any vertex they are drawn from the problem's own bounds, and so hold everywhere.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel
from pbnb.stage1.master.lp import Master
from pbnb.stage1.rounds import Routine
from pbnb.stage1.search import Search
from pbnb.stage2.request import Request
from pbnb.tree.vertex import Vertex

#: The arithmetic is dense, so a master with a larger tableau gets no cuts.
_LARGEST_TABLEAU = 30_000_000
#: How many differences of cuts are tried, and over how many of its coefficients each.
_PAIRS, _DIVISORS = 300, 4
_MOST_PASSES = 40
_CUTS_A_PASS = 50
#: Passes end after this many that together close less than this share of the gap.
_PATIENCE, _PROGRESS = 5, 0.005
#: In the tree, passes may take this share of the master's time, and each keeps this many cuts.
#: They are never retired from the pool, so there is a limit to them all.
_TREE_SHARE, _CUTS_A_VERTEX, _MOST_IN_TREE = 0.25, 20, 1500
#: A gap of more than this share is put down to a poor plan.
_WIDEST_GAP = 0.25
#: Where the root's first passes close less than this share of the gap, branching does better.
_TRIAL_PASSES, _WORTH_GOING_ON = 2, 0.4
#: A pass that finds nothing counts as this many.
_FRUITLESS = 5


def strengthen(search: Search, root: Vertex) -> Routine[None]:
    """Alternate rounding cuts and Benders cuts while the bound rises."""
    box, bounds = (search.first.lower, search.first.upper), [root.bound]
    started, in_rounds = search.watch.now(), 0.0
    for _ in range(_MOST_PASSES):
        solution = search.master.solve(box)
        if solution.outcome is not Outcome.OPTIMAL or math.isinf(solution.bound):
            return
        root.bound = max(root.bound, solution.bound)
        bounds.append(solution.bound)
        best = min(search.best, search.relaxed_best)
        gap = min(best - bounds[0], _WIDEST_GAP * search.size(root.bound))
        lately = bounds[-1] - bounds[max(len(bounds) - 1 - _PATIENCE, 0)]
        stalled = len(bounds) > _PATIENCE + 1 and lately < _PROGRESS * gap
        if len(bounds) > _TRIAL_PASSES + 1:
            search.rounding_reach = bounds[0] + (root.bound - bounds[0]) / _WORTH_GOING_ON
            stalled |= search.rounding_reach < bounds[0] + gap
        if stalled or root.bound >= search.target or not _pool_cuts(search, _CUTS_A_PASS):
            return
        solution = search.master.solve(box)
        # The cuts push the allocation to where the model is thin, but rounds cost more than passes.
        affordable = in_rounds <= search.watch.now() - started - in_rounds
        if solution.outcome is Outcome.OPTIMAL and affordable:
            request = Request(search.nudged(solution.allocation), search.relaxation)
            in_rounds += (yield from search.evaluate(request)).seconds
        yield None


class TreeRounding:
    """Goes on cutting below the root, whose own passes saw only the Benders cuts found by then."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._seconds = 0.0
        self._cuts = 0

    def is_due(self) -> bool:
        search = self._search
        affordable = self._seconds < _TREE_SHARE * search.master.seconds
        pays = min(search.best, search.relaxed_best) <= search.rounding_reach
        wanted = pays and search.options.uses("rounding-cuts")
        return wanted and affordable and self._cuts < _MOST_IN_TREE

    def cut(self) -> bool:
        """Pool cuts that remove the master's last solution, and say whether there were any."""
        search, started = self._search, self._search.watch.now()
        found = _pool_cuts(search, _CUTS_A_VERTEX)
        self._cuts += found
        self._seconds += (search.watch.now() - started) * (1 if found else _FRUITLESS)
        return found > 0


def _pool_cuts(search: Search, most: int) -> int:
    cuts = gomory_cuts(search.master, most)
    search.pool.add(cuts)
    search.cuts_found += len(cuts)
    return len(cuts)


def gomory_cuts(master: Master, most: int = _CUTS_A_PASS) -> Cuts:
    """Return the deepest cuts from the tableau of a master that was just solved."""
    basic = master.solver.basic_variables()
    if basic is None or not master.holds_everywhere():
        return Cuts.none()
    model, first = master.model(), master.problem.model
    if len(basic) * sum(model.matrix.shape) > _LARGEST_TABLEAU:
        return Cuts.none()
    model.lower[: len(first.cost)], model.upper[: len(first.cost)] = first.lower, first.upper
    model, values = model.without_far_bounds(), master.solver.values()
    fractions = np.append(np.abs(values - np.rint(values)) * model.integer, 0.0)
    fractions = fractions[np.minimum(basic, len(values))]
    rows = np.argsort(-fractions)[
        : min(3 * _CUTS_A_PASS, int((fractions > tolerances.ROUNDING_LEAST_FRACTION).sum()))
    ]
    if not len(rows):
        return Cuts.none()
    multipliers = master.solver.inverse_rows(rows)
    multipliers = np.vstack([multipliers, _differences(model, values, master.problem.columns)])
    slopes, least = _round(model, values, multipliers)
    width = master.problem.columns + master.problem.pieces
    slopes, least = _cleaned(model, slopes, least, width)
    depth = (least - slopes @ values) / np.linalg.norm(slopes, axis=1)
    chosen = _diverse(slopes, depth, most)
    slopes = slopes[chosen, :width]
    slopes[:, master.problem.columns :] /= master.units.pieces
    # The master multiplies a cut of no piece by 100, which these should not be.
    nobody = np.full(len(chosen), NO_PIECE)
    return Cuts.dense(nobody, least[chosen] / 100, -slopes / 100, np.arange(width))


def _differences(model: LinearModel, values: Floats, columns: int) -> Floats:
    """Return multipliers for a binding cut less another of its piece, over one of its coefficients.

    The piece's cost cancels, and what is left often says "whole units must cover this demand".
    """
    matrix = model.matrix.toarray()
    slack = matrix @ values - model.row_lower
    costs = matrix[:, columns:]
    count = np.count_nonzero(costs, axis=1)
    piece = np.where(count == 1, np.argmax(costs != 0, axis=1), -1)
    scale = np.where(count == 1, 1 / np.where(count == 1, costs.sum(axis=1), 1), 1.0)
    binding = (count <= 1) & (slack < 1e-6)
    first, second = np.nonzero(binding[:, None] & (piece[:, None] == piece) & (piece >= 0))
    order = np.argsort(slack[second], kind="stable")
    first, second = first[order], second[order]
    first, second = first[first != second][:_PAIRS], second[first != second][:_PAIRS]
    alone = np.flatnonzero(binding & (count == 0))
    sums = np.zeros((len(first) + len(alone), len(matrix)))
    sums[np.arange(len(first)), first], sums[np.arange(len(first)), second] = (
        scale[first],
        -scale[second],
    )
    sums[len(first) + np.arange(len(alone)), alone] = 1.0
    sizes = np.abs(sums @ matrix[:, model.fractional(values)])
    sizes = -np.sort(-sizes, axis=1)
    distinct = (sizes > 1e-6) & (np.diff(sizes, axis=1, prepend=np.inf) < -0.02 * sizes)
    rows, places = np.nonzero(distinct & (np.cumsum(distinct, axis=1) <= _DIVISORS))
    return np.asarray(sums[rows] / sizes[rows, places, None])


def _round(model: LinearModel, values: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """Return a cut `slopes . z >= least` for each sum of rows. Any multipliers give valid cuts."""
    multipliers = np.where(np.abs(multipliers) > tolerances.ROUNDING_ZERO, multipliers, 0.0)
    used = np.flatnonzero(multipliers.any(axis=0))
    multipliers, bounds = multipliers[:, used], (model.row_lower[used], model.row_upper[used])
    model = replace(model, matrix=model.matrix[used], row_lower=bounds[0], row_upper=bounds[1])
    matrix = model.matrix.toarray()
    # With the rows' activities as further variables, each sum says: terms . variables = 0.
    terms = np.hstack([multipliers @ matrix, -multipliers])
    point = np.append(values, model.matrix @ values)
    lower, upper = np.append(model.lower, model.row_lower), np.append(model.upper, model.row_upper)
    whole = np.append(model.integer, _whole_rows(model))
    from_upper = upper - point < point - lower
    anchor, sign = np.where(from_upper, upper, lower), np.where(from_upper, -1.0, 1.0)
    free = np.isinf(anchor)
    anchor[free] = 0.0
    terms[
        np.abs(terms)
        <= tolerances.ROUNDING_ZERO * np.abs(multipliers).max(axis=1, initial=1.0)[:, None]
    ] = 0.0
    # Measured from their anchors the variables are not negative, and sum to `total`.
    total, terms = -terms @ anchor, terms * sign
    fraction = (total % 1.0)[:, None]
    usable = np.minimum(fraction, 1 - fraction)[:, 0] > tolerances.ROUNDING_LEAST_FRACTION / 2
    usable &= ~terms[:, free].any(axis=1) & (np.abs(total) < tolerances.ROUNDING_LARGEST_RANGE)
    terms, fraction = terms[usable], fraction[usable]
    whole &= anchor == np.rint(anchor)
    # A whole variable's term counts only by its distance from a whole number, either way.
    terms[:, whole] -= np.ceil(terms[:, whole] - fraction)
    rounded = np.maximum(terms / fraction, terms / (fraction - 1))
    rounded *= np.where(lower == upper, 0.0, sign)
    columns = len(values)
    return rounded[:, :columns] + rounded[:, columns:] @ matrix, 1.0 + rounded @ anchor


def _whole_rows(model: LinearModel) -> Flags:
    matrix = model.matrix
    odd = ~model.integer[matrix.indices] | (matrix.data != np.rint(matrix.data))
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.asarray(np.bincount(rows, odd, matrix.shape[0]) == 0)


def _cleaned(
    model: LinearModel, slopes: Floats, least: Floats, width: int
) -> tuple[Floats, Floats]:
    """Scale the cuts, and trade their tiny terms for weaker constants or else drop them."""
    sizes = np.abs(slopes).max(axis=1, initial=tolerances.ROUNDING_ZERO)
    slopes, least = slopes / sizes[:, None], least / sizes
    tiny = (slopes != 0) & (np.abs(slopes) < 1 / tolerances.ROUNDING_LARGEST_RANGE)
    most = np.where(slopes > 0, model.upper, model.lower)
    dropped = tiny & np.isfinite(most)
    least = least - (slopes * np.where(dropped, most, 0.0)).sum(axis=1)
    noise = np.abs(slopes) < tolerances.ROUNDING_ZERO / 100
    slopes[dropped | noise] = 0.0
    usable = slopes.any(axis=1) & ~slopes[:, width:].any(axis=1)
    return slopes[usable], (
        least - tolerances.ROUNDING_RELAXATION * np.maximum(1.0, np.abs(least))
    )[usable]


def _diverse(slopes: Floats, depth: Floats, most: int) -> list[int]:
    """Choose the deepest cuts, but none nearly parallel to a deeper one."""
    directions = slopes / np.linalg.norm(slopes, axis=1)[:, None]
    chosen: list[int] = []
    for at in np.argsort(-depth).tolist():
        if depth[at] <= 1e-5 or len(chosen) == most:
            break
        if (directions[chosen] @ directions[at] < 0.98).all():
            chosen.append(at)
    return chosen
