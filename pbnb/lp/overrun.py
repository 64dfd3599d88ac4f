"""Ends a solve on time though HiGHS does not.

HiGHS calls no callback inside presolve or a heuristic's sub-MIP, and parts of both do not look at
the clock either. So a large model is solved in a background thread. If that has not returned soon
after the run has ended, the run goes on with what the callbacks have reported.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.runtime.background import Background
from pbnb.runtime.watch import Interrupted, Watch

#: HiGHS gets this long to stop by itself, which may give a later solution and bound.
PATIENCE_SECONDS = 0.3
_PULSE_SECONDS = 0.005


class Overseer:
    """One solve in the background. While that goes on, this stands in for the `highspy.Highs`.

    It answers for the solution and the bound, and holds options back. Anything else waits for the
    solve to return, since HiGHS must not be used by two threads at once.
    """

    def __init__(self, highs: Any, watch: Watch, feasible: int) -> None:
        """`feasible` is HiGHS's code for the status of a feasible solution."""
        self._highs, self._watch, self._feasible = highs, watch, feasible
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

        def attend() -> None:
            pulse()
            if self._watch.stopped():
                self._stopped_at = min(self._stopped_at, self._watch.now())
                if self._watch.now() - self._stopped_at >= PATIENCE_SECONDS:
                    raise Interrupted

        self._thread = Background(solve)
        try:
            self._thread.wait(attend, _PULSE_SECONDS)
        except BaseException:
            self._given_up = True
            raise

    def hear(self, state: Any, is_mip: bool) -> bool:
        """Note a callback's state, on HiGHS's thread, and say whether HiGHS should stop."""
        if is_mip and not self._given_up:
            self.standing = state.mip_primal_bound, state.mip_dual_bound, state.mip_node_count
        return self._given_up or self._stopped_at < math.inf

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

    def getInfoValue(self, name: str) -> tuple[None, float]:
        known = {
            "mip_dual_bound": self.standing[1],
            "mip_node_count": self.standing[2],
            "primal_solution_status": 0 if self._best is None else self._feasible,
        }
        return None, known.get(name, 0)

    def getObjectiveValue(self) -> float:
        return math.inf if self._best is None else self._best[0]

    def getSolution(self) -> SimpleNamespace:
        return SimpleNamespace(col_value=[] if self._best is None else self._best[1].tolist())

    def __getattr__(self, name: str) -> Any:
        return getattr(self.released(), name)
