"""Upper bounds on recourse columns that some optimal recourse keeps, whatever the plan.

Each rule only ever lowers columns of an optimal solution, so all their bounds hold together.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.problem.presolve.networks import Networks
from pbnb.problem.presolve.second_stage import Batch, SecondStage


class FlowBounds:
    """Bounds each arc of the networks by the flow that supplies and demands force through it."""

    def __init__(self, stage: SecondStage, networks: Networks) -> None:
        self._stage, self._networks = stage, networks
        #: A measure of the work for one scenario.
        self.size = len(networks.columns) + 2 * len(networks.rows) + len(stage.rows) // 10

    def __call__(self, batch: Batch) -> Batch:
        return _within(batch, self._networks.columns, self._networks.most_flow(self._stage, batch))


class RowBounds:
    """Bounds some columns by one pass over their rows."""

    def __init__(self, stage: SecondStage, columns: Flags) -> None:
        self._stage = stage
        places = np.flatnonzero(stage.in_recourse & columns[stage.columns])
        self._by_column = places[np.argsort(stage.columns[places], kind="stable")]
        self._columns, self._starts = np.unique(stage.columns[self._by_column], return_index=True)
        #: A measure of the work for one scenario.
        self.size = len(places) + stage.height + len(stage.rows) // 10

    def __call__(self, batch: Batch) -> Batch:
        if not len(self._columns):
            return batch
        return _within(batch, self._columns, self._by_rows(batch))

    def _by_rows(self, batch: Batch) -> Floats:
        """A column cannot rise beyond the room in a row that it fills. Unless that gains something,
        it need not rise beyond the point at which it alone keeps every row that it helps."""
        stage, places = self._stage, self._by_column
        least, most = stage.activities(batch)
        rows, entries = stage.rows[places], batch.entries[:, places]

        def by_sign(rising: Floats, falling: Floats) -> Floats:
            chosen = np.where(entries > 0, rising.take(rows, axis=1), falling.take(rows, axis=1))
            return np.asarray(chosen / np.abs(entries))

        with np.errstate(invalid="ignore", divide="ignore"):
            room = by_sign(_excess(batch.row_upper, least), _excess(most, batch.row_lower))
            need = by_sign(
                np.where(np.isinf(batch.row_lower), 0.0, _excess(batch.row_lower, least)),
                np.where(np.isinf(batch.row_upper), 0.0, _excess(most, batch.row_upper)),
            )
            if not entries.all():
                room, need = np.where(entries == 0, np.inf, room), np.where(entries == 0, 0, need)
            lower = batch.lower[:, self._columns]
            allowed = lower + np.maximum(np.minimum.reduceat(room, self._starts, axis=1), 0.0)
            enough = lower + np.maximum(np.maximum.reduceat(need, self._starts, axis=1), 0.0)
        enough = np.where(stage.core.integer[self._columns], np.ceil(enough), enough)
        found = np.minimum(allowed, np.where(batch.cost[:, self._columns] >= 0, enough, np.inf))
        return np.where(np.isfinite(lower), found, np.inf)


def _excess(larger: Floats, smaller: Floats) -> Floats:
    """Return a difference, rounded up."""
    return np.asarray(larger - smaller + tolerances.ROUNDING * (np.abs(larger) + np.abs(smaller)))


def _within(batch: Batch, columns: Ints, bounds: Floats) -> Batch:
    """Rounding error must not take a bound below the amount that it stands for."""
    count = max(len(batch.upper), len(bounds))
    upper = np.broadcast_to(batch.upper, (count, batch.upper.shape[1])).copy()
    upper[:, columns] = np.minimum(upper[:, columns], bounds + tolerances.ROUNDING * np.abs(bounds))
    return replace(batch, upper=upper)
