"""One model in HiGHS, as an `LpSolver`."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.errors import SolverError
from pbnb.lp import work
from pbnb.lp.highs import library
from pbnb.lp.highs.library import BasisStatus, Callback, MatrixFormat, ModelStatus, Status, floats
from pbnb.lp.highs.meter import Meter
from pbnb.lp.highs.monitor import Monitor
from pbnb.lp.highs.overrun import Overseer
from pbnb.lp.highs.settings import LOGGED, RETRIES, SHARP, HighsOptions, options_for
from pbnb.lp.solver import DEFAULT_SETTINGS, Basis, MipSolver, Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Interrupted, Watch

_OUTCOMES = {
    ModelStatus.kOptimal: Outcome.OPTIMAL,
    ModelStatus.kInfeasible: Outcome.INFEASIBLE,
    ModelStatus.kUnbounded: Outcome.UNBOUNDED,
    ModelStatus.kIterationLimit: Outcome.LIMIT,
    ModelStatus.kSolutionLimit: Outcome.LIMIT,
}
_STATUS_BY_FLAG = np.array([BasisStatus.kLower, BasisStatus.kBasic], dtype=object)


@record
class HighsParameters:
    #: An LP with fewer nonzeros gets no callbacks: it ends soon, and they would slow it.
    watched_nonzeros: int = 40_000
    #: A MIP with fewer nonzeros gets no background thread, for the same reasons.
    overseen_nonzeros: int = 5_000


class HighsSolver(MipSolver):
    parameters = HighsParameters()
    keeps_bases_cheaply = False

    def __init__(
        self, model: LinearModel, watch: Watch, settings: Settings = DEFAULT_SETTINGS
    ) -> None:
        self._highs = library.quiet_highs()
        self._watch = watch
        self._watched, self._is_long = False, settings.long
        self.monitor = Monitor(watch)
        self.has_run = False
        self._configure(options_for(settings, watch.highs_options))
        watch.spend(work.HIGHS_START(1))
        self.load(model)

    def load(self, model: LinearModel) -> None:
        matrix = model.matrix
        self._is_mip, self._is_cold = bool(model.integer.any()), True
        shape = (matrix.shape[1], matrix.shape[0], matrix.nnz)
        status = self._highs.passModel(
            *shape,
            int(MatrixFormat.kRowwise),
            library.MINIMISE,
            0.0,
            *(model.cost, model.lower, model.upper, model.row_lower, model.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, model.integer),
        )
        _require(status, "a model")
        self._watch.spend(work.HIGHS_LOAD(1, sum(shape)))

    def reload(self, model: LinearModel) -> None:
        basis = self.basis()
        self.load(model)
        self.restore(basis)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._changed(self._highs.changeColsCost(len(columns), columns, cost), "costs", len(cost))

    def set_offset(self, offset: float) -> None:
        self._highs.changeObjectiveOffset(offset)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeColsBounds(len(columns), columns, lower, upper)
        self._changed(status, "bounds", len(columns))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeRowsBounds(len(rows), rows, lower, upper)
        self._changed(status, "row bounds", len(rows))

    def add_rows(self, starts: Ints, columns: Ints, values: Floats, lower: Floats) -> None:
        upper = np.full(len(lower), np.inf)
        status = self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)
        self._changed(status, "cuts", len(values))

    def delete_rows(self, rows: Ints) -> None:
        self._changed(self._highs.deleteRows(len(rows), rows), "the removal of cuts", len(rows))

    def suggest(self, columns: Ints, values: Floats) -> None:
        self._highs.setSolution(len(columns), columns, values)

    def forget(self) -> None:
        """Make the next solve a cold one."""
        self._highs.clearSolver()
        self._is_cold = True

    def run(self) -> Outcome:
        watch = self._watch
        watch.check()
        if isinstance(self._highs, Overseer):
            self._highs = self._highs.released()
        highs = self._highs
        meter = Meter(highs, self._is_mip, self._is_cold)
        if not self._watched and (
            self._is_mip or meter.nonzeros > self.parameters.watched_nonzeros
        ):
            self._watched = True
            self.monitor.attach(highs, self._is_mip)
            if self._is_mip and self._is_long:
                self._configure(LOGGED)
                highs.startCallback(Callback.kCallbackLogging)
        is_real_time = watch.now is time.monotonic
        if is_real_time:
            # An LP's limit counts all of this object's earlier solves; a MIP's does not.
            spent = 0.0 if self._is_mip else highs.getRunTime()
            highs.setOptionValue("time_limit", spent + max(0.0, watch.seconds_left()))
        # An LP has long phases without callbacks only when it starts cold, with presolve.
        may_overrun = self._watched and (self._is_mip or not self.has_run)
        started, self.has_run, self._is_cold = watch.now(), True, False
        self.monitor.begin(meter)
        watch.spend(meter.at_start())
        try:
            if may_overrun and is_real_time and meter.nonzeros > self.parameters.overseen_nonzeros:
                self._run_overseen()
            else:
                library.run(highs)
            watch.spend(meter.at_end(highs))
        finally:
            watch.highs_seconds += watch.now() - started
        if self.monitor.failure is not None:
            raise self.monitor.failure
        status = highs.getModelStatus()
        if status in (ModelStatus.kTimeLimit, ModelStatus.kInterrupt):
            raise Interrupted
        return _OUTCOMES.get(status, Outcome.UNKNOWN)

    def run_for(self, pivots: int) -> Outcome:
        with self._configured({"simplex_iteration_limit": pivots}):
            return self.run()

    def retries(self) -> Iterator[Outcome]:
        for options in RETRIES:
            self.forget()
            with self._configured(options):
                outcome = self.run()
            yield outcome

    def sharp_attempts(self) -> Generator[Outcome, None, None]:
        with self._configured(SHARP):
            yield from self.attempts()

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def violation(self) -> float:
        return library.info(self._highs, "max_primal_infeasibility", np.inf)

    def proved_infeasible(self) -> bool:
        return False

    def mip_bound(self) -> float:
        return library.info(self._highs, "mip_dual_bound", -np.inf)

    def mip_vertices(self) -> int:
        return max(0, int(library.info(self._highs, "mip_node_count")))

    def iterations(self) -> int:
        return int(library.info(self._highs, "simplex_iteration_count"))

    def has_solution(self) -> bool:
        return library.info(self._highs, "primal_solution_status") == library.FEASIBLE

    def values(self) -> Floats:
        return self._read(self._highs.getSolution().col_value)

    def row_duals(self) -> Floats:
        return self._read(self._highs.getSolution().row_dual)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        found = self._highs.getSolution()
        return self._read(found.col_value), self._read(found.col_dual), self._read(found.row_dual)

    def matrix(self) -> sparse.csr_array:
        lp = self._highs.getLp()
        held = lp.a_matrix_
        kind = sparse.csc_array if held.format_ == MatrixFormat.kColwise else sparse.csr_array
        arrays = (floats(held.value_), held.index_, held.start_)
        self._watch.spend(work.HIGHS_MATRIX(1, len(arrays[0])))
        return sparse.csr_array(kind(arrays, shape=(lp.num_row_, lp.num_col_)))

    def basis(self) -> Basis:
        return self._highs.getBasis()

    def restore(self, basis: Basis) -> None:
        self._highs.setBasis(basis)
        self._is_cold = not basis.valid

    def restore_moved(self, basis: Basis, origins: Ints) -> None:
        if not basis.valid:
            return
        statuses = [*basis.row_status, BasisStatus.kBasic]  # An origin of -1 takes the last.
        moved = library.basis_of(basis.col_status, [statuses[row] for row in origins.tolist()])
        moved.alien = True  # HiGHS then mends a basis that has lost a tight row.
        self._watch.spend(work.HIGHS_BASIS(1, self._highs.getNumCol() + len(origins)))
        self.restore(moved)

    def flags_of(self, basis: Basis) -> Flags | None:
        if not basis.valid:
            return None
        statuses = np.array([*basis.col_status, *basis.row_status], dtype=object)
        self._watch.spend(work.HIGHS_BASIS(1, len(statuses)))
        return np.asarray(statuses == BasisStatus.kBasic)

    def basis_from(self, basic: Flags) -> Basis:
        statuses, columns = _STATUS_BY_FLAG[basic.astype(np.intp)].tolist(), self._highs.getNumCol()
        self._watch.spend(work.HIGHS_BASIS(1, len(statuses)))
        return library.basis_of(statuses[:columns], statuses[columns:])

    def portable(self, basis: Basis) -> Flags | None:
        return self.flags_of(basis)

    def basic_variables(self) -> Ints | None:
        status, basic = self._highs.getBasicVariables()
        if status != Status.kOk:
            return None
        return np.where(basic >= 0, basic, self._highs.getNumCol() - 1 - basic).astype(np.int64)

    def inverse_rows(self, places: Ints) -> Floats:
        rows = np.stack([self._highs.getBasisInverseRow(at)[1] for at in places.tolist()])
        self._watch.spend(work.HIGHS_READ(len(places), rows.size))
        return rows

    def _run_overseen(self) -> None:
        """Solve in the background. If that raises, the overseer stays in the place of HiGHS."""
        highs, monitor = self._highs, self.monitor
        overseer = Overseer(highs, self._watch)

        def solve() -> None:
            try:
                library.run(highs)
            finally:
                monitor.overseer = None

        def pulse() -> None:
            monitor.standing = overseer.standing
            self._watch.pulse()

        if self._is_mip:
            highs.startCallback(Callback.kCallbackMipImprovingSolution)
        self._highs = monitor.overseer = overseer
        overseer.oversee(solve, pulse)
        self._highs = highs

    def _configure(self, options: HighsOptions) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value), f"the option {name}")

    @contextmanager
    def _configured(self, options: HighsOptions) -> Iterator[None]:
        before = {name: self._highs.getOptionValue(name)[1] for name in options}
        self._configure(options)
        try:
            yield
        finally:
            self._configure(before)

    def _changed(self, status: Any, what: str, items: int) -> None:
        _require(status, what)
        self._watch.spend(work.HIGHS_CHANGE(1, items))

    def _read(self, values: list[float]) -> Floats:
        self._watch.spend(work.HIGHS_READ(1, len(values)))
        return floats(values)


def _require(status: Any, what: str) -> None:
    if status == Status.kError:
        raise SolverError(f"HiGHS rejected {what}; `pbnb info` shows the numerical ranges")
