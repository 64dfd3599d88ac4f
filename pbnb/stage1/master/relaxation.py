"""The master as it is in one box."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel
from pbnb.stage1.master.lp import Master, WarmStart
from pbnb.stage1.master.solution import Solution
from pbnb.tree.vertex import Box


class Tableau(NamedTuple):
    model: LinearModel
    values: Floats
    basic: Ints
    #: Given places in `basic`, returns the multipliers of the rows that give their tableau rows.
    inverse_rows: Callable[[Ints], Floats]
    #: What one is worth in each piece's column.
    piece_units: Floats


class Relaxation:
    """The only way to the basis and the rows of a master that several routines share.

    Another routine may use the master whenever this one yields. So each method first checks that
    the LP is still as this box left it, and solves it again if it is not.
    """

    def __init__(self, master: Master, box: Box, start: WarmStart | None = None) -> None:
        self.box = box
        self.start = start
        self.solution = Solution(Outcome.UNKNOWN, -math.inf)
        self._master = master
        self._given: tuple[Cuts | None, float, bool] = None, math.inf, False
        self._version = -1

    def solve(
        self, local: Cuts | None = None, cutoff: float = math.inf, sharp: bool = False
    ) -> Solution:
        """See `Master.solve`."""
        master, self._given = self._master, (local, cutoff, sharp)
        self.solution = master.solve(self.box, local, cutoff, self.start, sharp)
        self.start = master.warm_start() if self.solution.outcome is Outcome.OPTIMAL else None
        self._version = master.version
        return self.solution

    def master(self) -> Master:
        """Return the master, solved in this box. Do not keep it across a `yield`."""
        if self._version != self._master.version:
            self.solve(*self._given)
        return self._master

    def tableau(self, most_entries: int) -> Tableau | None:
        """Return the optimal tableau, if it is small enough and its rows hold for every plan."""
        master = self.master()
        if self.solution.outcome is not Outcome.OPTIMAL or not master.holds_everywhere():
            return None
        if master.tableau_size() > most_entries:
            return None
        solver = master.solver
        basic = solver.basic_variables()
        if basic is None:
            return None
        return Tableau(
            master.model(), solver.values(), basic, solver.inverse_rows, master.units.pieces
        )

    def prober(self, iterations: int) -> Callable[[Box], float]:
        """Return a function that estimates the bound in a box near this one. It proves nothing."""
        master = self.master()
        basis = master.solver.basis()

        def probe(box: Box) -> float:
            bound = master.probe(box, iterations)
            master.solver.restore(basis)
            return bound

        return probe
