"""One linear or mixed-integer model, to be minimised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb import tolerances
from pbnb.arrays import Flags, Floats
from pbnb.problem.core import Core
from pbnb.records import record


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

    def relaxed(self) -> LinearModel:
        return replace(self, integer=np.zeros_like(self.integer))

    def broken_rows(self, values: Floats) -> Flags:
        slack = tolerances.FEASIBILITY * np.maximum(1.0, abs(self.matrix) @ np.abs(values))
        activity = self.matrix @ values
        return np.asarray((activity < self.row_lower - slack) | (activity > self.row_upper + slack))

    def broken_bounds(self, values: Floats) -> Flags:
        slack = tolerances.FEASIBILITY
        return (values < self.lower - slack) | (values > self.upper + slack)

    def fractional(self, values: Floats) -> Flags:
        return self.integer & (np.abs(values - np.rint(values)) > tolerances.INTEGRALITY)

    def admits(self, values: Floats) -> bool:
        """Say whether the values keep every row, bound and integrality condition."""
        checks = (self.fractional, self.broken_bounds, self.broken_rows)
        return not any(check(values).any() for check in checks)

    def snapped(self, values: Floats) -> Floats:
        """Return the values inside their bounds, and whole where they nearly are."""
        whole = self.integer & ~self.fractional(values)
        return np.clip(np.where(whole, np.rint(values), values), self.lower, self.upper) + 0.0


def recession(bounds: Floats) -> Floats:
    """Return the bounds that a direction must keep to stay within `bounds` for ever."""
    return np.where(np.isfinite(bounds), 0.0, bounds)


def dual_terms(duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return each dual times the bound that it prices, and the duals that price no finite one."""
    bound = np.where(duals > 0, lower, upper)
    finite = np.isfinite(bound)
    return duals * np.where(finite, bound, 0.0), np.where(finite, 0.0, duals)
