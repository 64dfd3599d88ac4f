"""One linear or mixed-integer model, to be minimised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.core import Core


@record
class LinearModel:
    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags

    @staticmethod
    def of(core: Core) -> LinearModel:
        """Return a core's model, less its constant."""
        rows = (core.matrix, core.row_lower, core.row_upper)
        columns = (core.column_lower, core.column_upper, core.integer)
        return LinearModel(core.sign * core.cost, *rows, *columns)

    @staticmethod
    def first_of(core: Core) -> LinearModel:
        """Return a core's first stage."""
        return LinearModel.of(core).part(np.arange(core.first_rows), np.arange(core.first_columns))

    def part(self, rows: Ints, columns: Ints) -> LinearModel:
        matrix = sparse.csr_array(self.matrix[rows][:, columns])
        matrix.sort_indices()
        bounds = self.row_lower[rows], self.row_upper[rows], self.lower[columns]
        return LinearModel(
            self.cost[columns], matrix, *bounds, self.upper[columns], self.integer[columns]
        )

    def in_units(self, units: Floats) -> LinearModel:
        """Return the model in which one of each column stands for `units` of it."""
        matrix = self.matrix.copy()
        matrix.data *= units[matrix.indices]
        bounds = self.lower / units, self.upper / units
        return replace(
            self, cost=self.cost * units, matrix=matrix, lower=bounds[0], upper=bounds[1]
        )

    def relaxed(self) -> LinearModel:
        return replace(self, integer=np.zeros_like(self.integer))

    def broken_rows(self, values: Floats, slack: float = tolerances.FEASIBILITY) -> Flags:
        activity = self.matrix @ values
        beyond = np.maximum(self.row_lower - activity, activity - self.row_upper)
        broken = beyond > slack
        if broken.any():
            sizes = abs(self.matrix) @ np.abs(values)
            broken = beyond > slack + tolerances.ROUNDING * sizes
        return np.asarray(broken)

    def broken_bounds(self, values: Floats) -> Flags:
        return (values < self.lower) | (values > self.upper)

    def fractional(self, values: Floats) -> Flags:
        return self.integer & (np.abs(values - np.rint(values)) > tolerances.INTEGRALITY)

    def admits(self, values: Floats, slack: float = tolerances.FEASIBILITY) -> bool:
        """Say whether the values are exactly integer and in bounds, and keep every row."""
        if (self.integer & (values != np.rint(values))).any() or self.broken_bounds(values).any():
            return False
        return not self.broken_rows(values, slack).any()

    def snapped(self, values: Floats) -> Floats:
        """Return the values inside their bounds, and integer where they nearly are."""
        near = self.integer & ~self.fractional(values)
        return np.clip(np.where(near, np.rint(values), values), self.lower, self.upper) + 0.0

    def tidied(self, values: Floats) -> Floats:
        """Return `snapped` values, but for those that are well outside their bounds."""
        snapped = self.snapped(values)
        return np.where(np.abs(snapped - values) <= tolerances.FEASIBILITY, snapped, values)

    def with_integer_bounds(self) -> LinearModel:
        """Round the integer columns' bounds inward."""
        lower, upper = rounded_inward(self.lower, self.upper, self.integer)
        return replace(self, lower=lower, upper=upper)

    def without_far_bounds(self) -> LinearModel:
        lower, upper = near_bounds(self.lower, self.upper)
        row_lower, row_upper = near_bounds(self.row_lower, self.row_upper)
        return replace(self, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def rounded_inward(lower: Floats, upper: Floats, integer: Flags) -> tuple[Floats, Floats]:
    return (
        np.where(integer, np.ceil(lower - tolerances.INTEGRALITY), lower),
        np.where(integer, np.floor(upper + tolerances.INTEGRALITY), upper),
    )


def near_bounds(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the bounds, with infinity for each that probably stands for it."""
    apart = lower < upper
    return (
        np.where(apart & (lower <= -tolerances.FAR_BOUND), -np.inf, lower),
        np.where(apart & (upper >= tolerances.FAR_BOUND), np.inf, upper),
    )


def recession(bounds: Floats) -> Floats:
    """Return the bounds that a direction must keep to stay within `bounds` for ever."""
    return np.where(np.isfinite(bounds), 0.0, bounds)


def dual_terms(
    duals: Floats, lower: Floats, upper: Floats, small: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return each dual times the bound that it belongs to, and the duals left out of that.

    Those are the duals of infinite bounds, and the `small` ones of far bounds: they are errors.
    """
    bound = np.where(duals > 0, lower, upper)
    bound[duals == 0] = 0.0
    stray = np.abs(bound) >= tolerances.FAR_BOUND
    if not stray.any():
        return duals * bound, np.zeros(duals.shape)
    if (far := stray & np.isfinite(bound)).any():
        stray &= ~far | ((np.abs(duals) <= small) & ((duals > 0) != (bound > 0)))
    return duals * np.where(stray, 0.0, bound), np.where(stray, duals, 0.0)


def small_duals(matrix: sparse.csr_array) -> Floats:
    """Return for each row the dual that moves no reduced cost by more than rounding error."""
    largest = np.ones(matrix.shape[0])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    return tolerances.FAR_DUAL / np.maximum(largest, 1.0)


def dual_bound(model: LinearModel, duals: Floats) -> float:
    """Return the bound on an LP that these duals of its rows prove, by weak duality."""
    row_terms, stray = dual_terms(
        duals, model.row_lower, model.row_upper, small_duals(model.matrix)
    )
    duals = duals - stray
    reduced = model.cost - duals @ model.matrix
    noise = tolerances.NOISE * (np.abs(duals) @ abs(model.matrix))
    terms, stray = dual_terms(reduced, model.lower, model.upper, tolerances.FAR_DUAL + noise)
    sound = (np.abs(stray) <= tolerances.DUAL_SIGN + noise).all()
    return float(row_terms.sum() + terms.sum()) if sound else -np.inf
