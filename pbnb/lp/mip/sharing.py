"""A `MipSearch` that runs beside another search, and trades solutions with it as it goes."""

from __future__ import annotations

from pbnb.lp.highs.sharing import Exchange, SharingSolver
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.mip.search import MipSearch
from pbnb.lp.solver import Settings
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

__all__ = ["Exchange", "SharingSearch"]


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
        has_start = self._start is not None
        return SharingSolver(model, self._watch, settings, self._exchange, has_start)
