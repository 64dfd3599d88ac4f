"""Numbers by name, for results that would be too large as dictionaries, or must carry more."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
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
        return repr(self.as_dict())

    @property
    def names(self) -> Sequence[str]:
        return self._names.names

    def first(self, names: Names) -> Named:
        """Return the values of these names, which are the first of this one's."""
        shorter, kept = copy(self), self._places < len(names.names)
        shorter._names, shorter._places, shorter._values = (
            names,
            self._places[kept],
            self._values[kept],
        )
        return shorter

    def nonzero(self) -> dict[str, float]:
        names = (self.names[at] for at in self._places.tolist())
        return dict(zip(names, self._values.tolist(), strict=True))

    def as_dict(self) -> dict[str, float]:
        return dict.fromkeys(self.names, 0.0) | self.nonzero()


class Plan(dict[str, float]):
    """First-stage values, which carry what their run learned to a run that starts from them."""

    learned: Any = None

    def knowing(self, learned: Any) -> Plan:
        self.learned = learned
        return self
