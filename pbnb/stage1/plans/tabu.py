"""Improves a plan on the cuts alone, by moving one unit at a time."""

from __future__ import annotations

from collections.abc import Generator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work


@record
class TabuParameters:
    #: A column may not move back for this many moves.
    tenure: int = 12
    #: The search ends after this many moves without a better plan, or one for so many columns.
    patience: int = 40
    columns_a_move: int = 5
    #: Only so many of the moves that look best are evaluated on all the cuts.
    shortlist: int = 8
    #: Moves pair up the columns that share a row, shortest rows first, up to about this many.
    most_pairs: int = 20_000


class TabuSearch:
    """A move adds a unit to one column, takes one from another, or does both."""

    parameters = TabuParameters()

    def __init__(self, problem: MasterProblem, cuts: Cuts, watch: Watch) -> None:
        self._first = first = problem.model
        # Column `none` stands for the missing half of a move.
        none = problem.columns
        cuts = cuts.take(np.bincount(cuts.rows(), cuts.columns >= none, len(cuts)) == 0)
        feasibility, cuts = cuts.take(cuts.pieces == NO_PIECE), cuts.take(cuts.pieces != NO_PIECE)
        self._cuts = cuts = cuts.take(np.argsort(cuts.pieces, kind="stable"))
        pieces, self._starts, self._owners = np.unique(
            cuts.pieces, return_index=True, return_inverse=True
        )
        self._weights = problem.weights[pieces]
        self._cost = np.append(first.cost, 0.0)
        self._slopes = _matrix(cuts, none + 1).tocsc()
        self._rows = sparse.csc_array(
            sparse.vstack([_widened(first.matrix), _matrix(feasibility, none + 1)])
        )
        self._up, self._down = _moves(first.matrix, np.flatnonzero(first.integer))
        effects = sparse.coo_array(self._rows[:, self._up] - self._rows[:, self._down])
        #: For each row that a move changes: the move, the row, and the activities that allow it.
        self._movers, self._moved = effects.col.astype(np.intp), effects.row.astype(np.intp)
        lower = np.append(first.row_lower, np.full(len(feasibility), -np.inf))
        upper = np.append(first.row_upper, -feasibility.constants)
        self._least = lower[self._moved] - effects.data - tolerances.MASTER_FEASIBILITY
        self._most = upper[self._moved] - effects.data + tolerances.MASTER_FEASIBILITY
        edges = np.flatnonzero(np.diff(problem.piece_blocks[pieces], prepend=-1, append=-1))
        self._blocks = [self._dense_block(*span) for span in pairwise(edges.tolist())]
        dense = sum(block[2].size for block in self._blocks)
        self._watch = watch
        watch.spend(array_work(1200, 40 * len(cuts.values) + 3 * dense + 100 * len(self._moved)))
        self._move_work = array_work(
            100 + 10 * len(self._blocks), 2 * dense + 20 * len(cuts) + 10 * len(self._moved)
        )

    def improve(
        self, plan: Floats, anchor: Floats, stiffness: Floats
    ) -> Generator[None, None, Floats]:
        """Minimise the cuts plus half of `stiffness` times the squared distance from `anchor`."""
        self._anchor, self._stiffness = np.append(anchor, 0.0), np.append(stiffness, 0.0)
        point = np.append(plan, 0.0)
        heights = self._cuts.heights(plan)
        best, least = plan, self._value(point, heights)
        frozen = np.zeros((2, len(point)))
        move = found = 0
        patience = min(self.parameters.patience, len(plan) // self.parameters.columns_a_move)
        while (move := move + 1) - found <= max(patience, 1):
            self._watch.spend(self._move_work)
            rises, falls = self._single_changes(heights)
            pull = self._stiffness * (point - self._anchor)
            rises += self._stiffness / 2 + pull
            falls += self._stiffness / 2 - pull
            changes = rises[self._up] + falls[self._down]
            tabu = (frozen[0, self._up] > move) | (frozen[1, self._down] > move)
            # A move that the cuts are blind to would only wander.
            open_moves = np.flatnonzero(self._allowed(point) & ~tabu & (changes != 0))
            if not len(open_moves):
                break
            shortlist = open_moves[
                np.argsort(changes[open_moves], kind="stable")[: self.parameters.shortlist]
            ]
            tried = [self._after(point, heights, each) for each in shortlist.tolist()]
            chosen = int(np.argmin([self._value(*each) for each in tried]))
            point, heights = tried[chosen]
            frozen[1, self._up[shortlist[chosen]]] = frozen[0, self._down[shortlist[chosen]]] = (
                move + self.parameters.tenure
            )
            frozen[:, -1] = 0
            if (value := self._value(point, heights)) < least - tolerances.PRUNING * abs(least):
                best, least, found = point[:-1], value, move
            yield None
        return best

    def _dense_block(self, first: int, last: int) -> tuple[slice, Ints, Any, Ints, Floats]:
        rows = slice(self._starts[first], np.append(self._starts, len(self._owners))[last])
        slopes = self._slopes[rows]
        columns = np.flatnonzero(np.diff(slopes.indptr))
        dense = np.ascontiguousarray(slopes[:, columns].toarray().T, dtype=np.float32)
        return (
            rows,
            columns,
            dense,
            self._starts[first:last] - rows.start,
            self._weights[first:last],
        )

    def _single_changes(self, heights: Floats) -> tuple[Floats, Floats]:
        """Return the modelled change from one more unit of each column, and from one fewer."""
        slack = (np.maximum.reduceat(heights, self._starts)[self._owners] - heights).astype(
            np.float32
        )
        rises, falls = self._cost.copy(), -self._cost
        for rows, columns, slopes, starts, weights in self._blocks:
            rises[columns] += np.maximum.reduceat(slopes - slack[rows], starts, axis=1) @ weights
            falls[columns] -= np.minimum.reduceat(slopes + slack[rows], starts, axis=1) @ weights
        return rises, falls

    def _allowed(self, point: Floats) -> Flags:
        first, activity = self._first, (self._rows @ point).take(self._moved)
        can_rise = np.append(point[:-1] + 1 <= first.upper, True)
        can_fall = np.append(point[:-1] - 1 >= first.lower, True)
        allowed: Flags = can_rise[self._up] & can_fall[self._down]
        allowed[self._movers[(activity < self._least) | (activity > self._most)]] = False
        return allowed

    def _after(self, point: Floats, heights: Floats, move: int) -> tuple[Floats, Floats]:
        point, heights, slopes = point.copy(), heights.copy(), self._slopes
        for column, sign in ((self._up[move], 1.0), (self._down[move], -1.0)):
            span = slice(slopes.indptr[column], slopes.indptr[column + 1])
            point[column] += sign
            heights[slopes.indices[span]] += sign * slopes.data[span]
        return point, heights

    def _value(self, point: Floats, heights: Floats) -> float:
        penalty = self._stiffness @ (point - self._anchor) ** 2 / 2
        return float(
            penalty
            + self._cost @ point
            + self._weights @ np.maximum.reduceat(heights, self._starts)
        )


def _matrix(cuts: Cuts, width: int) -> sparse.csr_array:
    return sparse.csr_array((cuts.values, cuts.columns, cuts.starts), shape=(len(cuts), width))


def _widened(matrix: sparse.csr_array) -> sparse.csr_array:
    shape = matrix.shape[0], matrix.shape[1] + 1
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)


def _moves(matrix: sparse.csr_array, integer: Ints) -> tuple[Ints, Ints]:
    """Return the column that each move raises, and the one that it lowers."""
    pattern = sparse.csr_array(abs(matrix[:, integer]))
    lengths = np.diff(pattern.indptr).astype(np.int64)
    shortest = np.argsort(lengths, kind="stable")
    pattern = pattern[
        shortest[np.cumsum(lengths[shortest] ** 2) <= TabuSearch.parameters.most_pairs]
    ]
    pairs = sparse.coo_array(pattern.T @ pattern)
    apart, none = pairs.row != pairs.col, np.full(len(integer), matrix.shape[1])
    up = np.concatenate([integer, none, integer[pairs.row[apart]]])
    return up, np.concatenate([none, integer, integer[pairs.col[apart]]])
