"""Solves one block's cases, each with its own copy of stage 1 and multipliers on that copy.

A case and its copy are just a wider block that is linked to nothing. The multipliers are that
block's random costs and the box its random bounds, so the usual recourse solvers serve.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.models import Models
from pbnb.problem.decomposition import Block, Slots
from pbnb.problem.linear import LinearModel, rounded_inward
from pbnb.runtime.watch import Watch
from pbnb.stage2.integer import Exact, IntegerRecourse
from pbnb.stage2.linear.recourse import Recourse

_UNLINKED = np.zeros(0)


@record
class Minima:
    """For each case, the least of its recourse's cost + multipliers . x."""

    #: The value at the best x found, or else the case's cutoff. It is inf if the case is
    #: infeasible, -inf if it is unbounded, and NaN if nothing is known.
    values: Floats
    #: What is proven of it, which is -inf if nothing is.
    bounds: Floats
    #: That x and its recourse, or rows of NaN.
    copies: Floats
    recourse: Floats


class Copies:
    def __init__(self, block: Block, first: LinearModel, watch: Watch, compiled: bool) -> None:
        """The copy has the columns and rows of `first`."""
        self._first = first
        self._own_columns = len(block.model.cost)
        self._block = _joined(block, first)
        self._lp = Recourse(self._block, watch, compiled)
        self._mip = IntegerRecourse(self._block.model, watch, compiled)

    def minimise(
        self,
        data: Floats,
        multipliers: Floats,
        box: tuple[Floats, Floats] | None,
        relaxed: bool = False,
        cutoffs: Floats | None = None,
        effort: float = np.inf,
    ) -> Minima:
        """Solve the cases that have these rows of random `data`, each under its multipliers.

        A MIP that needs more work than `effort` gets a weaker bound.
        """
        lower, upper = self._bounds(box, relaxed)
        count, exact = len(data), not relaxed and bool(self._block.model.integer.any())
        data = _joined_data(data, multipliers, lower, upper)
        found = self._mip.quickly(
            self._lp.cases(data), _UNLINKED, np.arange(count * exact), cutoffs, effort
        )
        if rest := [case for case, each in enumerate(found) if each is None]:
            for case, slow in zip(rest, self._after_lps(data[rest], exact, effort), strict=True):
                found[case] = slow
        values, bounds = np.empty(count), np.empty(count)
        solutions = np.full((count, len(self._block.model.cost)), np.nan)
        for case, each in enumerate(found):
            assert each is not None
            values[case], bounds[case] = each.cost, each.bound
            if each.solution is not None:
                solutions[case] = each.solution
        solutions[~np.isfinite(values)] = np.nan
        if cutoffs is not None:
            values = np.where((values == np.inf) & (bounds < np.inf), cutoffs, values)
        recourse, copies = np.hsplit(solutions, [self._own_columns])
        bounds = np.fmin(np.fmax(bounds, -np.inf), values)
        return Minima(values, bounds, np.clip(copies, lower, upper), recourse)

    def models(self, data: Floats, box: tuple[Floats, Floats]) -> Models:
        """Return these cases with their copies, which cost nothing."""
        free = np.zeros((len(data), len(self._first.cost)))
        return self._lp.cases(_joined_data(data, free, *self._bounds(box, False))).models(_UNLINKED)

    def _after_lps(self, data: Floats, exact: bool, effort: float) -> Iterator[Exact]:
        cases = self._lp.cases(data)
        lps = self._lp.solve(cases, _UNLINKED, [None] * len(data), True)
        # With no linked columns, the constant of the LP's cut is the bound that its duals prove.
        bounds = np.where(np.isfinite(lps.costs), np.minimum(lps.costs, lps.constants), lps.costs)
        for case, (cost, solution) in enumerate(zip(lps.costs, lps.solutions, strict=True)):
            found = Exact(cost, bounds[case], solution)
            if exact:
                found = self._mip.slowly(cases, case, _UNLINKED, cost, solution, effort)
            yield found._replace(bound=np.fmax(found.bound, bounds[case]))

    def _bounds(self, box: tuple[Floats, Floats] | None, relaxed: bool) -> tuple[Floats, Floats]:
        lower, upper = self._first.lower, self._first.upper
        if box is not None:
            lower, upper = np.maximum(lower, box[0]), np.minimum(upper, box[1])
        return rounded_inward(lower, upper, self._first.integer & (not relaxed))


def _joined_data(data: Floats, multipliers: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.hstack([multipliers, np.tile(np.append(lower, upper), (len(data), 1)), data])


def _joined(block: Block, first: LinearModel) -> Block:
    """Return the block with the columns and rows of `first` after its own.

    A case's values are then the copy's costs, lower bounds and upper bounds, and its own data.
    """
    own, links, count = block.model, block.links, len(first.cost)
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
