"""Remembers the solutions of one block's cases, and lists them all where they are few."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.lp.choice import bundles
from pbnb.lp.models import Linked, Links, Models, Proposals, Question, Refiner
from pbnb.problem.decomposition import Piece
from pbnb.problem.tenders import Coordinates
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage2 import responses

if TYPE_CHECKING:
    from pbnb.stage2.copies import Copies, Minima


@record
class MemoryParameters:
    #: A case keeps so many solutions, and so many more for each coordinate.
    solutions: int = 100
    for_each: int = 4
    #: Listing gives up on a block if one case takes more steps, of about a nanosecond each.
    listing: int = 1_000_000
    #: Across the box, a cut rises by at most this many times its case's dearest solution. Outside
    #: the allocations that have a recourse, that steep rise stands in for a feasibility cut.
    steepest: float = 1e3
    #: A case keeps the integer values of so many solutions, and one more for each coordinate.
    assignments: int = 6


def has_few_solutions(view: Coordinates, data: Floats, watch: Watch) -> bool:
    """Say whether all solutions can be listed for the cases with these rows of random data."""
    return Memory(view, watch, True).lists([Piece(0, 0, data, np.ones(len(data)), 0)])


def trust_region(question: Question, centres: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most multipliers. A radius is a cut's rise across the box."""
    reach = radii[:, None] / question.scale
    return centres - reach, centres + reach


class Memory:
    parameters = MemoryParameters()

    def __init__(self, view: Coordinates, watch: Watch, compiled: bool) -> None:
        width, parameters = len(view.numbers), self.parameters
        self._view = view
        self._watch = watch
        self._bundles = bundles(width, parameters.solutions + parameters.for_each * width, watch)
        self._can_list = compiled and view.is_separable
        self._listed: set[int] = set()
        own = view.block.model.integer
        self._integer = np.append(own, view.model.integer)
        # In a separable block, a solution's reach already covers all that its copy could do.
        has_lps = compiled and not (own if view.is_separable else self._integer).all()
        self._assignments = has_lps * (parameters.assignments + width)

    @property
    def exists(self) -> bool:
        """Without the compiled code nothing is remembered, and nothing can be proposed."""
        return self._bundles is not None

    def forget(self, piece: Piece) -> None:
        self._listed.discard(piece.index)
        if self._bundles is not None:
            self._bundles.forget(responses.case_numbers([piece]))

    def lists(self, pieces: list[Piece]) -> bool:
        """List these pieces' solutions if that is yet to be tried. Say whether all are known."""
        if self._bundles is None or not self._can_list:
            return False
        if new := [piece for piece in pieces if piece.index not in self._listed]:
            data, cases = np.concatenate([each.values for each in new]), responses.case_numbers(new)
            steps = self.parameters.listing
            self._can_list = self._bundles.list(cases, self._linked_models(data), steps)
            self._listed.update(piece.index for piece in new)
        return self._can_list

    def steepest(self, cases: Ints) -> Floats:
        assert self._bundles is not None
        return self.parameters.steepest * (1.0 + self._bundles.sizes(cases))

    def propose(self, cases: Ints, question: Question, centres: Floats, radii: Floats) -> Proposals:
        """Find the best multipliers in the trust region."""
        assert self._bundles is not None
        return self._bundles.propose(cases, question, *trust_region(question, centres, radii))

    def refiner(
        self, cases: Ints, data: Floats, copies: Copies, question: Question
    ) -> Refiner | None:
        """Return the means to find these cases' solutions by LPs, if those can give new ones."""
        if self._bundles is None or not self._assignments:
            return None
        joined = copies.models(data, (question.lower, question.upper))
        return self._bundles.refiner(cases, joined, self._linked_models(data), question)

    def best_cuts(self, cases: Ints, question: Question) -> Proposals:
        """Return the highest cuts that the solutions allow, which hold if all are listed."""
        return self.propose(cases, question, np.zeros(1), self.steepest(cases))

    def add(self, cases: Ints, data: Floats, found: Minima) -> None:
        new = np.flatnonzero(~np.isnan(found.recourse[:, 0]))
        if self._bundles is None or not len(new):
            return
        copies, values = found.copies[new], found.recourse[new]
        costs = (self._view.block.data("cost", data[new]) * values).sum(axis=1)
        solutions = costs, np.hstack([values, copies]), self._integer
        self._bundles.add(cases[new], solutions, self._linked_models(data[new]), self._assignments)

    def _linked_models(self, data: Floats) -> Linked:
        if not self._view.is_separable:
            return None
        block, own = self._view.block, self._view.model
        names = "cost", "matrix", "row_lower", "row_upper", "lower", "upper"
        models = Models(len(data), block.model, *(block.data(name, data) for name in names))
        is_linked, entries = np.diff(block.technology.indptr) > 0, block.data("technology", data)
        coordinates = np.full(len(is_linked), -1)
        coefficients = np.zeros((len(entries), len(is_linked)))
        coordinates[is_linked], coefficients[:, is_linked] = block.technology.indices, entries
        self._watch.spend(array_work(30, 3 * data.size))
        return models, Links(coordinates, coefficients, own.lower, own.upper, own.integer)
