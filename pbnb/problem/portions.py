"""Divides pieces among more solvers than there are pieces, so that the master need not grow.

A *portion* is a run of one piece's cases. The piece's cost and cut are the sums of its portions',
each weighted by its share of the piece's probability. A portion can be divided again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.decomposition import Piece


@record
class Division:
    """How some portions make up their wholes. The portions of one whole are neighbours."""

    #: By portion: the number of its whole, its cases, and its share of the whole's probability.
    wholes: Ints
    sizes: Ints
    shares: Floats

    def counts(self, wholes: Ints) -> Ints:
        """Return how many portions each of these wholes has here."""
        return self.wholes.searchsorted(wholes, side="right") - self.wholes.searchsorted(wholes)

    def portions_of(self, wholes: Ints) -> Ints:
        return runs(self.wholes.searchsorted(wholes), self.counts(wholes))


def divide(pieces: Sequence[Piece], wanted: int) -> tuple[list[Piece], Division]:
    """Return about so many portions of even size, numbered from zero. No piece is left out."""
    cases = sum(len(piece.values) for piece in pieces)
    portions: list[Piece] = []
    wholes, shares = [], []
    for piece in pieces:
        size, total = len(piece.values), piece.probabilities.sum()
        count = min(size, max(1, round(wanted * size / cases)))
        for at in range(count):
            run = slice(at * size // count, (at + 1) * size // count)
            own = replace(
                piece,
                index=len(portions),
                values=piece.values[run],
                probabilities=piece.probabilities[run],
                first_case=piece.first_case + run.start,
            )
            portions.append(own)
            wholes.append(piece.index)
            # A piece that never happens is the plain mean of its cases.
            shares.append(own.probabilities.sum() / total if total else len(own.values) / size)
    sizes = np.array([len(each.values) for each in portions])
    return portions, Division(np.array(wholes), sizes, np.array(shares))


def runs(firsts: Ints, lengths: Ints) -> Ints:
    """Return the numbers from each first, so many of them, one run after another."""
    return np.asarray(np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)) + np.arange(
        lengths.sum()
    )
