"""A solution of the master, and the bound that its duals prove."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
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
