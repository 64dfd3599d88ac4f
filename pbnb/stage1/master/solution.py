"""A solution of the master, and the bound that its duals prove."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import dual_terms
from pbnb.tree.vertex import Box


@record
class Solution:
    outcome: Outcome
    #: What the duals prove for the box: inf if it is infeasible, -inf if they prove nothing.
    bound: float
    allocation: Floats = field(default_factory=lambda: np.zeros(0))
    piece_costs: Floats = field(default_factory=lambda: np.zeros(0))
    reduced_costs: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def point(self) -> Floats:
        return np.concatenate([self.allocation, self.piece_costs])

    def bound_beyond(self, box: Box, wider: Box) -> float:
        """Return what the duals that proved the bound in a finite box prove in a wider one."""
        nonzero = np.flatnonzero(self.reduced_costs)
        moved = np.where(self.reduced_costs > 0, box[0] - wider[0], wider[1] - box[1])
        return self.bound - float(np.abs(self.reduced_costs[nonzero]) @ moved[nonzero])


def dual_value(
    values: Floats, reduced: Floats, box: Box, row_terms: Floats, claimed: float, unit: float
) -> float | None:
    """Add the columns' part of the dual objective to the rows'.

    Return None if a reduced cost has the wrong sign, or the sum is not the `claimed` objective.
    """
    noise = is_noise(reduced)
    bounds = np.where(noise, values, box[0]), np.where(noise, values, box[1])
    terms, stray = dual_terms(reduced, *bounds, tolerances.FAR_DUAL / unit)
    terms = np.concatenate([terms, row_terms])
    proven = float(terms.sum())
    allowed = tolerances.DUALITY * max(1.0, abs(claimed), float(np.abs(terms).max()))
    sound = np.abs(stray).max() * unit <= tolerances.DUAL_SIGN
    return min(proven, claimed) if sound and abs(proven - claimed) <= allowed else None


def is_noise(reduced: Floats) -> Flags:
    """Rounding error in a basic column's reduced cost must not be multiplied by a far bound."""
    return np.abs(reduced) < tolerances.NOISE
