"""The cut pool: every globally valid cut that a stage-1 solver knows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.runtime.statistics import Tally
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.slopes import Slopes


class _Growing:
    """An array that can be appended to in amortised constant time."""

    def __init__(self, first: NDArray[Any]) -> None:
        self._store = first
        self.array = first

    def extend(self, more: NDArray[Any]) -> None:
        size = len(self.array)
        if size + len(more) > len(self._store):
            self._store = np.empty((size + len(more)) * 3 // 2, dtype=self._store.dtype)
            self._store[:size] = self.array
        self._store[size : size + len(more)] = more
        self.array = self._store[: size + len(more)]


@record
class PoolParameters:
    #: The pool is halved when it has more cuts than this for each piece and column.
    room: int = 60
    #: A cheap cut may go once it has bound none of this many masters.
    cheap_lifetime: int = 500


class CutPool:
    """Each cut has a serial number, which outlives the removal of others."""

    parameters = PoolParameters()

    def __init__(self, columns: int, pieces: int, watch: Watch, trims: bool = False) -> None:
        self._columns = columns
        self._watch = watch
        self._room = self.parameters.room * (pieces + columns) if trims else math.inf
        #: How many cuts this solver's own techniques have added, and those techniques.
        self.found = 0
        self._finders: list[Tally] = []
        #: Whether each piece has a cut. Until all do, the master bounds nothing.
        self.covered = np.zeros(pieces, dtype=bool)
        self.added = 0
        #: A cut is stamped with an even time when it arrives, and an odd one when it is of use.
        self._clock = 0
        #: The serial numbers of the cheap cuts, and the time at which they are next looked over.
        self._cheap = _Growing(np.zeros(0, dtype=np.int64))
        self._review = 2 * self.parameters.cheap_lifetime if trims else math.inf
        self._reset(Cuts.none(), *(np.zeros(0, dtype=np.int64) for _ in range(3)))

    def __len__(self) -> int:
        return len(self._serials.array)

    @property
    def cuts(self) -> Cuts:
        return Cuts(*(part.array for part in self._parts))

    @property
    def serials(self) -> Ints:
        return self._serials.array

    @property
    def entries(self) -> int:
        return len(self._parts[4].array)

    def add(self, cuts: Cuts, finder: Tally | None = None, cheap: bool = False) -> Ints:
        """Keep the cuts, and return their serial numbers. Another solver's have no `finder`.

        Cuts that are `cheap` to find again are forgotten when they have long been out of use.
        """
        if finder is not None:
            self.found += len(cuts)
            finder.cuts += len(cuts)
            if finder not in self._finders:
                self._finders.append(finder)
        self._origins.extend(np.full(len(cuts), self._finders.index(finder) if finder else -1))
        pieces, constants, starts, columns, values = self._parts
        pieces.extend(cuts.pieces)
        constants.extend(cuts.constants)
        starts.extend(cuts.starts[1:] + len(values.array))
        columns.extend(cuts.columns)
        values.extend(cuts.values)
        serials = np.arange(self.added, self.added + len(cuts))
        self._serials.extend(serials)
        self._used.extend(np.full(len(cuts), self._clock))
        self.added += len(cuts)
        self._cheap.extend(serials[: len(cuts) * cheap])
        self.covered[cuts.pieces[cuts.pieces != NO_PIECE]] = True
        self._slopes.forget_rows()
        return serials

    def places(self, serials: Ints) -> Ints:
        """Return where those of the cuts that are still here stand."""
        places = np.minimum(np.searchsorted(self.serials, serials), len(self) - 1)
        return places[self.serials[places] == serials] if len(self) else places[:0]

    def heights(self, point: Floats) -> Floats:
        self._watch.spend(array_work(20, 20 * len(self)))
        return np.asarray(self._parts[1].array + self._slopes.times(self.cuts, point))

    def model(self, allocation: Floats) -> Floats:
        """Return the least that each piece can cost at an allocation, by the cuts so far."""
        return self._tops(self.heights(self._point(allocation)))[:-1]

    def highest(self, allocation: Floats) -> Ints:
        """Return the places of each piece's highest cut at an allocation."""
        heights = self.heights(self._point(allocation))
        return self._one_each(heights, np.flatnonzero(self.cuts.pieces != NO_PIECE))

    def violated(self, point: Floats) -> Ints:
        """Return the places of each piece's most violated cut, and of all other violated cuts."""
        heights, pieces = self.heights(point), self._pieces
        held = np.concatenate([point[self._columns :], [0.0]])
        (broken,) = (heights > (held + allowance(held))[pieces]).nonzero()
        if not len(broken):
            return broken
        alone = pieces[broken] == NO_PIECE
        return np.concatenate([broken[alone], self._one_each(heights, broken[~alone])])

    def touch(self, serials: Ints) -> None:
        """Note that these cuts have bound a master."""
        self._clock += 2
        places = self.places(serials)
        self._used.array[places] = self._clock - 1
        origins = self._origins.array[places]
        if origins.max(initial=-1) >= 0:
            counts = np.bincount(origins[origins >= 0]).tolist()
            for finder, count in zip(self._finders, counts, strict=False):
                finder.binding_cuts += count
            self._origins.array[places] = -1

    def serials_of_use(self) -> Ints:
        """Return the cuts that have bound a master, and all feasibility cuts."""
        return self.serials[(self._used.array % 2 == 1) | (self.cuts.pieces == NO_PIECE)]

    def make_room(self) -> None:
        if self._clock >= self._review:
            self._forget_cheap()
        if len(self) > self._room:
            self.trim(int(self._room) // 2)
            # The room keeps growing, so that no cut is forgotten and found again without end.
            self._room = max(self._room * 21 // 20, 2 * len(self))

    def trim(self, size: int) -> None:
        """Forget the optimality cuts longest out of use, but for each piece's latest."""
        used, pieces = self._used.array, self.cuts.pieces
        keep = pieces == NO_PIECE
        keep[np.argsort(-used, kind="stable")[:size]] = True
        keep[self._one_each(used.astype(float), np.flatnonzero(pieces != NO_PIECE))] = True
        self._keep(keep)

    def _forget_cheap(self) -> None:
        span = 2 * self.parameters.cheap_lifetime
        self._review = self._clock + span // 2
        cheap = self.places(self._cheap.array)
        is_old = self._used.array[cheap] < self._clock - span
        if 10 * np.count_nonzero(is_old) > len(self):
            self._watch.spend(array_work(50, 15 * self.entries))
            self._cheap = _Growing(self.serials[cheap[~is_old]])
            self._keep(~np.isin(np.arange(len(self)), cheap[is_old]))

    def _keep(self, kept: Flags) -> None:
        arrays = self.serials, self._used.array, self._origins.array
        self._reset(self.cuts.take(kept), *(each[kept] for each in arrays))

    def _reset(self, cuts: Cuts, serials: Ints, used: Ints, origins: Ints) -> None:
        # SciPy would copy wider indices each time that the pool grows.
        starts, columns = cuts.starts.astype(np.int32), cuts.columns.astype(np.int32)
        arrays = cuts.pieces, cuts.constants, starts, columns, cuts.values
        self._parts = [_Growing(array) for array in arrays]
        self._serials, self._used = _Growing(serials), _Growing(used)
        #: Each cut's place in `_finders`, until it has been counted as binding.
        self._origins = _Growing(origins)
        self._slopes = Slopes(self._columns + len(self.covered), self._watch)

    @property
    def _pieces(self) -> Ints:
        return self._parts[0].array

    def _point(self, allocation: Floats) -> Floats:
        return np.append(allocation, np.zeros(len(self.covered)))

    def _tops(self, heights: Floats, among: Ints | slice = slice(None)) -> Floats:
        tops = np.full(len(self.covered) + 1, -np.inf)
        np.maximum.at(tops, self._pieces[among], heights[among])
        return tops

    def _one_each(self, heights: Floats, among: Ints) -> Ints:
        best = among[heights[among] == self._tops(heights, among)[self._pieces[among]]]
        chosen = np.full(len(self.covered), len(self))
        np.minimum.at(chosen, self._pieces[best], best)
        return chosen[chosen < len(self)]


def allowance(costs: Floats) -> Floats:
    """Return by how much a cut may exceed these costs and still count as kept."""
    return tolerances.CUT_VIOLATION * np.maximum(1.0, np.abs(costs))
