"""HiGHS, with its traps handled. No other module imports highspy."""

from __future__ import annotations

import math
import os
import struct
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.errors import InputError, SolverError
from pbnb.lp.overrun import Overseer
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Interrupted, Watch

Basis = Any
Setting = bool | int | float | str


class Outcome(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    #: A limit that the caller set was reached.
    LIMIT = "limit"
    #: Nothing may be concluded. "Infeasible or unbounded" is one of these.
    UNKNOWN = "unknown"


_STATUS = highspy.HighsModelStatus
_OUTCOMES = {
    _STATUS.kOptimal: Outcome.OPTIMAL,
    _STATUS.kInfeasible: Outcome.INFEASIBLE,
    _STATUS.kUnbounded: Outcome.UNBOUNDED,
    _STATUS.kIterationLimit: Outcome.LIMIT,
    _STATUS.kSolutionLimit: Outcome.LIMIT,
    _STATUS.kTimeLimit: Outcome.LIMIT,
    _STATUS.kInterrupt: Outcome.LIMIT,
}
_CALLBACK = highspy.cb.HighsCallbackType
_BASIS_STATUS = np.array(
    [highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object
)

#: What to try, each time from scratch, after a solve that cannot be trusted.
_RETRIES: tuple[dict[str, Setting], ...] = (
    {},
    {"presolve": "off", "random_seed": 1},
    {"presolve": "off", "simplex_strategy": 4, "simplex_scale_strategy": 4, "random_seed": 2},
    {"solver": "ipm", "primal_feasibility_tolerance": tolerances.FEASIBILITY},
)

#: A smaller LP ends soon enough by itself, and a call into Python at each iteration would slow it.
_WATCHED_NONZEROS = 40_000
_PULSE_SECONDS = 0.002
#: A smaller MIP's presolve and heuristics end soon enough, and a thread would slow it.
_OVERSEEN_NONZEROS = 5_000

#: For MIPs that take milliseconds, where these aids cost more than the search that they save.
SMALL_MIP: dict[str, Setting] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 5,
    "mip_allow_restart": False,
}
#: Steepest-edge weights are lost with every change of basis, and cost more to rebuild than to lack.
DEVEX: dict[str, Setting] = {"simplex_dual_edge_weight_strategy": 1}


def read_model(path: str | os.PathLike[str]) -> Any:
    """Return a `highspy.Highs` that holds an MPS or LP file."""
    highs = _quiet_highs()
    if highs.readModel(os.fspath(path)) == highspy.HighsStatus.kError:
        raise InputError(f"{path}: HiGHS cannot read this as an MPS or LP file")
    return highs


def _quiet_highs() -> Any:
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _run(highs: Any) -> None:
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kNotset:
        # The scheduler is the whole process's, and the caller's own HiGHS may have sized it.
        highs.resetGlobalScheduler(True)
        highs.run()


def _floats(values: list[float]) -> Floats:
    """Convert one of HiGHS's lists, five times faster than `numpy.array` does."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))


class Attempts(ABC):
    """How a solver of LPs goes on after an outcome that cannot be trusted."""

    @abstractmethod
    def run(self) -> Outcome: ...

    @abstractmethod
    def retries(self) -> Iterator[Outcome]: ...

    def attempts(self) -> Generator[Outcome, None, None]:
        """Solve from the present basis, and then as `retries` does."""
        yield self.run()
        yield from self.retries()

    def solve(self) -> Outcome:
        """Return the first attempt's outcome that settles the model."""
        settled = (Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.UNBOUNDED)
        return next((each for each in self.attempts() if each in settled), Outcome.UNKNOWN)


class Solver(Attempts):
    """One model in one HiGHS object, which keeps its basis between solves."""

    def __init__(self, model: LinearModel, watch: Watch, settings: dict[str, Setting]) -> None:
        self._highs = _quiet_highs()
        self._watch = watch
        self._next_pulse = 0.0
        self._failure: BaseException | None = None
        self._watched = False
        self._listener = _Listener(self)
        self.has_run = False
        #: A running MIP's best cost, its bound and its count of vertices.
        self.standing = math.inf, -math.inf, 0
        self.configure({"threads": 1, "small_matrix_value": tolerances.NOISE, **settings})
        self.load(model)

    def load(self, model: LinearModel) -> None:
        matrix = model.matrix
        self._is_mip = bool(model.integer.any())
        shape = (matrix.shape[1], matrix.shape[0], matrix.nnz)
        status = self._highs.passModel(
            *shape,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            *(model.cost, model.lower, model.upper, model.row_lower, model.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, model.integer),
        )
        self._accepted(status, "a model")

    def reload(self, model: LinearModel) -> None:
        """Take a model of the same shape, and keep the basis."""
        basis = self.basis()
        self.load(model)
        self.restore(basis)

    def configure(self, settings: dict[str, Setting]) -> None:
        for name, value in settings.items():
            self._accepted(self._highs.setOptionValue(name, value), f"the option {name}")

    @contextmanager
    def configured(self, settings: dict[str, Setting]) -> Iterator[None]:
        before = {name: self._highs.getOptionValue(name)[1] for name in settings}
        self.configure(settings)
        try:
            yield
        finally:
            self.configure(before)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._accepted(self._highs.changeColsCost(len(columns), columns, cost), "costs")

    def set_offset(self, offset: float) -> None:
        self._highs.changeObjectiveOffset(offset)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._accepted(self._highs.changeColsBounds(len(columns), columns, lower, upper), "bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._accepted(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "row bounds")

    def add_rows(self, starts: Ints, columns: Ints, values: Floats, lower: Floats) -> None:
        upper = np.full(len(lower), np.inf)
        status = self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)
        self._accepted(status, "cuts")

    def delete_rows(self, rows: Ints) -> None:
        self._accepted(self._highs.deleteRows(len(rows), rows), "the removal of cuts")

    def suggest(self, columns: Ints, values: Floats) -> None:
        """Offer a MIP a starting point, which may be partial or infeasible."""
        self._highs.setSolution(len(columns), columns, values)

    def forget(self) -> None:
        """Make the next solve a cold one."""
        self._highs.clearSolver()

    def run(self) -> Outcome:
        """Solve once. Raise `Interrupted` if the run ends meanwhile."""
        watch = self._watch
        watch.check()
        if isinstance(self._highs, Overseer):
            self._highs = self._highs.released()
        highs = self._highs
        if not self._watched and (self._is_mip or highs.getNumNz() > _WATCHED_NONZEROS):
            self._start_watching()
        # An LP's limit counts all of this object's earlier solves; a MIP's does not.
        spent = 0.0 if self._is_mip else highs.getRunTime()
        if watch.now is time.monotonic:
            highs.setOptionValue("time_limit", spent + max(0.0, watch.seconds_left()))
        # An LP has long phases without callbacks only when it starts cold, with presolve.
        risky = self._watched and (self._is_mip or not self.has_run)
        started, self.has_run = watch.now(), True
        try:
            if risky and highs.getNumNz() > _OVERSEEN_NONZEROS and watch.now is time.monotonic:
                self._run_overseen()
            else:
                _run(highs)
        finally:
            watch.highs_seconds += watch.now() - started
        if self._failure is not None:
            raise self._failure
        outcome = _OUTCOMES.get(highs.getModelStatus(), Outcome.UNKNOWN)
        out_of_time = highs.getModelStatus() == _STATUS.kTimeLimit
        if outcome is Outcome.LIMIT and (out_of_time or watch.stopped()):
            raise Interrupted
        return outcome

    def _run_overseen(self) -> None:
        """Solve in the background. If that raises, the overseer stays in the place of HiGHS."""
        highs, listener = self._highs, self._listener
        overseer = Overseer(highs, self._watch, int(highspy.kSolutionStatusFeasible))

        def solve() -> None:
            try:
                _run(highs)
            finally:
                listener.overseer = None

        def pulse() -> None:
            self.standing = overseer.standing
            self._watch.pulse()

        if self._is_mip:
            highs.startCallback(_CALLBACK.kCallbackMipImprovingSolution)
        self._highs = listener.overseer = overseer
        overseer.oversee(solve, pulse)
        self._highs = highs

    def run_for(self, pivots: int) -> Outcome:
        with self.configured({"simplex_iteration_limit": pivots}):
            return self.run()

    def retries(self) -> Iterator[Outcome]:
        """Solve from scratch in one way after another, for as long as the caller asks."""
        for settings in _RETRIES:
            self.forget()
            with self.configured(settings):
                outcome = self.run()
            yield outcome

    def sharp_attempts(self) -> Generator[Outcome, None, None]:
        """Solve as `attempts` does, with rows kept as tightly as they can be."""
        with self.configured({"primal_feasibility_tolerance": tolerances.SHARPEST}):
            yield from self.attempts()

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def violation(self) -> float:
        """Return the furthest that the solution puts any column or row beyond its bounds."""
        return float(self._highs.getInfoValue("max_primal_infeasibility")[1])

    def proved_infeasible(self) -> bool:
        """Say whether the last verdict was checked against the matrix. HiGHS's never is."""
        return False

    def mip_bound(self) -> float:
        """Return what a MIP solve has proven, which its objective is not."""
        return float(self._highs.getInfoValue("mip_dual_bound")[1])

    def mip_vertices(self) -> int:
        return max(0, int(self._highs.getInfoValue("mip_node_count")[1]))

    def iterations(self) -> int:
        return int(self._highs.getInfoValue("simplex_iteration_count")[1])

    def has_solution(self) -> bool:
        status = self._highs.getInfoValue("primal_solution_status")[1]
        return bool(status == highspy.kSolutionStatusFeasible)

    def values(self) -> Floats:
        return _floats(self._highs.getSolution().col_value)

    def row_duals(self) -> Floats:
        return _floats(self._highs.getSolution().row_dual)

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """Return the columns' values, their reduced costs and the rows' duals."""
        found = self._highs.getSolution()
        return _floats(found.col_value), _floats(found.col_dual), _floats(found.row_dual)

    def matrix(self) -> sparse.csr_array:
        lp = self._highs.getLp()
        held = lp.a_matrix_
        by_column = held.format_ == highspy.MatrixFormat.kColwise
        kind = sparse.csc_array if by_column else sparse.csr_array
        arrays = (_floats(held.value_), held.index_, held.start_)
        return sparse.csr_array(kind(arrays, shape=(lp.num_row_, lp.num_col_)))

    def basis(self) -> Basis:
        return self._highs.getBasis()

    def restore(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    def basic_variables(self) -> Ints | None:
        """Return the basic variables in order. Rows are numbered after the columns."""
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        return np.where(basic >= 0, basic, self._highs.getNumCol() - 1 - basic).astype(np.int64)

    def inverse_rows(self, places: Ints) -> Floats:
        """Return the multipliers of the rows that give these basic variables' tableau rows."""
        return np.stack([self._highs.getBasisInverseRow(at)[1] for at in places.tolist()])

    def flags_of(self, basis: Basis) -> Flags | None:
        """Return which columns, then rows, a basis has. That form can be sent and stored."""
        if not basis.valid:
            return None
        statuses = np.array([*basis.col_status, *basis.row_status], dtype=object)
        return np.asarray(statuses == _BASIS_STATUS[1])

    def basis_from(self, basic: Flags) -> Basis:
        """Return the basis with these columns, then rows, basic. The dual simplex sets the rest."""
        statuses = _BASIS_STATUS[basic.astype(np.intp)].tolist()
        columns = self._highs.getNumCol()
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[:columns], statuses[columns:]
        basis.valid, basis.alien = True, False
        return basis

    def _start_watching(self) -> None:
        self._watched = True
        self._highs.setCallback(self._listener.hear, None)
        kinds = (_CALLBACK.kCallbackSimplexInterrupt, _CALLBACK.kCallbackIpmInterrupt)
        for kind in (_CALLBACK.kCallbackMipInterrupt,) if self._is_mip else kinds:
            self._highs.startCallback(kind)

    def should_stop(self, state: Any) -> bool:
        """Keep the rank's managers running during a solve, and say whether to abandon it."""
        now = self._watch.now()
        if now < self._next_pulse:
            # HiGHS loses its open vertices, and so its bound, if a stop is taken back.
            return self._failure is not None or self._watch.stopped()
        self._next_pulse = now + _PULSE_SECONDS
        if self._is_mip:
            self.standing = state.mip_primal_bound, state.mip_dual_bound, state.mip_node_count
        try:
            self._watch.pulse()
        except BaseException as failure:  # An exception must not unwind through HiGHS.
            self._failure = failure
            return True
        return self._watch.stopped()

    @staticmethod
    def _accepted(status: Any, what: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS rejected {what}; `pbnb info` shows the numerical ranges")


class _Listener:
    """HiGHS holds its callback where the collector cannot see it, so this must not own a solver."""

    def __init__(self, solver: Solver) -> None:
        self._solver = weakref.proxy(solver)
        self.overseer: Overseer | None = None

    def hear(self, kind: int, text: str, state: Any, orders: Any, data: None) -> None:
        if kind == int(_CALLBACK.kCallbackMipImprovingSolution):
            if self.overseer is not None:
                self.overseer.keep(state)
        elif self.overseer is not None:
            is_mip = kind == int(_CALLBACK.kCallbackMipInterrupt)
            orders.user_interrupt = self.overseer.hear(state, is_mip)
        else:
            orders.user_interrupt = self._solver.should_stop(state)
