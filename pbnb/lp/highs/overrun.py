"""Ends a solve on time though HiGHS does not.

HiGHS calls no callback inside presolve or a heuristic's sub-MIP, and parts of both do not look at
the clock either. So a large model is solved in a background thread. If that has not returned soon
after the run has ended, the run goes on with what the callbacks have reported.

The work limit is different: HiGHS's own thread applies it at a callback, and the run waits for
that, so that every run stops at the same point.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.highs.library import FEASIBLE, Status
from pbnb.runtime.background import Background
from pbnb.runtime.watch import Interrupted, Watch


@record
class OverseerParameters:
    #: HiGHS gets this long to stop by itself, which may give a later solution and bound.
    patience_seconds: float = 0.3
    pulse_seconds: float = 0.005


class Overseer:
    """One solve in the background. While that goes on, this stands in for the `highspy.Highs`.

    It gives the last solution and bound that were reported, and keeps options to set later.
    Anything else waits for the solve to return, since two threads must not use HiGHS at once.
    """

    parameters = OverseerParameters()

    def __init__(self, highs: Any, watch: Watch) -> None:
        self._highs, self._watch = highs, watch
        #: The work that callbacks have reported and the watch has not yet been told, in order. The
        #: sum then does not depend on when the two threads meet.
        self._unspent: deque[float] = deque()
        #: What the watch will read once it has been told.
        self._work = watch.work
        self._out_of_work = False
        self._given_up = False
        self._stopped_at = math.inf
        self._best: tuple[float, Floats] | None = None
        self._options: dict[str, Any] = {}
        #: A MIP's best cost, its bound and its count of vertices.
        self.standing = math.inf, -math.inf, 0

    def oversee(self, solve: Callable[[], None], pulse: Callable[[], None]) -> None:
        """Return once `solve` has, or raise `Interrupted` if it has had its time.

        `pulse` is called meanwhile on this thread, as signal handlers are.
        """
        watch = self._watch

        def attend() -> None:
            self._spend()
            pulse()
            if watch.interrupted or watch.halted or watch.seconds_left() <= 0:
                self._stopped_at = min(self._stopped_at, watch.now())
                if watch.now() - self._stopped_at >= self.parameters.patience_seconds:
                    raise Interrupted

        self._thread = Background(solve)
        try:
            self._thread.wait(attend, self.parameters.pulse_seconds)
        except BaseException:
            self._given_up = True
            raise
        finally:
            self._spend()

    def hear(self, spent: float, standing: tuple[float, float, int] | None) -> bool:
        """Note a callback's work and a MIP's state, on HiGHS's thread. Say whether to stop."""
        if self._given_up:
            return True
        self.standing = standing or self.standing
        self._unspent.append(spent)
        self._work += spent
        self._out_of_work |= self._work >= self._watch.work_limit
        return self._out_of_work or self._stopped_at < math.inf

    def _spend(self) -> None:
        while self._unspent:
            self._watch.spend(self._unspent.popleft())

    def keep(self, state: Any) -> None:
        """Note a MIP's improved solution, on HiGHS's thread."""
        if not self._given_up:
            self._best = state.objective_function_value, np.array(state.mip_solution)

    def released(self) -> Any:
        """Wait for the solve to return, and give back the `highspy.Highs`."""
        self._thread.join()
        while self._options:
            self._highs.setOptionValue(*self._options.popitem())
        return self._highs

    def setOptionValue(self, name: str, value: Any) -> None:
        self._options[name] = value

    def getInfoValue(self, name: str) -> tuple[Any, float]:
        known = {
            "mip_dual_bound": self.standing[1],
            "mip_node_count": self.standing[2],
            "primal_solution_status": 0 if self._best is None else FEASIBLE,
        }
        return Status.kOk, known.get(name, 0)

    def getObjectiveValue(self) -> float:
        return math.inf if self._best is None else self._best[0]

    def getSolution(self) -> SimpleNamespace:
        return SimpleNamespace(col_value=[] if self._best is None else self._best[1].tolist())

    def __getattr__(self, name: str) -> Any:
        return getattr(self.released(), name)
