"""Gomory's mixed-integer cuts on the master.

At any vertex they are drawn from the problem's own bounds, and so hold everywhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.extensions import Separator, View
from pbnb.problem.linear import LinearModel
from pbnb.runtime.work import array_work
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.master.rows import at_usual_tolerance
from pbnb.stage1.shared import SharedState
from pbnb.stage1.view import relaxation_of


@record
class GomoryParameters:
    #: The arithmetic is dense, so a master with a larger tableau gets no cuts.
    largest_tableau: int = 30_000_000
    #: How many rows of the tableau are tried; how many differences of cuts; and how many of its
    #: coefficients each difference is divided by.
    rows: int = 150
    pairs: int = 300
    divisors: int = 4
    #: The most cuts from one call at the root, and from one in the tree.
    at_root: int = 50
    at_vertex: int = 20
    #: The pool never retires these cuts, so the tree may add only this many in all.
    in_tree: int = 1500


class GomoryCuts(Separator):
    name = "rounding-cuts"
    parameters = GomoryParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._in_tree = 0

    def separate(self, view: View) -> Iterator[Any]:
        if not view.depth:
            yield self._deepest(relaxation_of(view), self.parameters.at_root)
        elif self._in_tree < self.parameters.in_tree:
            cuts = self._deepest(relaxation_of(view), self.parameters.at_vertex)
            self._in_tree += len(cuts)
            yield cuts

    def _deepest(self, relaxation: Relaxation, most: int) -> Cuts:
        if (tableau := relaxation.tableau(self.parameters.largest_tableau)) is None:
            return Cuts.none()
        problem, model, values = self._shared.problem, tableau.model, tableau.values
        model.lower[: problem.columns], model.upper[: problem.columns] = self._shared.box
        model = model.without_far_bounds()
        fractions = np.append(np.abs(values - np.rint(values)) * model.integer, 0.0)
        fractions = fractions[np.minimum(tableau.basic, len(values))]
        count = int((fractions > tolerances.ROUNDING_LEAST_FRACTION).sum())
        if not count:
            return Cuts.none()
        rows = np.argsort(-fractions)[: min(self.parameters.rows, count)]
        width, multipliers = problem.columns + problem.pieces, tableau.inverse_rows(rows)
        if len(values) > width:
            model, multipliers = _within(model, multipliers, width)
            values = values[:width]
            self._shared.watch.spend(array_work(200, 20 * tableau.model.matrix.nnz))
        multipliers = np.vstack([multipliers, _differences(model, values, problem.columns)])
        height, length = model.matrix.shape
        entries = 4 * height * length + len(multipliers) * (30 * length + 15 * height)
        self._shared.watch.spend(array_work(400, entries, 3 * multipliers.size * length))
        slopes, least = _cleaned(model, *_round(model, values, multipliers))
        depth = (least - slopes @ values) / np.linalg.norm(slopes, axis=1)
        chosen = _diverse(slopes, depth, most)
        slopes, least = slopes[chosen], least[chosen]
        slopes[:, problem.columns :] /= tableau.piece_units
        nobody = np.full(len(chosen), NO_PIECE)
        return at_usual_tolerance(Cuts.dense(nobody, least, -slopes, np.arange(width)))


def _within(model: LinearModel, multipliers: Floats, width: int) -> tuple[LinearModel, Floats]:
    """Keep the rows, and the sums of rows, that hold only the first `width` columns.

    The pool has no place for a cut on the others, which are the mean scenario's or the tail's.
    """
    rows = np.diff(model.matrix[:, width:].indptr) == 0
    usable = (np.abs(multipliers[:, ~rows]) <= tolerances.ROUNDING_ZERO).all(axis=1)
    return model.part(np.flatnonzero(rows), np.arange(width)), multipliers[usable][:, rows]


def _differences(model: LinearModel, values: Floats, columns: int) -> Floats:
    """Return multipliers for a binding cut less another of its piece, over one of its coefficients.

    The piece's cost cancels, and what is left often says "integer units must cover this demand".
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
    pairs = np.flatnonzero(first != second)[: GomoryCuts.parameters.pairs]
    first, second = first[pairs], second[pairs]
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
    rows, places = np.nonzero(
        distinct & (np.cumsum(distinct, axis=1) <= GomoryCuts.parameters.divisors)
    )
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
    integer = np.append(model.integer, _integer_rows(model))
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
    integer &= anchor == np.rint(anchor)
    # An integer variable's term counts only by its distance from an integer, either way.
    terms[:, integer] -= np.ceil(terms[:, integer] - fraction)
    rounded = np.maximum(terms / fraction, terms / (fraction - 1))
    rounded *= np.where(lower == upper, 0.0, sign)
    columns = len(values)
    return rounded[:, :columns] + rounded[:, columns:] @ matrix, 1.0 + rounded @ anchor


def _integer_rows(model: LinearModel) -> Flags:
    matrix = model.matrix
    odd = ~model.integer[matrix.indices] | (matrix.data != np.rint(matrix.data))
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.asarray(np.bincount(rows, odd, matrix.shape[0]) == 0)


def _cleaned(model: LinearModel, slopes: Floats, least: Floats) -> tuple[Floats, Floats]:
    """Scale the cuts, and trade their tiny terms for weaker constants or else drop them."""
    sizes = np.abs(slopes).max(axis=1, initial=tolerances.ROUNDING_ZERO)
    slopes, least = slopes / sizes[:, None], least / sizes
    tiny = (slopes != 0) & (np.abs(slopes) < 1 / tolerances.ROUNDING_LARGEST_RANGE)
    most = np.where(slopes > 0, model.upper, model.lower)
    dropped = tiny & np.isfinite(most)
    least = least - (slopes * np.where(dropped, most, 0.0)).sum(axis=1)
    noise = np.abs(slopes) < tolerances.ROUNDING_ZERO / 100
    slopes[dropped | noise] = 0.0
    usable = slopes.any(axis=1)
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
