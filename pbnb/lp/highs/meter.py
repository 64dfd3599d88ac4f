"""Estimates the work of one solve by HiGHS, from the model's size and what HiGHS counts."""

from __future__ import annotations

from typing import Any

from pbnb.lp import work


class Meter:
    """Each method returns the work done since the last call."""

    def __init__(self, highs: Any, is_mip: bool, is_cold: bool) -> None:
        self.rows, self.columns = highs.getNumRow(), highs.getNumCol()
        self.nonzeros = highs.getNumNz()
        self._is_mip, self._is_cold = is_mip, is_cold
        self._pivots = self._interior_callbacks = self._mip_callbacks = 0
        self._reported = 0.0

    def at_start(self) -> float:
        return self._up_to(self._running_total())

    def at_simplex_callback(self, pivots: int) -> float:
        self._pivots = max(self._pivots, pivots)
        return self._up_to(self._running_total())

    def at_interior_callback(self) -> float:
        """The interior point method calls back at each iteration of its linear solver."""
        self._interior_callbacks += 1
        return self._up_to(self._running_total())

    def at_mip_callback(self) -> float:
        self._mip_callbacks += 1
        return self._up_to(self._running_total())

    def at_end(self, highs: Any) -> float:
        """Only now does HiGHS tell a MIP's pivots, and the iterations of an unwatched LP."""
        pivots = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        if self._is_mip:
            return self._up_to(self._mip_total(pivots))
        self._pivots = max(self._pivots, pivots)
        if not self._interior_callbacks:
            steps = max(0, highs.getInfoValue("ipm_iteration_count")[1])
            self._interior_callbacks = work.CALLBACKS_AN_INTERIOR_STEP * steps
        return self._up_to(self._lp_total())

    def _up_to(self, total: float) -> float:
        more = max(0.0, total - self._reported)
        self._reported += more
        return more

    def _running_total(self) -> float:
        return self._mip_total(None) if self._is_mip else self._lp_total()

    def _lp_total(self) -> float:
        size, pivots = self.rows + self.columns + self.nonzeros, self._pivots
        total = (work.HIGHS_COLD_LP if self._is_cold else work.HIGHS_WARM_LP)(
            1, size, pivots, pivots * self.rows, pivots * size**0.5, pivots * self.nonzeros
        )
        if self._interior_callbacks:
            total += work.HIGHS_INTERIOR(self._interior_callbacks * size)
        return total

    def _mip_total(self, pivots: int | None) -> float:
        size, callbacks = self.rows + self.columns + self.nonzeros, self._mip_callbacks
        # Callbacks come a few to a vertex in the tree, and one to a round of cuts at the root.
        rounds = min(callbacks, work.ROOT_CALLBACKS)
        search = 1, size, rounds, rounds * size, callbacks, callbacks * size**0.5
        if pivots is None:
            return work.HIGHS_RUNNING_MIP(*search)
        return work.HIGHS_MIP(*search, pivots, pivots * size**0.5, pivots * size)
