"""Improves a plan on the cuts alone, by moving one unit at a time."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.cut_model import CutModel, as_matrix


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
        self.model = model = CutModel(problem, cuts)
        none, feasibility, cuts = problem.columns, model.feasibility, model.cuts
        self._rows = sparse.csc_array(
            sparse.vstack([_widened(first.matrix), as_matrix(feasibility, none + 1)])
        )
        self._up, self._down = _moves(first.matrix, np.flatnonzero(first.integer))
        effects = sparse.coo_array(self._rows[:, self._up] - self._rows[:, self._down])
        #: For each row that a move changes: the move, the row, and the activities that allow it.
        self._movers, self._moved = effects.col.astype(np.intp), effects.row.astype(np.intp)
        lower = np.append(first.row_lower, np.full(len(feasibility), -np.inf))
        upper = np.append(first.row_upper, -feasibility.constants)
        self._least = lower[self._moved] - effects.data - tolerances.MASTER_FEASIBILITY
        self._most = upper[self._moved] - effects.data + tolerances.MASTER_FEASIBILITY
        dense = model.dense_size
        self._watch = watch
        watch.spend(array_work(1200, 40 * len(cuts.values) + 3 * dense + 100 * len(self._moved)))
        self._move_work = array_work(
            100 + 10 * len(model.blocks), 2 * dense + 20 * len(cuts) + 10 * len(self._moved)
        )

    def improve(self, plan: Floats) -> Generator[None, None, Floats]:
        """Return a plan that the model likes better, or else the very same one."""
        point = np.append(plan, 0.0)
        heights = self.model.cuts.heights(plan)
        best, least = plan, self.model.value(point, heights)
        frozen = np.zeros((2, len(point)))
        move = found = 0
        patience = min(self.parameters.patience, len(plan) // self.parameters.columns_a_move)
        while (move := move + 1) - found <= max(patience, 1):
            self._watch.spend(self._move_work)
            rises, falls = self.model.single_changes(point, heights)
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
            chosen = int(np.argmin([self.model.value(*each) for each in tried]))
            point, heights = tried[chosen]
            frozen[1, self._up[shortlist[chosen]]] = frozen[0, self._down[shortlist[chosen]]] = (
                move + self.parameters.tenure
            )
            frozen[:, -1] = 0
            if (value := self.model.value(point, heights)) < least - tolerances.PRUNING * abs(
                least
            ):
                best, least, found = point[:-1], value, move
            yield None
        return best

    def _allowed(self, point: Floats) -> Flags:
        first, activity = self._first, (self._rows @ point).take(self._moved)
        can_rise = np.append(point[:-1] + 1 <= first.upper, True)
        can_fall = np.append(point[:-1] - 1 >= first.lower, True)
        allowed: Flags = can_rise[self._up] & can_fall[self._down]
        allowed[self._movers[(activity < self._least) | (activity > self._most)]] = False
        return allowed

    def _after(self, point: Floats, heights: Floats, move: int) -> tuple[Floats, Floats]:
        point, heights, slopes = point.copy(), heights.copy(), self.model.slopes
        for column, sign in ((self._up[move], 1.0), (self._down[move], -1.0)):
            span = slice(slopes.indptr[column], slopes.indptr[column + 1])
            point[column] += sign
            heights[slopes.indices[span]] += sign * slopes.data[span]
        return point, heights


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
