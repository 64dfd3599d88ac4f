"""Hears HiGHS's callbacks: spends a solve's work as it goes, pulses, and says when to stop."""

from __future__ import annotations

import math
import threading
import time
from typing import Any

from pbnb.common.records import record
from pbnb.lp.highs.library import Callback
from pbnb.lp.highs.meter import Meter
from pbnb.lp.highs.overrun import Overseer
from pbnb.runtime.watch import Watch

_SIMPLEX = int(Callback.kCallbackSimplexInterrupt)
_MIP = int(Callback.kCallbackMipInterrupt)
_LOG = int(Callback.kCallbackLogging)
_IMPROVED = int(Callback.kCallbackMipImprovingSolution)


@record
class MonitorParameters:
    #: Pulse this often: in seconds, or in work units under a simulated clock.
    pulse_interval: float = 0.002


class Monitor:
    """HiGHS hides its callback from the garbage collector, so this must not own the solver."""

    parameters = MonitorParameters()

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._next_pulse = -math.inf
        self._stopping = False
        #: What a pulse raised, which must not unwind through HiGHS.
        self.failure: BaseException | None = None
        #: Set while the solve runs in a background thread.
        self.overseer: Overseer | None = None
        #: A running MIP's best cost, its bound and its count of vertices.
        self.standing = math.inf, -math.inf, 0

    def attach(self, highs: Any, is_mip: bool) -> None:
        highs.setCallback(self._hear, None)
        for_lp = Callback.kCallbackSimplexInterrupt, Callback.kCallbackIpmInterrupt
        for kind in (Callback.kCallbackMipInterrupt,) if is_mip else for_lp:
            highs.startCallback(kind)

    def begin(self, meter: Meter) -> None:
        """Get ready for a solve that this thread asks for."""
        self._meter, self._thread = meter, threading.get_ident()
        self._stopping, self.failure = False, None

    def should_stop(self) -> bool:
        """Keep the rank's managers running during a solve, and say whether to abandon it."""
        watch = self._watch
        moment = watch.now() if watch.now is time.monotonic else watch.work
        # HiGHS may call back from threads of its own, which must not touch MPI.
        if moment >= self._next_pulse and threading.get_ident() == self._thread:
            self._next_pulse = moment + self.parameters.pulse_interval
            try:
                watch.pulse()
            except BaseException as failure:
                self.failure, self._stopping = failure, True
        # HiGHS loses its open vertices, and so its bound, if a stop is taken back.
        self._stopping = self._stopping or watch.stopped()
        return self._stopping

    def _hear(self, kind: int, text: str, state: Any, orders: Any, data: None) -> None:
        overseer = self.overseer
        if kind == _IMPROVED:
            if overseer is not None:
                overseer.keep(state)
            return
        if kind == _LOG:
            spent = self._meter.at_log_line(text)
            if overseer is None:
                self._watch.spend(spent)
            else:
                overseer.hear(spent, None)
            return
        standing = None
        if kind == _MIP:
            spent = self._meter.at_mip_callback(state.mip_node_count)
            standing = state.mip_primal_bound, state.mip_dual_bound, state.mip_node_count
        elif kind == _SIMPLEX:
            spent = self._meter.at_simplex_callback(state.simplex_iteration_count)
        else:
            spent = self._meter.at_interior_callback(state.ipm_iteration_count)
        if overseer is not None:
            orders.user_interrupt = overseer.hear(spent, standing)
            return
        self.standing = standing or self.standing
        self._watch.spend(spent)
        orders.user_interrupt = self.should_stop()
