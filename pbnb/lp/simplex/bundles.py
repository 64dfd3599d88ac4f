"""The solutions that are known for each case of a block, kept by the compiled code.

`native/bundle.hpp` explains a bundle, and a solution's reach.
"""

from __future__ import annotations

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.lp import work
from pbnb.lp.models import Links, Models, Proposals, Question
from pbnb.lp.simplex import _native
from pbnb.lp.simplex.solver import compiled_models
from pbnb.runtime.watch import Watch


class Bundles:
    """Cases go by their numbers. Every other array has a row for each case that is named."""

    def __init__(self, width: int, most: int, watch: Watch) -> None:
        """A case keeps its `most` latest solutions, or all that are listed."""
        self._bundles = _native.Bundles(width, most)
        self._watch = watch

    def forget(self, cases: Ints) -> None:
        self._bundles.forget(cases)

    def sizes(self, cases: Ints) -> Floats:
        """Return the largest size of any of each case's costs."""
        return self._bundles.sizes(cases)

    def list(self, cases: Ints, models: Models, links: Links, most_steps: int) -> bool:
        """Put in every solution of each case, and say whether all had few enough for that."""
        count = self._bundles.list(cases, *_compiled(models, links), most_steps)
        self._spend(cases)
        return count == len(cases)

    def add_points(self, cases: Ints, costs: Floats, points: Floats) -> None:
        self._bundles.add_points(cases, costs, points)
        self._spend(cases)

    def add_solutions(
        self, cases: Ints, found: tuple[Floats, Floats, Floats], models: Models, links: Links
    ) -> None:
        """`found` is each solution's cost, the coordinates that it was found at, and its values."""
        self._bundles.add_solutions(cases, *found, *_compiled(models, links))
        self._spend(cases)

    def propose(self, cases: Ints, question: Question, least: Floats, most: Floats) -> Proposals:
        """Find the multipliers within these limits whose cuts look highest."""
        tolerance = tolerances.ROUNDED_FEASIBILITY
        found = Proposals(*self._bundles.propose(cases, *question, tolerance, least, most))
        self._spend(cases)
        return found

    def _spend(self, cases: Ints) -> None:
        self._watch.spend(work.BUNDLES(1, len(cases), self._bundles.take_steps()))


def _compiled(models: Models, links: Links) -> tuple[_native.Models, _native.Links]:
    arrays = links.coordinates, links.coefficients, links.lower, links.upper, links.integer
    return compiled_models(models), _native.Links(
        models.count, *arrays, tolerances.ROUNDED_FEASIBILITY
    )
