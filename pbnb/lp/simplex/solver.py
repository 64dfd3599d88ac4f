"""An LP in the compiled simplex method, which HiGHS takes over wherever that gives up."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.lp import work
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.models import Models, Optima
from pbnb.lp.simplex import _native
from pbnb.lp.solver import Exploration, Outcome, Settings, TighteningSolver
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

T = TypeVar("T")

#: In the order of the C++ `Verdict`. An unbounded LP ends as unknown, for HiGHS to classify.
_OUTCOMES = Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.LIMIT, Outcome.UNKNOWN
_ROUNDING_LIMITS = _native.RoundingLimits(
    least_fraction=tolerances.ROUNDING_LEAST_FRACTION,
    largest_range=tolerances.ROUNDING_LARGEST_RANGE,
    zero=tolerances.ROUNDING_ZERO,
    relaxation=tolerances.ROUNDING_RELAXATION,
)


def compiled_models(models: Models) -> _native.Models:
    matrix = models.pattern.matrix
    rows, columns = (models.row_lower, models.row_upper), (models.lower, models.upper)
    places = matrix.indptr[:-1], matrix.indices, models.pattern.integer
    return _native.Models(models.count, *places, models.cost, models.entries, *rows, *columns)


class CompiledSolver(TighteningSolver):
    """The C++ counts the work of every call. Each solve and each pulse spends what is owed."""

    keeps_bases_cheaply = True

    def __init__(self, model: LinearModel, watch: Watch) -> None:
        self._watch = watch
        self._outcome = Outcome.UNKNOWN
        self._columns = np.arange(0)
        self._history = _native.Pseudocosts(0)
        self.load(model)

    def load(self, model: LinearModel) -> None:
        matrix = model.matrix
        if matrix.shape[1] != len(self._columns):
            self._history = _native.Pseudocosts(matrix.shape[1])
        self._columns = np.arange(matrix.shape[1])
        self._lp = _native.Simplex(len(self._columns))
        self._lp.set_rates(work.COMPILED.units)
        self._lp.far_bound = tolerances.FAR_BOUND
        self._lp.add_rows(matrix.indptr[:-1], matrix.indices, matrix.data)
        self._set_vectors(model)
        self._watch.spend(work.COMPILED_LOAD(1, work.size_of(model)))
        #: HiGHS, if it made the last solve because the compiled method gave up.
        self._rescuer: HighsSolver | None = None

    def reload(self, model: LinearModel) -> None:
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

    def run(self) -> Outcome:
        return self.run_for(self._lp.usual_limit())

    def run_for(self, pivots: int) -> Outcome:
        self._outcome = _OUTCOMES[self._metered(self._lp.solve, pivots)]
        return self._outcome

    def run_mips(
        self,
        models: _native.Models,
        chosen: Ints,
        integer: Flags,
        steps: Floats,
        cutoffs: Floats,
        vertices: tuple[int, int],
    ) -> Optima:
        """Branch on the `integer` columns of each model in turn, until a search gives up."""
        rules = tolerances.INTEGRALITY, tolerances.PRUNING, tolerances.ROUNDING, *vertices
        costs, bounds, violations, values = self._metered(
            _native.solve_mips,
            self._lp,
            self._history,
            models,
            chosen,
            integer,
            steps,
            cutoffs,
            *rules,
        )
        return Optima(costs, bounds, values.reshape(len(costs), len(integer)), violations)

    def run_within(self, routine: Callable[..., T], *arguments: object) -> T:
        """Call compiled code that takes this solver's LP, the arguments, and then a pulse."""
        return self._metered(routine, self._lp, *arguments)

    def explore(self, integer: Flags, cutoff: float, vertices: int, leaves: int) -> Exploration:
        limits = cutoff, tolerances.INTEGRALITY, vertices, leaves
        return Exploration(
            *self._metered(_native.explore, self._lp, self._history, integer, *limits)
        )

    def no_cuts(self, basis: _native.Basis, columns: int, links: int) -> _native.Tightening:
        return _native.Tightening(basis, columns, links)

    def run_tightened(
        self, kept: _native.Tightening, integer: Flags, box: tuple[Floats, Floats]
    ) -> tuple[float, Floats, Floats, float] | None:
        found = self._metered(self._lp.solve_tightened, kept, integer, *box, _ROUNDING_LIMITS)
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

    def has_solution(self) -> bool:
        if self._rescuer is not None:
            return self._rescuer.has_solution()
        return self._outcome is Outcome.OPTIMAL

    def proved_infeasible(self) -> bool:
        return self._outcome is Outcome.INFEASIBLE and self._rescuer is None

    def dual_ray(self) -> Floats | None:
        return self._lp.dual_ray() if self.proved_infeasible() else None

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
        arrays = self._lp.matrix()
        self._watch.spend(work.COMPILED_MATRIX(1, len(arrays[0])))
        return sparse.csr_array(arrays, shape=(self._lp.rows, len(self._columns)))

    def model(self) -> LinearModel:
        (cost, lower, upper), count = self._lp.variables(), len(self._columns)
        rows, columns = (lower[count:], upper[count:]), (lower[:count], upper[:count])
        return LinearModel(cost[:count], self.matrix(), *rows, *columns, self._columns < 0)

    def basis(self) -> _native.Basis:
        return self._lp.basis()

    def restore(self, basis: _native.Basis) -> None:
        self._lp.restore(basis)

    def restore_moved(self, basis: _native.Basis, origins: Ints) -> None:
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
        rows = self._lp.inverse_rows(self._own_basic()[places])
        self._spend()
        return rows

    def flags_of(self, basis: _native.Basis) -> Flags | None:
        return basis.basic()

    def portable(self, basis: _native.Basis) -> _native.Basis:
        return basis

    def _own_basic(self) -> Ints:
        return np.flatnonzero(self._lp.basis().basic())

    def _set_vectors(self, model: LinearModel) -> None:
        self._lp.set_costs(self._columns, model.cost)
        self._lp.set_bounds(self._columns, model.lower, model.upper)
        self._lp.set_row_bounds(np.arange(self._lp.rows), model.row_lower, model.row_upper)

    def _metered(self, solve: Callable[..., T], *arguments: object) -> T:
        watch, self._rescuer = self._watch, None
        watch.check()
        watch.count("compiled-simplex")
        started = watch.now()
        try:
            return solve(*arguments, self._pulse)
        finally:
            self._spend()
            watch.simplex_seconds += watch.now() - started

    def _spend(self) -> None:
        self._watch.spend(self._lp.take_work())

    def _highs(self) -> HighsSolver:
        return HighsSolver(self.model(), self._watch, Settings(devex=True))

    def _rescued(self, sharp: bool) -> Iterator[Outcome]:
        self._rescuer = highs = self._highs()
        for outcome in highs.sharp_attempts() if sharp else highs.retries():
            basic = highs.flags_of(highs.basis()) if outcome is Outcome.OPTIMAL else None
            if basic is not None:
                self._lp.restore(self.basis_from(basic))
            yield outcome

    def _pulse(self) -> None:
        self._spend()
        self._watch.pulse()
        self._watch.check()
