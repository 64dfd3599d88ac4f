"""What the cuts say that a plan costs, in the form that a local search needs."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.problem.decomposition import MasterProblem


class CutModel:
    """A point has a spare last column, which stands for the missing half of a move."""

    def __init__(self, problem: MasterProblem, cuts: Cuts) -> None:
        none = problem.columns
        cuts = cuts.take(np.bincount(cuts.rows(), cuts.columns >= none, len(cuts)) == 0)
        self.feasibility = cuts.take(cuts.pieces == NO_PIECE)
        cuts = cuts.take(cuts.pieces != NO_PIECE)
        self.cuts = cuts = cuts.take(np.argsort(cuts.pieces, kind="stable"))
        pieces, self._starts, self._owners = np.unique(
            cuts.pieces, return_index=True, return_inverse=True
        )
        self._weights = problem.weights[pieces]
        self._cost = np.append(problem.model.cost, 0.0)
        self.slopes = as_matrix(cuts, none + 1).tocsc()
        edges = np.flatnonzero(np.diff(problem.piece_blocks[pieces], prepend=-1, append=-1))
        self.blocks = [self._dense_block(*span) for span in pairwise(edges.tolist())]
        self.dense_size = sum(block[2].size for block in self.blocks)
        self._anchor = self._stiffness = np.zeros(none + 1)

    def hold_near(self, anchor: Floats, stiffness: Floats) -> None:
        """Add half of `stiffness` times the squared distance from `anchor`."""
        self._anchor, self._stiffness = np.append(anchor, 0.0), np.append(stiffness, 0.0)

    def value(self, point: Floats, heights: Floats) -> float:
        penalty = self._stiffness @ (point - self._anchor) ** 2 / 2
        return float(
            penalty
            + self._cost @ point
            + self._weights @ np.maximum.reduceat(heights, self._starts)
        )

    def single_changes(self, point: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """Return the modelled change from one more unit of each column, and from one fewer."""
        slack = (np.maximum.reduceat(heights, self._starts)[self._owners] - heights).astype(
            np.float32
        )
        rises, falls = self._cost.copy(), -self._cost
        for rows, columns, slopes, starts, weights in self.blocks:
            rises[columns] += np.maximum.reduceat(slopes - slack[rows], starts, axis=1) @ weights
            falls[columns] -= np.minimum.reduceat(slopes + slack[rows], starts, axis=1) @ weights
        pull = self._stiffness * (point - self._anchor)
        return rises + (self._stiffness / 2 + pull), falls + (self._stiffness / 2 - pull)

    def _dense_block(self, first: int, last: int) -> tuple[slice, Ints, Any, Ints, Floats]:
        rows = slice(self._starts[first], np.append(self._starts, len(self._owners))[last])
        slopes = self.slopes[rows]
        columns = np.flatnonzero(np.diff(slopes.indptr))
        dense = np.ascontiguousarray(slopes[:, columns].toarray().T, dtype=np.float32)
        return (
            rows,
            columns,
            dense,
            self._starts[first:last] - rows.start,
            self._weights[first:last],
        )


def as_matrix(cuts: Cuts, width: int) -> sparse.csr_array:
    return sparse.csr_array((cuts.values, cuts.columns, cuts.starts), shape=(len(cuts), width))
