"""Writes a whole model's matched parts as one core and a table of differences.

A checkpoint knows its problem by this core and table. So a change to how a model is restated, here
or in the steps before, needs a migration for checkpoints.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.whole.matching import Places, match
from pbnb.problem.whole.parts import FIRST, Parts, entry_rows

#: The table of random entries may have this many values, or ten for each entry of the model.
_TABLE_VALUES = 30_000_000


@record
class Tabulated:
    instance: Instance
    #: For each column of the instance's extensive form, and each row: the model's, or -1.
    columns: Ints
    rows: Ints


def tabulated(model: Core, parts: Parts, is_ordered: bool = False) -> Tabulated:
    """Return the two-stage problem whose extensive form is the model. No row may hold two parts."""
    found = _tabulated(model, parts, match(model, parts, is_ordered))
    found = found or _tabulated(model, parts, Places.one(parts))
    assert found is not None
    return found


def _tabulated(model: Core, parts: Parts, places: Places) -> Tabulated | None:
    """Return None if the scenarios' entries are in so many places that the table would be vast."""
    first, first_rows = np.flatnonzero(parts.columns == FIRST), np.flatnonzero(parts.rows == FIRST)
    core = model.part(np.append(first, places.columns[0]), np.append(first_rows, places.rows[0]))
    core = replace(core, first_columns=len(first), first_rows=len(first_rows))
    if (entries := _random_entries(model, core, first, places)) is None:
        return None
    chances, costs = _unweighted(_spread(model.cost, places.columns, np.nan))
    core = replace(core, cost=np.append(core.cost[: len(first)], costs[0]))
    vectors = {
        Field.COST: costs,
        Field.COLUMN_LOWER: _spread(model.column_lower, places.columns, 0.0),
        Field.COLUMN_UPPER: _spread(model.column_upper, places.columns, 0.0),
        Field.ROW_LOWER: _spread(model.row_lower, places.rows, -np.inf),
        Field.ROW_UPPER: _spread(model.row_upper, places.rows, np.inf),
    }
    positions, values = [], []
    for field, data in vectors.items():
        random = np.flatnonzero((data != data[0]).any(axis=0))
        before = len(first_rows if field >= Field.ROW_LOWER else first)
        positions.append(core.position(field, before + random))
        values.append(data[:, random])
    table = ScenarioTable(
        [f"S{at}" for at in range(len(chances))],
        chances,
        np.concatenate([*positions, entries[0]]),
        np.ascontiguousarray(np.hstack([*values, entries[1]])),
    )
    every = np.append(first, places.columns), np.append(first_rows, places.rows)
    return Tabulated(Instance(core, table), *every)


def _spread(vector: Floats, places: Ints, absent: float) -> Floats:
    return np.append(vector, absent)[places]


def _unweighted(costs: Floats) -> tuple[Floats, Floats]:
    """Return probabilities, and the costs that they weight to these. NaN marks an absent column.

    Where the scenarios' costs are in proportion, the probabilities are in that proportion.
    """

    def under(weights: Floats) -> tuple[Floats, Floats]:
        chances = weights / weights.sum()
        own = costs / chances[:, None]
        # A file holds each product of a cost and a probability to some twelve digits.
        differs = np.abs(own - own[0]) > tolerances.WRITTEN * np.abs(own[0])
        return chances, np.where(differs, own, own[0])

    ways = [under(np.ones(len(costs)))]
    paid = np.flatnonzero((costs[0] != 0) & ~np.isnan(costs).any(axis=0))
    if len(paid) and (ways[0][1] != ways[0][1][0]).any():
        ratios = np.median(costs[:, paid] / costs[0, paid], axis=1)
        ways += [under(ratios)] if (ratios > 0).all() else []
    return min(ways, key=lambda way: int((way[1] != way[1][0]).any(axis=0).sum()))


def _random_entries(
    model: Core, core: Core, first: Ints, places: Places
) -> tuple[Ints, Floats] | None:
    """Return the positions of the entries that differ between scenarios, and their values."""
    count, height = places.rows.shape
    local = np.zeros(model.columns + 1, dtype=np.int64)
    local[places.columns] = np.arange(len(first), core.columns)
    local[first] = np.arange(len(first))
    present = np.flatnonzero(places.rows[1:].ravel() >= 0) + height
    held, usual = model.matrix[places.rows.ravel()[present]], core.matrix[core.first_rows :]
    scenarios, rows = np.divmod(present[entry_rows(held)], max(height, 1))
    keys = rows * core.columns + local[held.indices]
    # One more key, past the last, gives every search something to find.
    known = np.append(entry_rows(usual) * core.columns + usual.indices, height * core.columns)
    nearest = known.searchsorted(keys)
    agrees = (known[nearest] == keys) & (np.append(usual.data, 0.0)[nearest] == held.data)
    others = (places.rows[1:] >= 0).sum(axis=0)[entry_rows(usual)]
    is_missed = np.bincount(nearest[agrees], minlength=len(known))[:-1] < others
    random = np.union1d(keys[~agrees], known[:-1][is_missed])
    if count * len(random) > max(_TABLE_VALUES, 10 * model.matrix.nnz):
        return None
    positions = core.position(Field.MATRIX, core.first_rows) + random
    is_absent = (places.rows < 0) | (np.arange(count) == 0)[:, None]
    values = np.where(is_absent[:, random // core.columns], core.values_at(positions), 0.0)
    own = ~agrees | np.append(is_missed, False)[nearest]
    values[scenarios[own], random.searchsorted(keys[own])] = held.data[own]
    return positions, values
