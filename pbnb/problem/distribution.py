"""The law of a problem's random data, from which scenarios are listed or sampled."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.laws import Law
from pbnb.problem.limits import COMBINATIONS, check_sample_size, check_table_size, spell
from pbnb.problem.scenarios import ScenarioTable
from pbnb.runtime.watch import heeded

_ADVICE = "Draw a sample with --sample N (in Python, sample=N)."


@record
class Continuous:
    """Data that equal `offset + draws @ loadings`, with one independent draw from each law."""

    laws: Sequence[Law]
    positions: Ints
    offset: Floats
    loadings: Floats


Factor = ScenarioTable | Continuous


@record
class Distribution:
    """Independent factors, each of which sets its own positions of the core."""

    factors: Sequence[Factor]

    @classmethod
    def of(cls, table: ScenarioTable) -> Distribution:
        """Return the distribution whose outcomes are the table's scenarios."""
        return cls([table])

    @property
    def count(self) -> int | None:
        """The number of scenarios, or None if some datum is continuous."""
        tables = self._tables()
        return math.prod(map(len, tables)) if len(tables) == len(self.factors) else None

    @property
    def positions(self) -> Ints:
        """The sorted positions of all random data."""
        parts = [factor.positions for factor in self.factors]
        return np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *parts]))

    def listed(self) -> ScenarioTable:
        """Return every scenario, or raise InputError if they cannot be listed."""
        tables, count = self._tables(), self.count
        if count is None:
            raise InputError(f"continuous random data have no list of scenarios. {_ADVICE}")
        if len(tables) == 1:
            return tables[0]
        if count > COMBINATIONS:
            raise InputError(
                f"the random data combine into {spell(count)} scenarios, too many to list (the "
                f"limit is {COMBINATIONS:,}). {_ADVICE}"
            )
        check_table_size(count, len(self.positions), _ADVICE)
        probabilities, choices, stride = np.ones(count), [], count
        for table in tables:
            stride //= len(table)
            choices.append(np.arange(count) // stride % len(table))
            probabilities *= table.probabilities[choices[-1]]
        outcomes = (table.values[choice] for table, choice in zip(tables, choices, strict=True))
        return self._joined(np.arange(count), probabilities, outcomes)

    def sample(
        self, n: int, seed: int | None = 0, latin_hypercube: bool = False, only: Ints | None = None
    ) -> ScenarioTable:
        """Return `n` equally likely scenarios, or `only` those of them with these numbers.

        A Latin hypercube draws once from each of `n` equally likely slices of every factor.
        """
        if n < 1:
            raise InputError(f"a sample needs at least 1 scenario, not {n}")
        if seed is not None and seed < 0:
            raise InputError(f"the seed must be at least 0, not {seed}")
        check_sample_size(n)
        numbers = np.arange(n) if only is None else only
        check_sample_size(len(numbers), len(self.positions))
        generator = np.random.default_rng(seed)

        def levels() -> Floats:
            drawn = generator.random(n)
            if latin_hypercube:
                drawn = (generator.permutation(n) + drawn) / n
            # An unbounded law has no quantile at either end.
            return np.clip(drawn[numbers], 2.0**-53, 1 - 2.0**-53)

        def draw(factor: Factor) -> Floats:
            if isinstance(factor, Continuous):
                draws = np.column_stack([law.quantiles(levels()) for law in heeded(factor.laws)])
                return np.asarray(factor.offset + draws @ factor.loadings)
            cumulative = np.cumsum(factor.probabilities)
            return factor.values[np.searchsorted(cumulative / cumulative[-1], levels())]

        return self._joined(numbers, np.full(len(numbers), 1 / n), map(draw, self.factors))

    def _tables(self) -> list[ScenarioTable]:
        return [factor for factor in self.factors if isinstance(factor, ScenarioTable)]

    def _joined(
        self, numbers: Ints, probabilities: Floats, outcomes: Iterable[Floats]
    ) -> ScenarioTable:
        positions = self.positions
        values = np.empty((len(probabilities), len(positions)))
        for factor, outcome in zip(heeded(self.factors), outcomes, strict=True):
            values[:, np.searchsorted(positions, factor.positions)] = outcome
        names = [f"S{index + 1}" for index in numbers.tolist()]
        return ScenarioTable(names, probabilities, positions, values)
