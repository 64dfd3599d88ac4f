"""Takes fixed columns out of a model, with all that they fix in turn.

HiGHS's presolve would do the same, but at ten times the cost, and without telling how large a
neighbourhood is before it is searched.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel, rounded_inward
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work

_MOST_PASSES = 5


@record
class Reduced:
    model: LinearModel
    #: The columns that are left, and the values of all the others.
    columns: Ints
    fixed: Floats

    def expanded(self, values: Floats) -> Floats:
        whole = self.fixed.copy()
        whole[self.columns] = values
        return whole


def reduced(model: LinearModel, lower: Floats, upper: Floats, watch: Watch) -> Reduced:
    """Return the model within these bounds. It serves heuristics, so it may hide infeasibility."""
    height, width = model.matrix.shape
    rows = np.repeat(np.arange(height), np.diff(model.matrix.indptr))
    columns, data = model.matrix.indices.astype(np.int64), model.matrix.data
    lower, upper, used = lower.copy(), upper.copy(), np.zeros(height)
    for done in range(_MOST_PASSES + 1):
        watch.spend(array_work(70, 15 * len(data) + 20 * (height + width)))
        is_fixed = (lower == upper)[columns]
        if done and not is_fixed.any():
            break
        used += totals(rows[is_fixed], data[is_fixed] * lower[columns[is_fixed]], height)
        rows, columns, data = rows[~is_fixed], columns[~is_fixed], data[~is_fixed]
        if done < _MOST_PASSES:
            watch.spend(array_work(0, 70 * len(data)))
            sides = model.row_lower - used, model.row_upper - used
            needed = _narrow(rows, columns, data, sides, lower, upper)
            lower, upper = rounded_inward(lower, upper, model.integer)
            lower = np.minimum(lower, upper)
            rows, columns, data = rows[needed], columns[needed], data[needed]
    free, kept = np.flatnonzero(lower < upper), np.flatnonzero(np.bincount(rows, minlength=height))
    starts = np.append(rows.searchsorted(kept), len(rows))
    places = (np.cumsum(lower < upper) - 1)[columns]
    small = LinearModel(
        model.cost[free],
        sparse.csr_array((data, places, starts), shape=(len(kept), len(free))),
        (model.row_lower - used)[kept],
        (model.row_upper - used)[kept],
        lower[free],
        upper[free],
        model.integer[free],
    )
    return Reduced(small, free, lower)


def _narrow(
    rows: Ints,
    columns: Ints,
    data: Floats,
    sides: tuple[Floats, Floats],
    lower: Floats,
    upper: Floats,
) -> Ints:
    """Turn singleton rows and forcing rows into bounds. Return the entries of the rows to keep."""
    height, rises = len(sides[0]), data > 0
    own_lower, own_upper = lower[columns], upper[columns]
    at_least, at_most = np.where(rises, own_lower, own_upper), np.where(rises, own_upper, own_lower)
    least, most = totals(rows, data * at_least, height), totals(rows, data * at_most, height)
    is_single = np.bincount(rows, minlength=height) == 1
    single = np.flatnonzero(is_single[rows])
    ends = [side[rows[single]] / data[single] for side in sides]
    np.maximum.at(lower, columns[single], np.where(rises[single], *ends))
    np.minimum.at(upper, columns[single], np.where(rises[single], *ends[::-1]))
    room = tolerances.MASTER_FEASIBILITY
    for is_forcing, values in (
        (least >= sides[1] - room, at_least),
        (most <= sides[0] + room, at_most),
    ):
        forced = np.flatnonzero(is_forcing[rows])
        lower[columns[forced]] = upper[columns[forced]] = values[forced]
    is_slack = (least >= sides[0]) & (most <= sides[1])
    return np.flatnonzero(~(is_single | is_slack)[rows])
