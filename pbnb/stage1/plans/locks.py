"""Rounds a point by its columns' locks: the rows that a move up or down could break."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import NO_PIECE
from pbnb.common.records import record
from pbnb.lp.solver import Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.reduction import reduced
from pbnb.stage1.plans.rounding import rounding_box
from pbnb.stage1.plans.submip import solve_within
from pbnb.stage1.shared import SharedState
from pbnb.tree.vertex import Box


@record
class LockParameters:
    #: Where plain rounding breaks a row, a MIP seeks the nearest plan within these limits.
    vertices: int = 50
    gap: float = 0.05


class Locks:
    """The directions in which each column can break a row of some scenario."""

    parameters = LockParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        #: How many rows each column can break by rising, and by falling.
        self.up, self.down = np.zeros((2, shared.problem.columns), dtype=np.int64)
        for held in shared.held:
            block, matrix = held.block, held.block.technology
            rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
            has_lower, has_upper = (
                np.isfinite(block.data(name, held.values)).max(axis=0)[rows]
                for name in ("row_lower", "row_upper")
            )
            entries = block.data("technology", held.values)
            if shared.options.uses("presolve"):
                # A row without recourse columns has its copy in stage 1.
                entries = entries * (np.diff(block.model.matrix.indptr) > 0)[rows]
            rises, falls = (entries > 0).any(axis=0), (entries < 0).any(axis=0)
            self._lock(block.links[matrix.indices], rises & has_upper, falls & has_upper)
            self._lock(block.links[matrix.indices], falls & has_lower, rises & has_lower)
            shared.watch.spend(array_work(40, 5 * len(held.cases) * (len(rows) + matrix.shape[0])))
        self.learn()

    def learn(self) -> None:
        """Without real scenarios, take the locks that the feasibility cuts have shown."""
        if not self._shared.held:
            cuts = self._shared.pool.cuts
            entries = (cuts.pieces == NO_PIECE)[cuts.rows()] & (cuts.columns < len(self.up))
            values = cuts.values[entries]
            self._lock(cuts.columns[entries], values > 0, values < 0)

    def easing(self) -> Floats:
        """Return 1 for each column whose rise can only loosen the recourse's rows, and -1 for each
        whose fall can. The rest have 0."""
        return np.asarray((self.down > 0).astype(float) - (self.up > 0))

    def safe_box(self, plan: Floats) -> Box:
        """Return the allocations that keep every recourse that the plan has."""
        lower, upper = self._shared.box
        return np.where(self.down, plan, lower), np.where(self.up, plan, upper)

    def rounded(self, point: Floats, threshold: float, work: float) -> Floats | None:
        """Return a plan near the point that keeps stage 1's rows, if so much work finds one.

        A column goes the way that has fewer locks, unless it is within `threshold` of an integer.
        So a threshold of a half gives the nearest plan.
        """
        first = self._shared.first
        self._shared.watch.spend(array_work(40, 40 * len(point) + 5 * first.matrix.nnz))
        point, upward = first.snapped(point), self._upward(threshold)
        if first.admits(plain := self.plainly_rounded(point, threshold)):
            return plain
        for box in (rounding_box(first, point), self._shared.box):
            if (plan := self._nearest(point, upward, box, work)) is not None:
                return plan
        return None

    def plainly_rounded(self, point: Floats, threshold: float) -> Floats:
        """Round as `rounded` does, but with no regard to stage 1's rows."""
        first = self._shared.first
        whole = np.ceil(point - self._upward(threshold))
        return first.snapped(np.where(first.integer, whole, point))

    def _upward(self, threshold: float) -> Floats:
        """Return what a unit of distance counts upward. Downward it counts the rest of one."""
        return np.asarray(0.5 + (0.5 - threshold) * np.sign(self.up - self.down))

    def _nearest(self, point: Floats, upward: Floats, box: Box, work: float) -> Floats | None:
        first, watch, limits = self._shared.first, self._shared.watch, self.parameters
        small = reduced(first, *box, watch)
        model = _with_distance(small.model, point[small.columns], upward[small.columns])
        settings = Settings(
            relative_gap=limits.gap,
            most_vertices=limits.vertices,
            small=True,
            strict=not first.integer.all(),
        )
        values = solve_within(model, watch, work, settings).values
        if values is None:
            return None
        plan = first.snapped(small.expanded(values[: len(small.columns)]))
        return plan if first.admits(plan) else None

    def _lock(self, columns: Ints, up: Flags, down: Flags) -> None:
        np.add.at(self.up, columns[up], 1)
        np.add.at(self.down, columns[down], 1)


def nearest_allocation(shared: SharedState, point: Floats, work: float) -> Floats | None:
    """Return the nearest point that keeps stage 1's rows, if so much work finds it."""
    first = shared.first.relaxed()
    if first.admits(point):
        return point
    model = _with_distance(first, point, np.full(len(point), 0.5))
    values = solve_within(model, shared.watch, work, Settings()).values
    return None if values is None else first.snapped(values[: len(point)])


def _with_distance(model: LinearModel, point: Floats, upward: Floats) -> LinearModel:
    """Make the cost a weighted distance from the point. That is linear between two integers."""
    has_two_values = model.integer & (model.upper - model.lower <= 1)
    fractions = np.clip(point - model.lower, 0.0, 1.0)
    cost = np.where(has_two_values, upward - fractions, 0.0)
    wide = np.flatnonzero(~has_two_values)
    if not (count := len(wide)):
        return replace(model, cost=cost)
    chosen = sparse.csr_array((np.ones(count), wide, np.arange(count + 1)), (count, len(cost)))
    each = sparse.identity(count)
    matrix = sparse.bmat([[model.matrix, None, None], [chosen, -each, each]], "csr")
    return LinearModel(
        np.concatenate([cost, upward[wide], 1.0 - upward[wide]]),
        sparse.csr_array(matrix),
        np.append(model.row_lower, point[wide]),
        np.append(model.row_upper, point[wide]),
        np.append(model.lower, np.zeros(2 * count)),
        np.append(model.upper, np.full(2 * count, np.inf)),
        np.append(model.integer, np.zeros(2 * count, dtype=bool)),
    )
