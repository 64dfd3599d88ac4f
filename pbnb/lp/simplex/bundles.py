"""The solutions that are known for each case of a block, kept by the compiled code.

`native/bundle.hpp` explains a bundle, and a solution's reach.
"""

from __future__ import annotations

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.lp import work
from pbnb.lp.models import Linked, Models, Proposals, Question, Refiner
from pbnb.lp.simplex import _native
from pbnb.lp.simplex.solver import CompiledSolver, compiled_models
from pbnb.runtime.watch import Watch


class Bundles:
    """Cases go by their numbers. Every other array has a row for each case that is named."""

    def __init__(self, width: int, most: int, watch: Watch) -> None:
        """A case keeps its `most` latest solutions, or all that are listed."""
        self._bundles = _native.Bundles(width, most)
        self._watch = watch
        self._solver: CompiledSolver | None = None

    def forget(self, cases: Ints) -> None:
        self._bundles.forget(cases)

    def sizes(self, cases: Ints) -> Floats:
        """Return the largest size of any of each case's costs."""
        return self._bundles.sizes(cases)

    def list(self, cases: Ints, linked: Linked, most_steps: int) -> bool:
        """Put in every solution of each case, and say whether all had few enough for that."""
        models, links = _compiled(linked)
        count = self._bundles.list(cases, models, links, most_steps) if models and links else 0
        self._spend(cases)
        return count == len(cases)

    def add(
        self, cases: Ints, found: tuple[Floats, Floats, Flags], linked: Linked, assignments: int
    ) -> None:
        """`found` is each solution's cost, its values and then its copy's, and which are integer.

        A case keeps the integer values of its last so many `assignments`.
        """
        self._bundles.add(cases, *found, *_compiled(linked), assignments)
        self._spend(cases)

    def propose(self, cases: Ints, question: Question, least: Floats, most: Floats) -> Proposals:
        """Find the multipliers within these limits whose cuts look highest."""
        found = Proposals(*self._bundles.propose(cases, _question(question), least, most))
        self._spend(cases)
        return found

    def refiner(self, cases: Ints, joined: Models, linked: Linked, question: Question) -> Refiner:
        """Return the means to add solutions by the LPs of these cases' assignments.

        `joined` has the cases with their copies.
        """
        if self._solver is None:
            self._solver = CompiledSolver(joined.pattern, self._watch)
        solver, asked = self._solver, _question(question)
        models = compiled_models(joined), *_compiled(linked)

        def refine(
            chosen: Ints, limits: tuple[Floats, Floats], heights: Floats, allowance: float, lps: int
        ) -> None:
            aims = *limits, heights, allowance, lps
            solver.run_within(self._bundles.refine, cases, chosen, *models, asked, *aims)
            self._spend(chosen)

        return refine

    def _spend(self, cases: Ints) -> None:
        self._watch.spend(work.BUNDLES(1, len(cases), self._bundles.take_steps()))


def _question(question: Question) -> _native.Question:
    return _native.Question(*question, tolerances.ROUNDED_FEASIBILITY)


def _compiled(linked: Linked) -> tuple[_native.Models | None, _native.Links | None]:
    if linked is None:
        return None, None
    models, links = linked
    arrays = links.coordinates, links.coefficients, links.lower, links.upper, links.integer
    return compiled_models(models), _native.Links(
        models.count, *arrays, tolerances.ROUNDED_FEASIBILITY
    )
