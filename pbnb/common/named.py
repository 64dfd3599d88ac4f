"""Numbers by name, for results that would be too large as dictionaries, or must carry more."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any


class Names:
    """Names that many `Named` share, with one index between them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}


class Named(Mapping[str, float]):
    """A read-only mapping of every name, which stores only the values that are not zero."""

    def __init__(self, names: Names, values: Any) -> None:
        self._names, self._places = names, values.nonzero()[0].astype("int32")
        self._values = values[self._places]

    def __getitem__(self, name: str) -> float:
        place = self._names.places[name]
        at = self._places.searchsorted(place)
        return (
            float(self._values[at]) if at < len(self._places) and self._places[at] == place else 0.0
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.names)

    def __len__(self) -> int:
        return len(self._names.names)

    def __repr__(self) -> str:
        return repr(dict(self))


class Plan(dict[str, float]):
    """First-stage values, which carry what their run learned to a run that starts from them."""

    learned: Any = None

    def knowing(self, learned: Any) -> Plan:
        self.learned = learned
        return self
