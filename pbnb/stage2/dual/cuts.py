"""Answers a request for one block's Lagrangian cuts."""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.cuts import Cuts
from pbnb.lp.models import Proposals, Question
from pbnb.problem.decomposition import Piece
from pbnb.problem.linear import rounded_inward
from pbnb.problem.tenders import Coordinates
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage2 import responses
from pbnb.stage2.dual.ascent import Ascent
from pbnb.stage2.dual.memory import Memory
from pbnb.stage2.request import Disagreement, Request, Response


class LagrangianCuts:
    def __init__(self, view: Coordinates, watch: Watch, compiled: bool) -> None:
        self._view = view
        self._watch = watch
        self._sums = view.sums.toarray() if len(view.columns) < 500 else view.sums
        self._memory = Memory(view, watch, compiled)
        self._ascent = Ascent(view, self._memory, watch, compiled)

    def forget(self, piece: Piece) -> None:
        self._memory.forget(piece)
        self._ascent.forget(piece)

    def at(self, pieces: list[Piece], request: Request) -> Response:
        question = self._question(request)
        if is_exact := self._memory.lists(pieces):
            found = self._memory.best_cuts(responses.case_numbers(pieces), question)
        else:
            found = self._ascent.best_cuts(pieces, question, request)
        self._watch.spend(array_work(90, 30 * found.multipliers.size))
        return self._response(pieces, question, found, is_exact)

    def _question(self, request: Request) -> Question:
        view = self._view
        lower, upper = view.model.lower, view.model.upper
        if request.box is not None:
            lower, upper = (side[view.numbers] for side in request.box)
        lower, upper = rounded_inward(lower, upper, view.model.integer)
        point = np.clip(self._sums @ request.allocation[view.columns], lower, upper)
        sizes = np.maximum(np.abs(point), 1.0)
        widths = upper - lower
        is_telling = (widths > tolerances.FEASIBILITY * sizes) & (widths < tolerances.FAR_BOUND)
        return Question(point, lower, upper, np.where(is_telling, widths, sizes))

    def _response(
        self, pieces: list[Piece], question: Question, found: Proposals, is_exact: bool
    ) -> Response:
        """The `values` that were found are proven."""
        view, average, multipliers = self._view, responses.Averages(pieces), found.multipliers
        sizes = np.abs(multipliers) @ np.abs(question.point)
        values = found.values - 4 * tolerances.CUT_ROUNDING * sizes
        heights = values - multipliers @ question.point
        constants, slopes = average.of(values), average.of_rows(-multipliers) @ self._sums
        usable = np.isfinite(constants)
        cuts = Cuts.dense(average.indices[usable], constants[usable], slopes[usable], view.columns)
        distances, worth = np.zeros((2, view.total))
        distances[view.numbers] = found.spreads.sum(axis=0) / question.scale
        chances = responses.case_probabilities(pieces)
        worth[view.numbers] = chances @ (found.spreads * np.abs(multipliers))
        ceilings, known = average.of(found.ceilings), average.of(found.known)
        disagreement = Disagreement(ceilings, known, is_exact, distances, worth)
        bounds = _unknown_if_unbounded(average.of(heights))
        return Response(average.indices, bounds, bounds, heights, cuts, disagreement=disagreement)


def _unknown_if_unbounded(heights: Floats) -> Floats:
    """That no multipliers gave a bound does not show that the recourse is unbounded."""
    return np.where(heights == -np.inf, np.nan, heights)
