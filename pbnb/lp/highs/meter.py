"""Estimates the work of one solve by HiGHS, from the model's size and what HiGHS counts."""

from __future__ import annotations

import re
from typing import Any

from pbnb.lp import work
from pbnb.lp.highs.library import info

#: The end of a MIP's line of progress: the cuts in the pool, those in the LP, the conflicts, the
#: pivots (perhaps in thousands or millions) and the seconds.
_PROGRESS = re.compile(r" (\d+) +\d+ +\d+ +(\d+)([km]?) +[\d.]+s$")
_MULTIPLES = {"": 1, "k": 1000, "m": 1_000_000}


class Meter:
    """Each method returns the work done since the last call."""

    def __init__(self, highs: Any, is_mip: bool, is_cold: bool) -> None:
        self.rows, self.columns = highs.getNumRow(), highs.getNumCol()
        self.nonzeros = highs.getNumNz()
        self._is_mip, self._is_cold = is_mip, is_cold
        self._pivots = self._interior_steps = self._callbacks = self._root_callbacks = 0
        self._reported = 0.0
        #: Whether a MIP has logged its progress, and whether it is still at its root.
        self._is_logged, self._is_at_root = False, True

    def at_start(self) -> float:
        return self._up_to(self._mip_total(None) if self._is_mip else self._lp_total())

    def at_simplex_callback(self, pivots: int) -> float:
        self._pivots = max(self._pivots, pivots)
        return self._up_to(self._lp_total())

    def at_interior_callback(self, steps: int) -> float:
        """Most of these come from within a step, or from crossover, and give -1 for `steps`."""
        self._callbacks += 1
        self._interior_steps = max(self._interior_steps, steps)
        return self._up_to(self._lp_total())

    def at_mip_callback(self, vertices: int) -> float:
        self._is_at_root = not vertices
        if self._is_logged:
            size = self.rows + self.columns + self.nonzeros
            return 0.0 if vertices else work.HIGHS_LOGGED_ROOT(size, 0, 0)
        self._callbacks += 1
        self._root_callbacks += vertices == 0
        return self._up_to(self._mip_total(None))

    def at_log_line(self, text: str) -> float:
        if (line := _PROGRESS.search(text)) is None:
            return 0.0
        more = int(line[2]) * _MULTIPLES[line[3]] - self._pivots
        if self._is_logged and more <= 0:
            return 0.0
        self._is_logged = True
        self._pivots += more
        spent = work.HIGHS_LOGGED_PIVOTS(more, more * min(self.rows, work.MOST_ROWS) ** 0.5)
        self._reported += spent
        if self._is_at_root:
            spent += work.HIGHS_LOGGED_ROOT(0, int(line[1]), self.rows**1.5)
        return spent

    def at_end(self, highs: Any) -> float:
        """Only now does an unlogged MIP tell its pivots, or an LP without callbacks anything."""
        self._pivots = max(self._pivots, int(info(highs, "simplex_iteration_count")))
        if self._is_mip:
            return self._up_to(self._mip_total(self._pivots))
        steps = int(info(highs, "ipm_iteration_count"))
        self._interior_steps = max(self._interior_steps, steps)
        return self._up_to(self._lp_total())

    def _up_to(self, total: float) -> float:
        more = max(0.0, total - self._reported)
        self._reported += more
        return more

    def _lp_total(self) -> float:
        size, pivots = self.rows + self.columns + self.nonzeros, self._pivots
        rate = work.HIGHS_COLD_LP if self._is_cold else work.HIGHS_WARM_LP
        # Pivots grow dearer as the factors fill in, which they do once most rows have had one.
        filling = pivots * min(pivots, self.rows)
        total = rate(1, size, pivots, pivots * size**0.5, filling)
        if self._interior_steps or self._callbacks:
            total += work.HIGHS_INTERIOR(self._interior_steps * size, self._callbacks * self.rows)
        return total

    def _mip_total(self, pivots: int | None) -> float:
        size, callbacks = self.rows + self.columns + self.nonzeros, self._callbacks
        # At the root, a callback follows each round of cuts. Those in the tree are far cheaper.
        rounds = min(max(0, self._root_callbacks - work.SET_UP_CALLBACKS), work.MOST_ROUNDS)
        by_round = rounds, rounds * self.columns**0.5, rounds * self.columns
        search = 1, size, *by_round, callbacks, callbacks * size
        if pivots is None:
            return work.HIGHS_RUNNING_MIP(*search)
        return work.HIGHS_MIP(*search, pivots, pivots * min(self.rows, work.MOST_ROWS) ** 0.5)
