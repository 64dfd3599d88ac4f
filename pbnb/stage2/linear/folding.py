"""Folds rows that hold a single recourse column into that column's bounds.

Once stage 1 is fixed, a row such as y <= u x is a bound on y. The solver sees only the other rows,
and a folded row's dual is found afterwards from its column's reduced cost.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints, as_slice
from pbnb.common.records import record
from pbnb.problem.decomposition import Block
from pbnb.problem.linear import LinearModel, recession
from pbnb.stage2.linear.cases import Cases
from pbnb.stage2.linear.closing import Closing


@record
class FoldingParameters:
    #: With a smaller share of such rows, folding them costs more than it saves the solver.
    least_share: float = 0.1
    #: A column's further rows of this kind stay rows.
    most_for_a_column: int = 6


class _Layer(NamedTuple):
    """Rows that each bound another column, all on the same side and by the same side of the row."""

    rows: Ints | slice
    columns: Ints | slice
    #: One over each row's entry.
    factors: Floats
    is_upper: bool
    by_row_upper: bool


class Folding:
    """Which of a block's rows are folded, and the LP that remains."""

    parameters = FoldingParameters()

    def __init__(self, block: Block, wanted: bool) -> None:
        matrix = block.model.matrix
        self.rows, ranks = self._foldable(block)
        if not wanted or len(self.rows) < self.parameters.least_share * matrix.shape[0]:
            self.rows, ranks = self.rows[:0], ranks[:0]
        is_kept = np.ones(matrix.shape[0], dtype=bool)
        is_kept[self.rows] = False
        self.kept = np.flatnonzero(is_kept)
        #: The places of the kept rows' entries among the block's.
        self.entries = np.flatnonzero(np.repeat(is_kept, np.diff(matrix.indptr)))
        self.model = block.model
        self._columns = matrix.indices[matrix.indptr[self.rows]].astype(np.int64)
        self.layers: list[_Layer] = []
        if len(self.rows):
            starts = np.append(0, np.cumsum(np.diff(matrix.indptr)[self.kept]))
            stored = matrix.data[self.entries], matrix.indices[self.entries], starts
            self.model = replace(
                block.model,
                matrix=sparse.csr_array(stored, shape=(len(self.kept), matrix.shape[1])),
                row_lower=block.model.row_lower[self.kept],
                row_upper=block.model.row_upper[self.kept],
            )
            self.layers = self._layered(block, ranks)
        self._shape = matrix.shape
        self.closing = Closing.of(block, self.kept, self._columns) if wanted else None

    def whole_basis(self, basic: Flags) -> Flags:
        """Return a basis of the block in which every folded row is basic."""
        rows, columns = self._shape
        whole = np.ones(columns + rows, dtype=bool)
        whole[:columns], whole[columns + self.kept] = basic[:columns], basic[columns:]
        return whole

    def folded_basis(self, basic: Flags) -> Flags:
        """A column that a folded row holds tight is at a bound.

        The basis may come from a run with more or fewer of presolve's rows, which are the last.
        """
        rows, columns = self._shape
        basic = np.append(basic, np.ones(rows, dtype=bool))[: columns + rows]
        basic[self._columns[~basic[columns + self.rows]]] = False
        return np.append(basic[:columns], basic[columns + self.kept])

    def _foldable(self, block: Block) -> tuple[Ints, Ints]:
        """Return the rows with one entry that never varies, and their ranks within its column."""
        matrix = block.model.matrix
        is_steady = np.abs(matrix.data) > tolerances.SMALL_COEFFICIENT
        if "matrix" in block.random:
            is_steady[block.random["matrix"].targets] = False
        rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        rows = rows[is_steady[matrix.indptr[rows]]]
        columns = matrix.indices[matrix.indptr[rows]]
        order = np.argsort(columns, kind="stable")
        ranks = np.empty(len(rows), dtype=np.int64)
        ranks[order] = np.arange(len(rows)) - np.searchsorted(columns[order], columns[order])
        few = ranks < self.parameters.most_for_a_column
        return rows[few], ranks[few]

    def _layered(self, block: Block, ranks: Ints) -> list[_Layer]:
        matrix, layers = block.model.matrix, []
        entries = matrix.data[matrix.indptr[self.rows]]
        for by_row_upper, name in enumerate(("row_lower", "row_upper")):
            has_side = np.isfinite(getattr(block.model, name))
            if name in block.random:
                has_side[block.random[name].targets] = True
            kinds = np.where(has_side[self.rows], 2 * ranks + ((entries > 0) == by_row_upper), -1)
            for kind in np.unique(kinds[kinds >= 0]).tolist():
                own = np.flatnonzero(kinds == kind)
                own = own[np.argsort(self._columns[own])]
                places = as_slice(self.rows[own]), as_slice(self._columns[own])
                layers.append(_Layer(*places, 1 / entries[own], bool(kind % 2), bool(by_row_upper)))
        return layers


class Folded:
    """Some cases' LPs at one allocation. Each array has a row for each case, or one row for all."""

    def __init__(self, folding: Folding, cases: Cases, linked: Floats, ray: bool = False) -> None:
        self.cases, self.linked, self.ray = cases, linked, ray
        self._folding = folding
        sides = self.row_lower, self.row_upper = cases.row_bounds(linked, ray)
        self.lower, self.upper = cases.lower, cases.upper
        if ray:
            self.lower, self.upper = recession(self.lower), recession(self.upper)
        #: For each layer, the bounds that it puts on its columns.
        self._limits = [
            sides[each.by_row_upper][:, each.rows] * each.factors for each in folding.layers
        ]
        #: The cases that are infeasible since a column's bounds cross, and the duals that prove it.
        self.conflicts: dict[int, Floats] = {}
        self._closing = None if ray else folding.closing
        if self._closing is not None:
            self._closed = self._closing.closed(*sides)
            self.upper = self._closing.upper(self._closed, self.upper)
        if not folding.layers:
            return
        self.row_lower, self.row_upper = (side.take(folding.kept, axis=1) for side in sides)
        shape = len(cases), self.lower.shape[1]
        if any(each.is_upper for each in folding.layers):
            self.upper = np.broadcast_to(self.upper, shape).copy()
        if not all(each.is_upper for each in folding.layers):
            self.lower = np.broadcast_to(self.lower, shape).copy()
        for layer, limits in zip(folding.layers, self._limits, strict=True):
            bounds, tighter = (
                (self.upper, np.minimum) if layer.is_upper else (self.lower, np.maximum)
            )
            bounds[:, layer.columns] = tighter(bounds[:, layer.columns], limits)
        #: The bounds as the rows give them, which may cross.
        self._tightest = self.lower, self.upper
        if (crossed := self.lower > self.upper).any():
            self._uncross(np.broadcast_to(crossed, shape))

    def only(self, case: int) -> Folded:
        return Folded(self._folding, self.cases.only(case), self.linked, self.ray)

    def model(self, case: int) -> LinearModel:
        """Return one case's LP."""
        block, own = self.cases.block, self._folding.model
        matrix = own.matrix
        if "matrix" in block.random:
            data = block.data("matrix", self.cases.values[case : case + 1])[
                0, self._folding.entries
            ]
            matrix = sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
        vectors = self.cases.cost, self.row_lower, self.row_upper, self.lower, self.upper
        cost, row_lower, row_upper, lower, upper = (each[case % len(each)] for each in vectors)
        return LinearModel(
            cost, matrix, row_lower, row_upper, lower, upper, np.zeros_like(own.integer)
        )

    def duals(self, kept: Floats, cost: Floats | float | None = None) -> Floats:
        """Given the duals of the kept rows, return those of all, for these costs or for others."""
        if not self._folding.layers and self._closing is None:
            return kept
        duals = self._spread(kept)
        if self._closing is not None:
            closed = np.broadcast_to(self._closed, (len(duals), self._closed.shape[1]))
            self._closing.lift(closed, duals, self.cases.reduced_costs(duals, cost))
            if not self._folding.layers:
                return duals
        reduced = self.cases.reduced_costs(duals, cost)
        self._give_to_rows(duals, np.maximum(reduced, 0.0), np.minimum(reduced, 0.0))
        return duals

    def reduced_costs(self, kept: Floats) -> Floats:
        """Return the reduced costs in the LPs, given the duals of the kept rows."""
        return self.cases.reduced_costs(self._spread(kept) if self._folding.layers else kept)

    def _spread(self, kept: Floats) -> Floats:
        duals = np.zeros((len(kept), self.cases.row_lower.shape[1]))
        duals[:, self._folding.kept] = kept
        return duals

    def _give_to_rows(self, duals: Floats, at_lower: Floats, at_upper: Floats) -> None:
        """Move the duals of the columns' bounds to the rows that set those bounds."""
        for layer, limits in zip(self._folding.layers, self._limits, strict=True):
            left = at_upper if layer.is_upper else at_lower
            binds = limits == self._tightest[layer.is_upper][:, layer.columns]
            taken = left[:, layer.columns] * binds
            left[:, layer.columns] -= taken
            duals[:, layer.rows] += taken * layer.factors

    def _uncross(self, crossed: Flags) -> None:
        """Bounds that cross within tolerance meet where they break the rows least."""
        lower, upper = (np.broadcast_to(each, crossed.shape) for each in self._tightest)
        # The size of the entry in the row that sets each bound. A column's own bound is rigid.
        entries = np.full((2, *crossed.shape), np.inf)
        for layer, limits in reversed(list(zip(self._folding.layers, self._limits, strict=True))):
            side, columns = entries[int(layer.is_upper)], layer.columns
            binds = limits == self._tightest[layer.is_upper][:, columns]
            side[:, columns] = np.where(binds, 1 / np.abs(layer.factors), side[:, columns])
        softer = entries.min(axis=0)
        crossed = crossed & np.isfinite(softer)
        with np.errstate(invalid="ignore"):
            broken = crossed & (softer * (lower - upper) > tolerances.LEAST_VIOLATION)
        weights = np.where(broken, softer, 0.0)
        duals = np.zeros((len(crossed), self.cases.row_lower.shape[1]))
        self._give_to_rows(duals, weights.copy(), -weights)
        self.conflicts = {case: duals[case] for case in np.flatnonzero(broken.any(axis=1)).tolist()}
        meeting = np.where(entries[0] > entries[1], lower, upper)
        self.lower, self.upper = (np.where(crossed, meeting, each) for each in (lower, upper))
