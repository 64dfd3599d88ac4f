"""Solves one block's cases, each with its own copy of stage 1 and multipliers on that copy.

A case and its copy are just a wider block that is linked to nothing. The multipliers are that
block's random costs and the box its random bounds, so the usual recourse solvers serve.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.decomposition import Block, Piece, Slots
from pbnb.problem.linear import LinearModel, rounded_inward
from pbnb.runtime.watch import Watch
from pbnb.stage2.integer import IntegerRecourse
from pbnb.stage2.linear.recourse import Recourse

if TYPE_CHECKING:
    from pbnb.lp.solver import Basis


@record
class Minima:
    """For each case, the least of its recourse's cost + multipliers . x."""

    #: The value at the best x found: inf if infeasible, -inf if unbounded, NaN if unknown.
    values: Floats
    #: What is proven of it, which is -inf if nothing is.
    bounds: Floats
    #: That x, or a row of NaN.
    copies: Floats


class Copies:
    def __init__(
        self, block: Block, first: LinearModel, with_rows: bool, watch: Watch, compiled: bool
    ) -> None:
        """The copy is all of stage 1 `with_rows`, and otherwise just the block's linked columns."""
        self.columns: Ints = np.arange(len(first.cost)) if with_rows else block.links
        self._first = first = first if with_rows else _columns_alone(first, block.links)
        self._own_columns = len(block.model.cost)
        self._block = _joined(block, first, self.columns.searchsorted(block.links))
        self._lp = Recourse(self._block, watch, compiled)
        self._mip = IntegerRecourse(self._block.model, watch, compiled)
        self._bases: dict[int, list[Basis]] = {}

    def forget(self, piece: int) -> None:
        self._bases.pop(piece, None)

    def minimise(
        self,
        pieces: Sequence[Piece],
        multipliers: Floats,
        box: tuple[Floats, Floats] | None,
        relaxed: bool,
    ) -> Minima:
        """`multipliers` has a row for each case, over `columns`. `box` is over all of stage 1."""
        lower, upper = self._bounds(box, relaxed)
        count, unlinked = len(multipliers), np.zeros(0)
        own = np.concatenate([piece.values for piece in pieces])
        data = multipliers, np.tile(lower, (count, 1)), np.tile(upper, (count, 1)), own
        cases = self._lp.cases(np.hstack(data))
        bases = [
            basis
            for piece in pieces
            for basis in self._bases.get(piece.index, [None] * len(piece.values))
        ]
        solved = self._lp.solve(cases, unlinked, bases, True)
        remaining = iter(bases)
        self._bases |= {piece.index: [next(remaining) for _ in piece.values] for piece in pieces}
        # With no linked columns, the constant of the LP's cut is the bound that its duals prove.
        values, solutions = solved.costs, solved.solutions
        bounds = np.where(np.isfinite(values), np.minimum(values, solved.constants), values)
        if not relaxed and self._block.model.integer.any():
            for case in range(count):
                found = self._mip.at(cases.only(case), unlinked, values[case], solutions[case])
                values[case], solutions[case] = found.cost, found.solution
                bounds[case] = np.fmax(bounds[case], found.bound)
        copies = np.full(multipliers.shape, np.nan)
        for case, solution in enumerate(solutions):
            if solution is not None and np.isfinite(values[case]):
                copies[case] = np.clip(solution[self._own_columns :], lower, upper)
        return Minima(values, np.fmin(np.fmax(bounds, -np.inf), values), copies)

    def _bounds(self, box: tuple[Floats, Floats] | None, relaxed: bool) -> tuple[Floats, Floats]:
        lower, upper = self._first.lower, self._first.upper
        if box is not None:
            lower = np.maximum(lower, box[0][self.columns])
            upper = np.minimum(upper, box[1][self.columns])
        return rounded_inward(lower, upper, self._first.integer & (not relaxed))


def _columns_alone(first: LinearModel, columns: Ints) -> LinearModel:
    no_rows = sparse.csr_array((0, len(columns))), np.zeros(0), np.zeros(0)
    bounds = first.lower[columns], first.upper[columns]
    return LinearModel(first.cost[columns], *no_rows, *bounds, first.integer[columns])


def _joined(block: Block, first: LinearModel, links: Ints) -> Block:
    """Return the block with the columns and rows of `first` after its own.

    A case's values are then the copy's costs, lower bounds and upper bounds, and its own data.
    """
    own, count = block.model, len(first.cost)
    height, width = own.matrix.shape
    parts = [each.tocoo() for each in (own.matrix, block.technology, first.matrix)]
    rows = np.concatenate([parts[0].row, parts[1].row, height + parts[2].row])
    columns = np.concatenate([parts[0].col, width + links[parts[1].col], width + parts[2].col])
    # The matrix is laid out by hand, to know where each random entry goes.
    order, shape = np.lexsort((columns, rows)), (height + len(first.row_lower), width + count)
    data = np.concatenate([each.data for each in parts])[order]
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
    model = LinearModel(
        np.append(own.cost, np.zeros(count)),
        sparse.csr_array((data, columns[order], starts), shape=shape),
        np.append(own.row_lower, first.row_lower),
        np.append(own.row_upper, first.row_upper),
        np.append(own.lower, first.lower),
        np.append(own.upper, first.upper),
        np.append(own.integer, first.integer),
    )
    copy, places = np.arange(count), np.argsort(order)
    slots = {
        name: [Slots(width + copy, at * count + copy)]
        for at, name in enumerate(("cost", "lower", "upper"))
    }
    entries = {"matrix": places[: own.matrix.nnz], "technology": places[own.matrix.nnz :]}
    for name, (targets, sources) in block.random.items():
        moved = Slots(entries[name][targets] if name in entries else targets, 3 * count + sources)
        slots.setdefault("matrix" if name in entries else name, []).append(moved)
    random = {
        name: Slots(*map(np.concatenate, zip(*each, strict=True))) for name, each in slots.items()
    }
    return Block(model, sparse.csr_array((shape[0], 0)), links[:0], block.columns, random)
