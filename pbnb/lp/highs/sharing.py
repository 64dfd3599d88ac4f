"""A MIP in HiGHS that trades solutions with another search as it goes."""

from __future__ import annotations

import math
import weakref
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.highs.library import Callback
from pbnb.lp.highs.monitor import Monitor
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.solver import Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

#: These heuristics take about half of a short solve, call no callback and report little of their
#: work. The other search's solutions stand in for them, until the solve has proved to be long.
_LATE_HEURISTICS = "mip_heuristic_run_rins", "mip_heuristic_run_rens"
_ROOT_HEURISTIC = "mip_heuristic_run_root_reduced_cost"
#: This one only seeks a first solution.
_FIRST_HEURISTIC = "mip_heuristic_run_feasibility_jump"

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


class SharingSolver(HighsSolver):
    def __init__(
        self,
        model: LinearModel,
        watch: Watch,
        settings: Settings,
        exchange: Exchange,
        has_start: bool,
    ) -> None:
        super().__init__(model, watch, replace(settings, long=True))
        self.monitor = _SharingMonitor(watch, exchange)
        unwanted = {*_LATE_HEURISTICS, _ROOT_HEURISTIC}
        if has_start:
            unwanted.add(_FIRST_HEURISTIC)
        self._configure(dict.fromkeys(unwanted - set(watch.highs_options), False))


class _SharingMonitor(Monitor):
    def __init__(self, watch: Watch, exchange: Exchange) -> None:
        super().__init__(watch)
        self._exchange = exchange
        self._heuristics_from = watch.work + PARAMETERS.short_solve

    def attach(self, highs: Any, is_mip: bool) -> None:
        super().attach(highs, is_mip)
        self._highs = weakref.proxy(highs)
        for kind in _IMPROVED, _ASKING:
            highs.startCallback(Callback(kind))

    def _hear(self, kind: int, text: str, state: Any, orders: Any, data: None) -> None:
        exchange = self._exchange
        if kind == _IMPROVED:
            if math.isfinite(cost := state.objective_function_value):
                exchange.found = cost, np.array(state.mip_solution)
        elif kind == _ASKING:
            if (values := exchange.offered) is not None:
                exchange.offered = None
                orders.setSolution(values)
        else:
            super()._hear(kind, text, state, orders, data)
            if kind == _LOG and self._has_proved_long():
                self._start_late_heuristics()

    def _has_proved_long(self) -> bool:
        is_in_tree = self.standing[2] > 0
        return is_in_tree and self._watch.work >= self._heuristics_from

    def _start_late_heuristics(self) -> None:
        """HiGHS reads their options each time that it could run one, so they start at once."""
        self._heuristics_from = math.inf
        if self._meter.rows <= PARAMETERS.most_rows:
            for name in set(_LATE_HEURISTICS) - set(self._watch.highs_options):
                self._highs.setOptionValue(name, True)
