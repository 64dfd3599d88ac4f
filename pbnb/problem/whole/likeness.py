"""Puts the rows and columns of parts that have one shape in corresponding order.

Any order gives the right answer. A good one leaves few data that differ between the parts, so that
they can share a core, bases and cuts as the scenarios of an SMPS file do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.hashing import Hashes, hashed, mixed, sums
from pbnb.common.records import record
from pbnb.problem.whole.parts import entry_rows
from pbnb.runtime.watch import heed

#: For each member, its columns in the order chosen, and its rows.
Orders = tuple[Ints, Ints]


@record
class LikenessParameters:
    #: The ways to order are compared on so many members.
    sample: int = 6
    #: Members are unlike if the sample has this many times the entries of one, in all its places.
    unlike: float = 1.6
    #: Colours are passed along the entries at most so many times in a row, and ties between them
    #: are broken at most so many times.
    refinements: int = 60
    tie_breaks: int = 40


PARAMETERS = LikenessParameters()


@record
class Family:
    """Parts with equally many columns and rows. Each array has a row for each member."""

    #: Integrality, bounds and then costs; and the rows' two sides.
    column_data: Sequence[Floats]
    row_data: Sequence[Floats]
    #: The members' rows in turn, over the first stage's columns and then each member's in turn.
    matrix: sparse.csr_array
    #: For each first-stage column, a colour that is its own unless only one part holds it.
    first: Hashes
    #: Given a number of members, returns the orders of their names.
    by_name: Callable[[int], Orders] | None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of members, and the columns and rows of each."""
        return (*self.column_data[0].shape, self.row_data[0].shape[1])  # type: ignore[return-value]

    def some(self, count: int) -> Family:
        _, columns, rows = self.shape
        matrix = self.matrix[: count * rows, : len(self.first) + count * columns]
        data = ([each[:count] for each in own] for own in (self.column_data, self.row_data))
        return Family(next(data), next(data), matrix, self.first, self.by_name)


def best_orders(family: Family) -> Orders | None:
    """Return the best of the orders in the model, by name and by structure; None if all are bad."""
    sample = family.some(min(family.shape[0], PARAMETERS.sample))
    ways: list[Callable[[Family], Orders]] = [_as_written]
    if (by_name := family.by_name) is not None:
        ways += [lambda own: by_name(own.shape[0]), _by_structure]
    scores = [_differences(sample, way(sample)) for way in ways]
    best = min(range(len(ways)), key=lambda at: sum(scores[at]))
    members = sample.shape[0]
    if scores[best][0] > min(PARAMETERS.unlike, (members + 1) / 2) * sample.matrix.nnz / members:
        return None
    orders = ways[best](family)
    integer = np.take_along_axis(family.column_data[0], orders[0], axis=1)
    return orders if (integer == integer[0]).all() else None


def _as_written(family: Family) -> Orders:
    members, columns, rows = family.shape
    return np.tile(np.arange(columns), (members, 1)), np.tile(np.arange(rows), (members, 1))


def _places(family: Family, orders: Orders) -> tuple[Ints, Hashes]:
    """Return the member of each entry, and a hash of its place there."""
    columns, rows = (np.argsort(each, axis=1).ravel() for each in orders)
    entries = entry_rows(family.matrix)
    colours = np.append(family.first, hashed(columns))[family.matrix.indices]
    return entries // max(family.shape[2], 1), hashed(rows[entries], colours)


def _differences(family: Family, orders: Orders) -> tuple[int, int]:
    """Return how many places hold an entry in some member, and how many distinct data there are."""
    places = _places(family, orders)[1]
    data = [hashed(places, family.matrix.data)]
    for own, order in zip(_vectors(family), orders, strict=True):
        spots = np.arange(order.shape[1])
        data += [hashed(spots, np.take_along_axis(each, order, axis=1)) for each in own]
    return _distinct(places), sum(map(_distinct, data))


def _distinct(hashes: Hashes) -> int:
    """Sorting is several times faster than numpy.unique's hashing."""
    ordered = np.sort(hashes, axis=None)
    return min(len(ordered), 1) + int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def _vectors(family: Family) -> tuple[list[Floats], list[Floats]]:
    """Costs may be weighted by probabilities, so they also count as shares of the largest."""
    cost = family.column_data[-1]
    largest = np.abs(cost).max(axis=1, keepdims=True)
    shares = (cost / np.where(largest > 0, largest, 1.0)).astype(np.float32).astype(np.float64)
    return [*family.column_data, shares], list(family.row_data)


def _by_structure(family: Family) -> Orders:
    """Order by colour refinement: alike elements get a colour from their neighbours' colours."""
    colouring = _Colouring(family)
    colouring.refine()
    for _ in range(2):
        colouring.take_steady_data()
    for _ in range(PARAMETERS.tie_breaks):
        if colouring.is_settled():
            break
        colouring.break_tie()
    return colouring.orders()


class _Colouring:
    def __init__(self, family: Family) -> None:
        self._family = family
        members, self._width, height = family.shape
        #: For each member, the colours of its columns and then of its rows.
        self._colours = np.tile(hashed(np.arange(self._width + height) < self._width), (members, 1))
        matrix = family.matrix
        entries = np.ones(matrix.nnz, dtype=np.uint64), matrix.indices, matrix.indptr
        self._weights = sparse.csr_array(entries, shape=matrix.shape)

    def orders(self) -> Orders:
        columns, rows = np.split(self._colours, [self._width], axis=1)
        return np.argsort(columns, axis=1, kind="stable"), np.argsort(rows, axis=1, kind="stable")

    def take_steady_data(self) -> None:
        """Colour by the values that every member has equally often. The others are random."""
        family, (members, _, height) = self._family, self._family.shape
        halves = np.split(self._colours, [self._width], axis=1)
        for colours, vectors in zip(halves, _vectors(family), strict=True):
            owners = np.repeat(np.arange(members), colours.shape[1])
            for values in vectors:
                splits = _distinct(hashed(colours[0], values[0])) > _distinct(colours[0])
                if splits and self._agrees():
                    with self._on_trial():
                        steady = _steady(hashed(colours, values).ravel(), owners, members)
                        colours[:] = mixed(colours + steady.reshape(colours.shape))
        if self._has_ties() and self._agrees():
            rows, matrix = entry_rows(family.matrix), family.matrix
            ends = halves[1].ravel()[rows], np.append(family.first, halves[0])[matrix.indices]
            with self._on_trial():
                steady = _steady(hashed(*ends, matrix.data), rows // max(height, 1), members)
                self._weights.data = steady | np.uint64(1)

    @contextmanager
    def _on_trial(self) -> Iterator[None]:
        """Undo a change after which the members differ: a random value was steady by chance."""
        colours, weights = self._colours.copy(), self._weights.data
        yield
        self.refine()
        if not self._agrees():
            self._colours[:], self._weights.data = colours, weights

    def refine(self) -> None:
        first, known = self._family.first, 0
        columns, rows = np.split(self._colours, [self._width], axis=1)
        for _ in range(PARAMETERS.refinements):
            if known == (known := _distinct(self._colours[0])):
                return
            heed()
            rows[:] = mixed(rows + (self._weights @ np.append(first, columns)).reshape(rows.shape))
            heard = (self._weights.T @ rows.ravel())[len(first) :]
            columns[:] = mixed(columns + heard.reshape(columns.shape))

    def is_settled(self) -> bool:
        """Say whether the members' entries correspond, or the members differ beyond repair."""
        if not self._agrees() or not self._has_ties():
            return True
        owners, places = _places(self._family, self.orders())
        patterns = sums(owners, hashed(places, self._weights.data), len(self._colours))
        return bool((patterns == patterns[0]).all())

    def _agrees(self) -> bool:
        totals = self._colours.sum(axis=1)
        return bool((totals == totals[0]).all())

    def _has_ties(self) -> bool:
        return _distinct(self._colours[0]) < self._colours.shape[1]

    def break_tie(self) -> None:
        """Single out one of the commonest colour, and all of them if the rest are still alike."""
        colours, counts = np.unique(self._colours[0], return_counts=True)
        tied = self._colours == colours[np.argmax(counts)]
        turns = np.cumsum(tied, axis=1)
        self._colours[tied & (turns == 1)] += np.uint64(1)
        self.refine()
        if len(np.unique(self._colours[0][tied[0] & (turns[0] > 1)])) == 1:
            self._colours[tied] = hashed(self._colours[tied], turns[tied])
            self.refine()


def _steady(hashes: Hashes, owners: Ints, members: int) -> Hashes:
    """Return the hashes, with zero for each that the members do not all have equally often."""
    known, counts = np.unique(hashes[owners == 0], return_counts=True)
    if not len(known):
        return np.zeros_like(hashes)
    places = np.minimum(known.searchsorted(hashes), len(known) - 1)
    is_known, marks = known[places] == hashes, hashed(np.arange(members))
    found = sums(places[is_known], marks[owners[is_known]], len(known))
    is_steady = found == counts.astype(np.uint64) * marks.sum(keepdims=True)
    return np.where(is_known & is_steady[places], hashes, np.uint64(0))
