"""Makes any of a problem's scenarios on the rank that asks, and sums them up for the root."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.checks import check_values
from pbnb.problem.core import Core, Field
from pbnb.problem.scenarios import ScenarioTable

#: Scenarios are made so many at a time, and after that about so many values at a time.
_FIRST_SCENARIOS, _VALUES = 64, 2_000_000


@record
class Supply:
    core: Core
    count: int
    #: Returns the scenarios with these numbers. One that was given no probability has NaN.
    make: Callable[[Ints], ScenarioTable]
    #: A hash of the recipe, if that settles the scenarios. Otherwise they are hashed themselves.
    digest: str | None = None

    def tables(self, numbers: Ints) -> Iterator[tuple[Ints, ScenarioTable]]:
        """Yield these scenarios, with their numbers, a few at a time."""
        size = _FIRST_SCENARIOS
        while len(numbers):
            some, numbers = numbers[:size], numbers[size:]
            yield some, (table := self.make(some))
            size = max(1, _VALUES // max(len(table.positions), 1))

    def marks(self, table: ScenarioTable) -> Ints:
        """Return a hash of each scenario, which is the same in any table that holds it."""
        if self.digest is not None:
            return np.zeros(len(table), dtype=np.int64)
        usual, hashes = self.core.values_at(table.positions), []
        for row in table.values:
            changes = table.positions[row != usual], row[row != usual] + 0.0
            hashes.append(hashlib.sha256(b"".join(map(np.ndarray.tobytes, changes))).digest()[:8])
        return np.frombuffer(b"".join(hashes), dtype="<i8")


@record
class Overview:
    """All that set-up needs of some scenarios: a few numbers for each, and for each datum."""

    names: list[str]
    probabilities: Floats
    constants: Floats
    marks: Ints
    #: The data that any of them changes. In rows: their sum by weight, their least and greatest
    #: value, and their least nonzero size.
    positions: Ints
    extent: Floats
    weight: float

    @staticmethod
    def of(supply: Supply, numbers: Ints) -> Overview:
        """Raise InputError, naming the scenario, unless each is well formed."""
        parts = (Overview._of_table(supply, table) for _, table in supply.tables(numbers))
        return reduce(lambda first, second: Overview.join(supply.core, [first, second]), parts)

    @staticmethod
    def join(core: Core, parts: list[Overview]) -> Overview:
        positions = np.unique(np.concatenate([each.positions for each in parts]))
        usual, extents = core.values_at(positions), []
        for each in parts:
            extents.append(extent := _extent(usual[None, :], np.array([each.weight])))
            extent[:, positions.searchsorted(each.positions)] = each.extent
        sums, lows, highs, sizes = np.stack(extents, axis=1)
        return Overview(
            [name for each in parts for name in each.names],
            np.concatenate([each.probabilities for each in parts]),
            np.concatenate([each.constants for each in parts]),
            np.concatenate([each.marks for each in parts]),
            positions,
            np.stack([sums.sum(axis=0), lows.min(axis=0), highs.max(axis=0), sizes.min(axis=0)]),
            sum(each.weight for each in parts),
        )

    @staticmethod
    def _of_table(supply: Supply, table: ScenarioTable) -> Overview:
        core = supply.core
        if (table.positions < core.first_columns).any():
            raise InputError("own-scenarios needs first-stage costs that do not vary. Leave it off")
        check_values(core, table.positions, table.values, table.names)
        weights = np.nan_to_num(table.probabilities, nan=1 / supply.count)
        constants = widened(core, table, np.atleast_1d(core.position(Field.CONSTANT)))[:, 0]
        return Overview(
            list(table.names),
            table.probabilities,
            constants,
            supply.marks(table),
            table.positions,
            _extent(table.values, weights),
            float(weights.sum()),
        )


def widened(core: Core, table: ScenarioTable, positions: Ints) -> Floats:
    """Return the scenarios' values at these sorted positions, which they need not change."""
    values = np.tile(core.values_at(positions), (len(table), 1))
    own = np.isin(table.positions, positions)
    values[:, positions.searchsorted(table.positions[own])] = table.values[:, own]
    return values


def _extent(values: Floats, weights: Floats) -> Floats:
    sizes = np.abs(values).min(axis=0, where=values != 0, initial=np.inf)
    # Each datum is summed in the same order, so that an equation's two sides stay equal.
    sums = (weights[weights > 0, None] * values[weights > 0]).sum(axis=0)
    return np.stack([sums, values.min(axis=0), values.max(axis=0), sizes])
