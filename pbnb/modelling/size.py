"""Refuses too many scenarios, or too large a table of them, before the rest are built."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sized
from typing import Any, TypeVar

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.errors import InputError
from pbnb.modelling.scenario import Changes
from pbnb.problem import limits

T = TypeVar("T")

#: The data are counted after 1, 2, 4 and so on scenarios, and in the end after every so many.
_MOST_UNCOUNTED = 256


def within_limit(scenarios: Any) -> Any:
    """Return a list of scenarios or names, or an iterator that raises once it passes the limit."""
    if isinstance(scenarios, Sized):
        limits.check_table_size(len(scenarios), 0)
    elif isinstance(scenarios, Iterable):
        return _up_to_limit(scenarios)
    return scenarios


def _up_to_limit(scenarios: Iterable[T]) -> Iterator[T]:
    for index, scenario in enumerate(scenarios):
        if index == limits.SCENARIOS:
            raise InputError(
                f"the scenarios are over the limit of {limits.SCENARIOS:,}. Use fewer scenarios."
            )
        yield scenario


class TableSize:
    """Counts the data that the scenarios so far change. The table will have at least as many."""

    def __init__(self, scenarios: int) -> None:
        """`scenarios` is how many there will be, or 0 if that is not known."""
        self._scenarios = scenarios
        self._seen, self._next_count = 0, 1
        self._positions: list[Ints] = []

    def counted(self, scenario: T) -> T:
        """Return `scenario`, or raise InputError if the table is sure to pass its limit."""
        if isinstance(scenario, Changes):
            self._seen += 1
            self._positions.append(scenario.positions)
            if self._seen == self._next_count:
                self._next_count += min(self._seen, _MOST_UNCOUNTED)
                self._positions = [np.unique(np.concatenate(self._positions))]
                limits.check_table_size(max(self._scenarios, self._seen), len(self._positions[0]))
        return scenario
