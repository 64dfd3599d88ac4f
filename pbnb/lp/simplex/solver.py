"""An LP in the compiled simplex method, which HiGHS takes over wherever that gives up."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.lp.highs import DEVEX, Attempts, Outcome, Solver
from pbnb.lp.simplex import _native
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

T = TypeVar("T")

#: By the number of the method's verdict. It leaves it to HiGHS to find an LP unbounded.
_OUTCOMES = Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.LIMIT, Outcome.UNKNOWN


class CompiledSolver(Attempts):
    """Does for an LP what `highs.Solver` does."""

    def __init__(self, model: LinearModel, watch: Watch) -> None:
        self._watch = watch
        self._outcome = Outcome.UNKNOWN
        self.load(model)

    def load(self, model: LinearModel) -> None:
        matrix = model.matrix
        self._columns = np.arange(matrix.shape[1])
        self._lp = _native.Simplex(len(self._columns))
        self._lp.far_bound = tolerances.FAR_BOUND
        self._lp.add_rows(matrix.indptr[:-1], matrix.indices, matrix.data)
        self._set_vectors(model)
        #: HiGHS, for as long as the latest answer is its own.
        self._rescuer: Solver | None = None

    def reload(self, model: LinearModel) -> None:
        """Take a model whose matrix has its entries in the same places, and keep the basis."""
        self._lp.set_entries(model.matrix.data)
        self._set_vectors(model)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._lp.set_costs(columns, cost)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.set_bounds(columns, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.set_row_bounds(rows, lower, upper)

    def add_rows(self, starts: Ints, columns: Ints, values: Floats, lower: Floats) -> None:
        rows = self._lp.rows + np.arange(len(lower))
        self._lp.add_rows(starts, columns, values)
        self._lp.set_row_bounds(rows, lower, np.full(len(lower), np.inf))

    def delete_rows(self, rows: Ints) -> None:
        self._lp.delete_rows(rows)

    def forget(self) -> None:
        self._lp.forget()

    def run(self) -> Outcome:
        return self.run_for(self._lp.usual_limit())

    def run_for(self, pivots: int) -> Outcome:
        self._outcome = _OUTCOMES[self._timed(self._lp.solve, pivots)]
        return self._outcome

    def run_mip(
        self, whole: Flags, step: float, vertices: int
    ) -> tuple[Outcome, float, float, Floats]:
        """Branch on the `whole` columns. Return the outcome, the cost, its bound and the values."""
        rules = tolerances.INTEGRALITY, tolerances.PRUNING, step, vertices
        verdict, cost, bound, values = self._timed(self._lp.solve_mip, whole, *rules)
        return _OUTCOMES[verdict], cost, bound, values

    def run_tightened(
        self, kept: _native.Tightening, whole: Flags, box: tuple[Floats, Floats]
    ) -> tuple[float, Floats, Floats, float] | None:
        """Solve under the cuts that are `kept`, and add to them. The last columns are fixed, but
        the cuts hold for all their values in `box`.

        Return the cost, the rows' duals, and the cuts summed by theirs: a row and its lower bound.
        """
        found = self._timed(self._lp.solve_tightened, kept, whole, *box)
        return found[1:] if _OUTCOMES[found[0]] is Outcome.OPTIMAL else None

    def sharp_attempts(self) -> Generator[Outcome, None, None]:
        usual, self._lp.primal_tolerance = self._lp.primal_tolerance, tolerances.SHARPEST
        try:
            outcome = self.run()
        finally:
            self._lp.primal_tolerance = usual
        yield outcome
        yield from self._rescued(sharp=True)

    def retries(self) -> Iterator[Outcome]:
        return self._rescued(sharp=False)

    def objective(self) -> float:
        return (self._rescuer or self._lp).objective()

    def violation(self) -> float:
        return (self._rescuer or self._lp).violation()

    def proved_infeasible(self) -> bool:
        return self._outcome is Outcome.INFEASIBLE and self._rescuer is None

    def iterations(self) -> int:
        return (self._rescuer or self._lp).iterations()

    def values(self) -> Floats:
        return (self._rescuer or self._lp).values()

    def row_duals(self) -> Floats:
        return (self._rescuer or self._lp).row_duals()

    def solution(self) -> tuple[Floats, Floats, Floats]:
        if self._rescuer is not None:
            return self._rescuer.solution()
        return self._lp.values(), self._lp.reduced_costs(), self._lp.row_duals()

    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self._lp.matrix(), shape=(self._lp.rows, len(self._columns)))

    def model(self) -> LinearModel:
        (cost, lower, upper), count = self._lp.variables(), len(self._columns)
        rows, columns = (lower[count:], upper[count:]), (lower[:count], upper[:count])
        return LinearModel(cost[:count], self.matrix(), *rows, *columns, self._columns < 0)

    def basis(self) -> _native.Basis:
        return self._lp.basis()

    def restore(self, basis: _native.Basis) -> None:
        self._lp.restore(basis)

    def restore_moved(self, basis: _native.Basis, origins: Ints) -> None:
        """Take a basis from when the rows were others. `origins` has their places then, or -1."""
        self._lp.restore_moved(basis, origins)

    def basis_from(self, basic: Flags) -> _native.Basis:
        return _native.Basis(basic)

    def basic_variables(self) -> Ints | None:
        if self._rescuer is not None:
            return self._rescuer.basic_variables()
        return self._own_basic()

    def inverse_rows(self, places: Ints) -> Floats:
        if self._rescuer is not None:
            return self._rescuer.inverse_rows(places)
        return self._lp.inverse_rows(self._own_basic()[places])

    def flags_of(self, basis: _native.Basis) -> Flags | None:
        return basis.basic()

    def _own_basic(self) -> Ints:
        return np.flatnonzero(self._lp.basis().basic())

    def _set_vectors(self, model: LinearModel) -> None:
        self._lp.set_costs(self._columns, model.cost)
        self._lp.set_bounds(self._columns, model.lower, model.upper)
        self._lp.set_row_bounds(np.arange(self._lp.rows), model.row_lower, model.row_upper)

    def _timed(self, solve: Callable[..., T], *arguments: object) -> T:
        watch, self._rescuer = self._watch, None
        watch.check()
        started = watch.now()
        try:
            return solve(*arguments, self._pulse)
        finally:
            watch.simplex_seconds += watch.now() - started

    def _highs(self) -> Solver:
        return Solver(self.model(), self._watch, DEVEX)

    def _rescued(self, sharp: bool) -> Iterator[Outcome]:
        self._rescuer = highs = self._highs()
        for outcome in highs.sharp_attempts() if sharp else highs.retries():
            basic = highs.flags_of(highs.basis()) if outcome is Outcome.OPTIMAL else None
            if basic is not None:
                self._lp.restore(self.basis_from(basic))
            yield outcome

    def _pulse(self) -> None:
        self._watch.pulse()
        self._watch.check()
