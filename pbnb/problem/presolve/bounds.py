"""Upper bounds on recourse columns that some optimal recourse keeps, whatever the plan.

Each rule only ever lowers columns of an optimal solution, so all their bounds hold together.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.problem.presolve.networks import Networks
from pbnb.problem.presolve.second_stage import Batch, SecondStage

#: A bound may follow from a chain of this many rows.
_PASSES = 4


class ImpliedBounds:
    def __init__(self, stage: SecondStage, networks: Networks | None) -> None:
        self._stage = stage
        self._networks = networks
        places = np.flatnonzero(stage.in_recourse)
        self._by_column = places[np.argsort(stage.columns[places], kind="stable")]
        self._columns, self._starts = np.unique(stage.columns[self._by_column], return_index=True)
        #: How many passes over a row's entry have been made.
        self.visits = 0

    def tightened(self, batch: Batch) -> Batch:
        """Return the batch with the least upper bounds that the rules find."""
        count = max(map(len, vars(batch).values()))
        batch = replace(
            batch, upper=np.broadcast_to(batch.upper, (count, batch.upper.shape[1])).copy()
        )
        if self._networks is not None:
            arcs, flow = self._networks.columns, self._networks.most_flow(self._stage, batch)
            batch.upper[:, arcs] = np.minimum(batch.upper[:, arcs], _padded(flow))
        for _ in range(_PASSES):
            self.visits += count * len(self._stage.rows)
            before, found = batch.upper[:, self._columns], _padded(self._by_rows(batch))
            batch.upper[:, self._columns] = np.minimum(before, found)
            if not (found + 0.1 * np.abs(found) < before).any():
                break
        return batch

    def _by_rows(self, batch: Batch) -> Floats:
        """A column cannot rise beyond the room in a row that it fills. Unless that gains something,
        it need not rise beyond the point at which it alone keeps every row that it helps."""
        stage, places = self._stage, self._by_column
        least, most = map(stage.sums, stage.term_ranges(batch))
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


def _padded(bounds: Floats) -> Floats:
    """Rounding error must not take a bound below the amount that it stands for."""
    return np.asarray(bounds + tolerances.ROUNDING * np.abs(bounds))
