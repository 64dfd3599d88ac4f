"""The data of several cases of one block, and the cuts that duality draws from them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.lp.models import Models
from pbnb.problem.decomposition import Block
from pbnb.problem.linear import LinearModel, dual_terms, recession, small_duals


class Products:
    """Multiplies by a matrix whose stored entries may differ from case to case."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix
        self._transposed = sparse.csr_array(matrix.T)
        self._rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        self.small_duals = small_duals(matrix)

    @cached_property
    def _sums(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices that add up a term for each stored entry: by row, and by column."""
        (height, width), count = self._matrix.shape, len(self._rows)
        ones, entries = np.ones(count), np.arange(count)
        return (
            sparse.csr_array((ones, (self._rows, entries)), shape=(height, count)),
            sparse.csr_array((ones, (self._matrix.indices, entries)), shape=(width, count)),
        )

    def times(self, entries: Floats | None, vector: Floats) -> Floats:
        if entries is None:
            return np.asarray(self._matrix @ vector)[None, :]
        return self.times_each(entries, vector[None, :])

    def times_each(self, entries: Floats | None, vectors: Floats) -> Floats:
        if entries is None:
            return np.asarray(self._matrix @ vectors.T).T
        terms = entries * vectors[:, self._matrix.indices]
        return np.ascontiguousarray((self._sums[0] @ terms.T).T)

    def transposed_times(self, entries: Floats | None, duals: Floats) -> Floats:
        if entries is None:
            return np.asarray(self._transposed @ duals.T).T
        return np.asarray(self._sums[1] @ (entries * duals.take(self._rows, axis=1)).T).T


@record
class DualBounds:
    """For each case, cost >= constant + slope . allocation, if its duals are `sound`."""

    constants: Floats
    slopes: Floats
    #: The sum of the sizes of the constant's terms, by which to judge its error.
    sizes: Floats
    sound: Flags

    def prove(self, costs: Floats, linked: Floats, ray: bool = False) -> Flags:
        """Say of each case whether its duals prove the cost that the solver reported."""
        heights = self.slopes @ linked + (0.0 if ray else self.constants)
        sizes = self.sizes + np.abs(self.slopes) @ np.abs(linked)
        allowed = tolerances.DUALITY * np.maximum(1.0, np.abs(costs)) + tolerances.NOISE * sizes
        return np.asarray(self.sound & (np.abs(heights - costs) <= allowed))


class Cases:
    """Each array has a row for each case, or one row for all."""

    def __init__(self, block: Block, products: tuple[Products, Products], values: Floats) -> None:
        self.block = block
        self.values = values
        self._products = products
        self.cost = block.data("cost", values)
        self.lower, self.upper = block.data("lower", values), block.data("upper", values)
        self.row_lower = block.data("row_lower", values)
        self.row_upper = block.data("row_upper", values)

    def __len__(self) -> int:
        return len(self.values)

    def only(self, case: int) -> Cases:
        return Cases(self.block, self._products, self.values[case : case + 1])

    @cached_property
    def _entries(self) -> tuple[Floats | None, Floats | None]:
        matrix, technology = (
            self.block.data(name, self.values) if name in self.block.random else None
            for name in ("matrix", "technology")
        )
        return matrix, technology

    def row_bounds(self, linked: Floats, ray: bool = False) -> tuple[Floats, Floats]:
        """Return each case's bounds on its own columns' activity, given the linked columns."""
        used = self._products[1].times(self._entries[1], linked)
        lower, upper = self.row_lower, self.row_upper
        if ray:
            lower, upper = recession(lower), recession(upper)
        shape = len(self), lower.shape[1]
        return np.broadcast_to(lower - used, shape), np.broadcast_to(upper - used, shape)

    def activities(self, values: Floats) -> Floats:
        """Return the rows' activity in each case's own columns, given a row of `values` each."""
        return self._products[0].times_each(self._entries[0], values)

    def model(self, case: int, linked: Floats) -> LinearModel:
        one = self if len(self) == 1 else self.only(case)
        row_lower, row_upper = one.row_bounds(linked)
        return replace(
            self.block.model,
            cost=one.cost[0],
            matrix=_filled(self.block.model.matrix, one._entries[0]),
            row_lower=row_lower[0],
            row_upper=row_upper[0],
            lower=one.lower[0],
            upper=one.upper[0],
        )

    def models(self, linked: Floats) -> Models:
        entries = self.block.data("matrix", self.values)
        rows, columns = self.row_bounds(linked), (self.lower, self.upper)
        return Models(len(self), self.block.model, self.cost, entries, *rows, *columns)

    def technology(self, case: int) -> sparse.csr_array:
        return _filled(self.block.technology, self.only(case)._entries[1])

    def with_links(self, box: tuple[Floats, Floats], integer: Flags, cost: Floats) -> LinearModel:
        """Return the first case with the linked columns after its own, free within a box."""
        model = self.model(0, np.zeros(len(cost)))
        return replace(
            model,
            cost=np.append(model.cost, cost),
            matrix=sparse.csr_array(sparse.hstack([model.matrix, self.technology(0)], "csr")),
            lower=np.append(model.lower, box[0]),
            upper=np.append(model.upper, box[1]),
            integer=np.append(model.integer, integer),
        )

    def reduced_costs(self, duals: Floats, cost: Floats | float | None = None) -> Floats:
        used = self._products[0].transposed_times(self._entries[0], duals)
        return np.subtract(self.cost if cost is None else cost, used, out=used)

    def slopes(self, duals: Floats) -> Floats:
        return -self._products[1].transposed_times(self._entries[1], duals)

    def dual_bounds(self, duals: Floats, cost: Floats | float | None = None) -> DualBounds:
        """Apply weak duality to row duals, for the cases' own costs or for others.

        Nothing else of the solver's answer is believed.
        """
        noise = tolerances.NOISE * np.abs(duals).max(axis=1, initial=0.0)
        small_in_rows = np.minimum(*(each.small_duals for each in self._products))
        row_terms, stray = dual_terms(duals, self.row_lower, self.row_upper, small_in_rows)
        duals = duals - stray
        reduced = self.reduced_costs(duals, cost)
        at_lower = _at_bound(reduced, 1.0, self.lower, noise)
        at_upper = _at_bound(reduced, -1.0, self.upper, noise)
        sizes = np.abs(row_terms).sum(axis=1) + at_lower[1] + at_upper[1]
        return DualBounds(
            row_terms.sum(axis=1) + at_lower[0] + at_upper[0] - tolerances.CUT_ROUNDING * sizes,
            self.slopes(duals),
            sizes,
            np.maximum(at_lower[2], at_upper[2]) <= tolerances.DUAL_SIGN + noise,
        )


def _at_bound(
    reduced: Floats, sign: float, bounds: Floats, noise: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return for each case the sum of reduced cost times bound, the sum of those terms' sizes, and
    the largest size of a reduced cost whose bound is infinite.

    Only reduced costs of this `sign` count: 1 for lower bounds, and -1 for upper ones. It is
    `dual_terms` for one side, and much quicker since most bounds are zero or infinite.
    """
    nothing, infinite = np.zeros(len(reduced)), np.isinf(bounds)
    if infinite.all():
        largest = reduced.max(axis=1) if sign > 0 else -reduced.min(axis=1)
        return nothing, nothing, np.maximum(largest, 0.0)
    columns = np.flatnonzero(bounds.any(axis=0))
    if not len(columns):
        return nothing, nothing, nothing
    duals = np.maximum(sign * reduced[:, columns], 0.0)
    bounds, infinite = sign * bounds[:, columns], infinite[:, columns]
    if (far := (bounds <= -tolerances.FAR_BOUND) & ~infinite).any():
        duals = np.where(far & (duals <= tolerances.FAR_DUAL + noise[:, None]), 0.0, duals)
    finite = np.where(infinite, 0.0, bounds)
    stray = (duals * infinite).max(axis=1) if infinite.any() else nothing
    if len(bounds) == 1:
        return duals @ finite[0], duals @ np.abs(finite[0]), stray
    terms = duals * finite
    return terms.sum(axis=1), np.abs(terms).sum(axis=1), stray


def _filled(matrix: sparse.csr_array, entries: Floats | None) -> sparse.csr_array:
    if entries is None:
        return matrix
    return sparse.csr_array((entries[0], matrix.indices, matrix.indptr), shape=matrix.shape)
