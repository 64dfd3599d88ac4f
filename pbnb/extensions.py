"""Every extension point: branching rules, cut separators and plan heuristics.

Subclass one, and pass an instance in `extensions=[...]`. Every rank gets a copy, and
`--statistics` shows what it did. pbnb's own techniques implement the same three classes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pbnb.common.arrays import Flags, Floats, Ints

__all__ = ["BranchingRule", "Heuristic", "Separator", "View"]


class View:
    """Stage 1, and a solution of its relaxation at one vertex. Arrays are by column or by row."""

    #: The solution, and the numbers of the integer columns that are fractional in it.
    values: Floats
    fractional: Ints
    #: The columns' bounds at this vertex, and its depth.
    lower: Floats
    upper: Floats
    depth: int
    #: The best plan so far.
    incumbent: Floats | None
    #: The columns' names, their integrality, and their bounds in the problem itself.
    names: Sequence[str]
    integer: Flags
    column_lower: Floats
    column_upper: Floats
    #: Stage 1's costs, in a unit of pbnb's choosing and negated for a maximisation.
    cost: Floats
    #: Stage 1's rows, as a `scipy.sparse.csr_array`, and their bounds.
    matrix: Any
    row_lower: Floats
    row_upper: Floats


class Extension:
    #: The work units of one call, which are about its seconds. Effort is shared out by them.
    work: float = 1e-4

    @property
    def name(self) -> str:
        """Its row in the statistics."""
        return type(self).__name__


class BranchingRule(Extension, ABC):
    """Chooses where to branch. No choice can make a result wrong."""

    @abstractmethod
    def choose(self, view: View) -> int | None:
        """Return one of `view.fractional`, or None to leave the choice to the next rule."""

    def prefers_up(self, view: View, column: int) -> bool:
        """Say whether to solve the upper branch first. By default the nearer one is first."""
        return bool(view.values[column] % 1 >= 0.5)


class Separator(Extension, ABC):
    """Cuts off fractional solutions. A cut that removes a plan can make the bound wrong."""

    @abstractmethod
    def separate(self, view: View) -> Iterable[tuple[ArrayLike, float]]:
        """Yield pairs `(a, b)` such that `a @ x <= b` for every plan `x`, in any vertex."""


class Heuristic(Extension, ABC):
    """Proposes plans. pbnb evaluates each in every scenario, so none can make a result wrong."""

    @abstractmethod
    def propose(self, view: View) -> Iterable[ArrayLike | None]:
        """Yield plans. One that breaks a first-stage row, bound or integrality is passed over.

        In a long search, yield None now and then, to let the rank see to its messages.
        """
