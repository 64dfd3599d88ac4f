"""A `MipSearch` that runs beside another search, and trades solutions with it as it goes."""

from __future__ import annotations

import math
import re
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.highs.library import Callback
from pbnb.lp.highs.monitor import Monitor
from pbnb.lp.highs.settings import HighsOptions
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.mip.search import MipSearch
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

#: These heuristics take about half of a short solve, call no callback and report little of their
#: work. The other search's solutions stand in for them, until the solve has proved to be long.
_LATE_HEURISTICS = "mip_heuristic_run_rins", "mip_heuristic_run_rens"
_ROOT_HEURISTIC = "mip_heuristic_run_root_reduced_cost"
#: This one only seeks a first solution.
_FIRST_HEURISTIC = "mip_heuristic_run_feasibility_jump"
#: A running MIP tells its pivots only in its log. With no interval, no line depends on the clock.
_LOGGED: HighsOptions = {
    "log_to_console": False,
    "output_flag": True,
    "mip_min_logging_interval": 0.0,
}
#: The end of a line of progress: the cuts in the pool, those in the LP, the conflicts, the pivots
#: (perhaps in thousands or millions) and the seconds.
_PROGRESS = re.compile(r" (\d+) +\d+ +\d+ +(\d+)([km]?) +[\d.]+s$")
_MULTIPLES = {"": 1, "k": 1000, "m": 1_000_000}
#: A running MIP's work: its pivots, and at the root its callbacks and its rounds of cuts.
#: The sum was within twice the time on most of the 24 extensive forms to which it was fitted.
_PIVOTS = work.Rate(pivots=42.0, pivots_by_root_rows=1.2)
_ROOT = work.Rate(callbacks_by_size=0.24, pooled_cuts=4.8, rounds_by_rows_by_root_rows=0.1)

_LOG = int(Callback.kCallbackLogging)
_IMPROVED = int(Callback.kCallbackMipImprovingSolution)
_ASKING = int(Callback.kCallbackMipUserSolution)


@record
class SharingParameters:
    #: A MIP does without HiGHS's neighbourhood searches at its root, and for this much work.
    short_solve: float = 2.5
    #: With more rows it never gets them, since one can then take half a minute.
    most_rows: int = 10_000


PARAMETERS = SharingParameters()


@dataclass(eq=False)
class Exchange:
    """The latest solution that is going each way. Whoever takes one leaves None."""

    #: For HiGHS, which checks it.
    offered: Floats | None = None
    #: From HiGHS, with its cost. It may keep rows and integers only to HiGHS's tolerances.
    found: tuple[float, Floats] | None = None


class SharingSearch(MipSearch):
    def __init__(
        self,
        model: LinearModel,
        watch: Watch,
        gap: Gap,
        settings: Settings,
        offset: float,
        exchange: Exchange,
    ) -> None:
        super().__init__(model, watch, gap, settings, offset)
        self._exchange = exchange

    def _new_solver(self, model: LinearModel, settings: Settings) -> HighsSolver:
        if not model.integer.any():
            return super()._new_solver(model, settings)
        unwanted = {*_LATE_HEURISTICS, _ROOT_HEURISTIC}
        if self._start is not None:
            unwanted.add(_FIRST_HEURISTIC)
        options = _LOGGED | dict.fromkeys(unwanted - set(self._watch.highs_options), False)
        return _SharingSolver(model, self._watch, settings, options, self._exchange)


class _SharingSolver(HighsSolver):
    def __init__(
        self,
        model: LinearModel,
        watch: Watch,
        settings: Settings,
        options: HighsOptions,
        exchange: Exchange,
    ) -> None:
        super().__init__(model, watch, settings)
        self.monitor = self._sharing = _SharingMonitor(watch, exchange)
        self._configure(options)

    def run(self) -> Outcome:
        self._sharing.pivots = None
        outcome = super().run()
        # The pivots were charged for as they came, and the solve's end has charged for them again.
        self._watch.spend(-self._sharing.work_of_pivots())
        return outcome


class _SharingMonitor(Monitor):
    def __init__(self, watch: Watch, exchange: Exchange) -> None:
        super().__init__(watch)
        self._exchange = exchange
        #: The pivots in the last line of progress, if there has been one.
        self.pivots: int | None = None
        self._heuristics_from = watch.work + PARAMETERS.short_solve

    def attach(self, highs: Any, is_mip: bool) -> None:
        super().attach(highs, is_mip)
        self._highs = weakref.proxy(highs)
        for kind in _LOG, _IMPROVED, _ASKING:
            highs.startCallback(Callback(kind))

    def work_of_pivots(self) -> float:
        pivots = self.pivots or 0
        return _PIVOTS(pivots, pivots * min(self._meter.rows, work.MOST_ROWS) ** 0.5)

    def _work_of_mip_callback(self, vertices: int) -> float:
        meter = self._meter
        if self.pivots is None:
            return super()._work_of_mip_callback(vertices)
        return 0.0 if vertices else _ROOT(meter.rows + meter.columns + meter.nonzeros, 0, 0)

    def _hear(self, kind: int, text: str, state: Any, orders: Any, data: None) -> None:
        exchange = self._exchange
        if kind == _LOG:
            if (line := _PROGRESS.search(text)) is not None:
                self._note_progress(int(line[1]), int(line[2]) * _MULTIPLES[line[3]])
        elif kind == _IMPROVED:
            if math.isfinite(cost := state.objective_function_value):
                exchange.found = cost, np.array(state.mip_solution)
        elif kind == _ASKING:
            if (values := exchange.offered) is not None:
                exchange.offered = None
                orders.setSolution(values)
        else:
            super()._hear(kind, text, state, orders, data)

    def _note_progress(self, cuts: int, pivots: int) -> None:
        watch, before = self._watch, self.work_of_pivots()
        rows, is_at_root = self._meter.rows, not self.standing[2]
        if self.pivots is None or pivots > self.pivots:
            self.pivots = pivots
            watch.spend(self.work_of_pivots() - before)
            watch.spend(_ROOT(0, cuts, rows**1.5) if is_at_root else 0.0)
        if watch.work >= self._heuristics_from and not is_at_root and rows <= PARAMETERS.most_rows:
            self._heuristics_from = math.inf
            # HiGHS reads these each time that it could run one, so they take effect at once.
            for name in set(_LATE_HEURISTICS) - set(watch.highs_options):
                self._highs.setOptionValue(name, True)
