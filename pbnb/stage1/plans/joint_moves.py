"""Improves a plan on the cuts alone, by moves of many columns that stage 1's rows tie together.

Where a change from one period to the next is paid for, or a choice must last, no move of one
column pays. So an LP over stage 1 proposes moves, as if each column's gain were its own. Its answer
falls into parts that share no row. Each part is a move by itself, and is judged on all the cuts.
"""

from __future__ import annotations

from collections.abc import Generator
from itertools import combinations

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.choice import warm_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.blocks import components
from pbnb.problem.linear import LinearModel
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.cut_model import CutModel
from pbnb.stage1.shared import SharedState


@record
class JointMoveParameters:
    #: The LP is told these shares of what a column loses to the cuts' curvature, one after another.
    #: With less it proposes moves that pay only in pairs.
    curvatures: tuple[float, ...] = (1.0, 0.7, 0.45, 0.25, 0.1)
    #: So many of the best moves are tried in pairs.
    paired: int = 14
    most_passes: int = 40


class JointMoves:
    parameters = JointMoveParameters()

    def __init__(self, shared: SharedState) -> None:
        self.model = CutModel(shared.problem, shared.pool.cuts)
        self._first, self._follows = shared.first, shared.problem.followers
        self._watch, first = shared.watch, shared.first
        self._watch.spend(array_work(1200, 40 * shared.pool.entries + 3 * self.model.dense_size))
        #: Its columns are the rise of each of stage 1's, and then the fall.
        nothing = np.zeros(2 * len(first.cost))
        both = sparse.csr_array(sparse.hstack([first.matrix, -first.matrix], "csr"))
        moves = LinearModel(
            nothing, both, first.row_lower, first.row_upper, nothing, nothing, nothing > 0
        )
        self._solver = warm_solver(moves, self._watch, shared.options.uses("compiled-simplex"))
        self._entries = sparse.coo_array(first.matrix)

    def improve(self, plan: Floats) -> Generator[None, None, Floats]:
        """Return a plan that the model likes better, or else the very same one."""
        parameters, best = self.parameters, plan
        point, heights, misses = np.append(plan, 0.0), self.model.cuts.heights(plan), 0
        for turn in range(parameters.most_passes):
            curvature = parameters.curvatures[turn % len(parameters.curvatures)]
            moves = self._moves(point, heights, curvature)
            if (found := self._after_best(point, heights, moves)) is not None:
                (point, heights), misses = found, 0
                best = point[:-1]
            elif (misses := misses + 1) == len(parameters.curvatures):
                break
            yield None
        return best

    def _moves(self, point: Floats, heights: Floats, curvature: float) -> Floats:
        """Return a row for each move. Any of them together keep stage 1's rows."""
        first, solver, plan = self._first, self._solver, point[:-1]
        self._watch.spend(array_work(150, 2 * self.model.dense_size + 100 * len(plan)))
        rises, falls = (each[:-1] for each in self.model.single_changes(point, heights))
        relief = (1 - curvature) * (rises + falls) / 2
        # A move that the cuts are blind to would only wander.
        costs = np.append(rises - relief, falls - relief) + tolerances.FEASIBILITY
        reach = np.tile(np.where(self._follows, np.inf, 1.0), 2)
        room = np.clip(np.append(first.upper - plan, plan - first.lower), 0.0, reach)
        columns, used = np.arange(len(costs)), first.matrix @ plan
        solver.set_costs(columns, costs)
        solver.set_bounds(columns, np.zeros(len(costs)), room)
        solver.set_row_bounds(np.arange(len(used)), first.row_lower - used, first.row_upper - used)
        if solver.solve() is not Outcome.OPTIMAL:
            return np.zeros((0, len(point)))
        step = np.subtract(*solver.values().reshape(2, -1))
        step = first.snapped(plan + step) - plan
        step[np.abs(step) < tolerances.NOISE] = 0.0
        entries = self._entries
        moved = step[entries.col] != 0
        labels = components(
            len(plan) + len(used), entries.col[moved], len(plan) + entries.row[moved]
        )[: len(plan)]
        whole = np.setdiff1d(labels[step != 0], labels[first.fractional(plan + step)])
        return np.asarray(np.append(step, 0.0) * (np.append(labels, -1) == whole[:, None]))

    def _after_best(
        self, point: Floats, heights: Floats, moves: Floats
    ) -> tuple[Floats, Floats] | None:
        """Make the best move or pair for as long as that gains. Return None if none does."""
        model, found = self.model, None
        lifts = (model.slopes @ sparse.csc_array(moves.T)).T.toarray()
        left, least = list(range(len(moves))), model.value(point, heights)

        def value(chosen: tuple[int, ...]) -> float:
            self._watch.spend(array_work(12, 4 * len(heights) + 6 * len(point)))
            own = list(chosen)
            return model.value(point + moves[own].sum(axis=0), heights + lifts[own].sum(axis=0))

        while left:
            values: dict[tuple[int, ...], float] = {(at,): value((at,)) for at in left}
            if min(values.values()) >= least - tolerances.PRUNING * abs(least):
                nearest = sorted(left, key=lambda at: values[at,])[: self.parameters.paired]
                values = {pair: value(pair) for pair in combinations(nearest, 2)} or values
            chosen = list(min(values, key=values.__getitem__))
            if values[tuple(chosen)] >= least - tolerances.PRUNING * abs(least):
                break
            least, left = values[tuple(chosen)], [at for at in left if at not in chosen]
            point, heights = point + moves[chosen].sum(axis=0), heights + lifts[chosen].sum(axis=0)
            found = point, heights
        return found
