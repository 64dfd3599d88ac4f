"""What the rest of pbnb knows of an LP or MIP solver. `pbnb.lp.choice` makes one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from enum import Enum
from typing import Any, NamedTuple

from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import value_record
from pbnb.problem.linear import LinearModel

#: A solver's own record of a basis. Only a solver of the same kind can read it.
Basis = Any


class Outcome(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    #: A limit that the caller set was reached.
    LIMIT = "limit"
    #: Nothing may be concluded. "Infeasible or unbounded" is one of these.
    UNKNOWN = "unknown"


@value_record
class Settings:
    """How to solve one model, in no solver's own terms. None leaves the choice to the solver."""

    #: A MIP is solved once its cost and its bound are within either gap.
    relative_gap: float | None = None
    absolute_gap: float | None = None
    #: A MIP's search ends with `Outcome.LIMIT` after this many vertices.
    most_vertices: int | None = None
    #: The MIP takes milliseconds, so restarts, strong branching and the like would not pay.
    small: bool = False
    #: The MIP may run for long, so its work is counted closely as it goes, at a small cost.
    long: bool = False
    #: Keep rows and integers to `tolerances.ROUNDED_FEASIBILITY`.
    strict: bool = False
    #: Keep an LP's rows to `tolerances.SHARPEST`.
    sharp: bool = False
    #: Solve without presolve and with another seed, so as not to repeat an earlier solve's error.
    second_opinion: bool = False
    #: Use Devex pricing, which needs no steepest-edge weights to be computed for a new basis.
    devex: bool = False
    #: A smaller entry of the matrix counts as zero.
    least_entry: float = tolerances.NOISE


DEFAULT_SETTINGS = Settings()


#: The branches from a tree's root to a vertex. Each is a column; the value that it is at most or,
#: if the next is true, above; whether the other branch is searched; and their parent's bound.
Path = list[tuple[int, float, bool, bool, float]]


class Exploration(NamedTuple):
    """What lies under a cutoff in a branch-and-bound tree."""

    #: The vertices whose LPs have integer solutions, with their bounds.
    leaves: list[tuple[Path, float]]
    #: If the search stopped early, the way to the vertex that was next.
    path: Path
    is_finished: bool
    vertices: int


class LpSolver(ABC):
    """One model, and the basis at which its last solve ended.

    Every solve spends work on the solver's `Watch`, and raises `Interrupted` if the run ends.
    """

    #: Whether restoring a basis costs so little that it pays to keep one with every vertex.
    keeps_bases_cheaply: bool

    @abstractmethod
    def load(self, model: LinearModel) -> None:
        """Take another model, and start it cold."""

    @abstractmethod
    def reload(self, model: LinearModel) -> None:
        """Take a model whose matrix has its entries in the same places, and keep the basis."""

    def explore(
        self, integer: Flags, cutoff: float, vertices: int, leaves: int
    ) -> Exploration | None:
        """Branch on the `integer` columns until every part is integer or reaches the cutoff.

        Stop early after about so many vertices, or so many leaves. Return None if this solver
        cannot. Its own bounds stay as they are.
        """
        return None

    @abstractmethod
    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    @abstractmethod
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def add_rows(self, starts: Ints, columns: Ints, values: Floats, lower: Floats) -> None:
        """Add rows, in compressed form, that have no upper bounds."""

    @abstractmethod
    def delete_rows(self, rows: Ints) -> None: ...

    @abstractmethod
    def matrix(self) -> sparse.csr_array: ...

    @abstractmethod
    def run(self) -> Outcome:
        """Solve once, from the present basis."""

    @abstractmethod
    def run_for(self, pivots: int) -> Outcome:
        """Solve as `run` does, but end with `Outcome.LIMIT` after this many pivots."""

    @abstractmethod
    def retries(self) -> Iterator[Outcome]:
        """Solve from scratch in one way after another, for as long as the caller asks."""

    def attempts(self) -> Generator[Outcome, None, None]:
        """Solve from the present basis, and then as `retries` does."""
        yield self.run()
        yield from self.retries()

    @abstractmethod
    def sharp_attempts(self) -> Generator[Outcome, None, None]:
        """Solve as `attempts` does, with rows kept as tightly as they can be."""

    def solve(self) -> Outcome:
        """Return the first attempt's outcome that settles the model."""
        settled = (Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.UNBOUNDED)
        return next((each for each in self.attempts() if each in settled), Outcome.UNKNOWN)

    @abstractmethod
    def has_solution(self) -> bool:
        """Say whether the last solve left `values` that keep the rows."""

    @abstractmethod
    def proved_infeasible(self) -> bool:
        """Say whether the last solve found infeasibility, and checked it against the matrix."""

    def dual_ray(self) -> Floats | None:
        """Return the rows' multipliers that proved the last solve infeasible, if they were kept."""
        return None

    @abstractmethod
    def objective(self) -> float: ...

    @abstractmethod
    def violation(self) -> float:
        """Return the furthest that the solution puts any column or row beyond its bounds."""

    @abstractmethod
    def iterations(self) -> int: ...

    @abstractmethod
    def values(self) -> Floats: ...

    @abstractmethod
    def row_duals(self) -> Floats: ...

    @abstractmethod
    def solution(self) -> tuple[Floats, Floats, Floats]:
        """Return the columns' values, their reduced costs and the rows' duals."""

    @abstractmethod
    def basis(self) -> Basis: ...

    @abstractmethod
    def restore(self, basis: Basis) -> None: ...

    @abstractmethod
    def restore_moved(self, basis: Basis, origins: Ints) -> None:
        """Restore a basis that was saved before rows were added or deleted.

        `origins` has each present row's number at that time, or -1 for a new row.
        """

    @abstractmethod
    def flags_of(self, basis: Basis) -> Flags | None:
        """Return which columns, then rows, are basic. Any solver can read that form."""

    @abstractmethod
    def basis_from(self, basic: Flags) -> Basis:
        """Return the basis with these columns, then rows, basic. The next solve places the rest."""

    @abstractmethod
    def portable(self, basis: Basis) -> Basis | Flags | None:
        """Return a basis itself if it can be pickled, and otherwise its flags."""

    @abstractmethod
    def basic_variables(self) -> Ints | None:
        """Return the basic variables in order. Rows are numbered after the columns."""

    @abstractmethod
    def inverse_rows(self, places: Ints) -> Floats:
        """Return the rows of the basis's inverse for these places among `basic_variables`."""


class MipSolver(LpSolver):
    """A solver that keeps a model's integer columns integer."""

    @abstractmethod
    def set_offset(self, offset: float) -> None:
        """Add a constant to the objective, so that a relative gap counts it."""

    @abstractmethod
    def suggest(self, columns: Ints, values: Floats) -> None:
        """Offer a starting point, which may be partial or infeasible."""

    @abstractmethod
    def mip_bound(self) -> float:
        """Return the lower bound that the last solve of a MIP proved."""

    @abstractmethod
    def mip_vertices(self) -> int: ...


#: One case's rounding cuts and basis, in the solver's own form.
CaseCuts = Any


class TighteningSolver(LpSolver):
    """A solver that separates rounding cuts for a case's LP. Its last columns are stage 1's."""

    @abstractmethod
    def no_cuts(self, basis: Basis, columns: int, links: int) -> CaseCuts:
        """Start a case from the basis of its own `columns`, before the `links` were added."""

    @abstractmethod
    def run_tightened(
        self, kept: CaseCuts, integer: Flags, box: tuple[Floats, Floats]
    ) -> tuple[float, Floats, Floats, float] | None:
        """Solve under the cuts that are `kept`, and add to them.

        Stage 1's columns are fixed, but the cuts hold for all their values in `box`. Return the
        cost, the rows' duals, and the dual-weighted sum of the cuts: a row and its lower bound.
        """
