"""Chooses where a large case's solve starts: its own basis, the last case's, or scratch."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.solver import Basis, LpSolver, Outcome
from pbnb.runtime.watch import Watch


@record
class StartParameters:
    #: A way to start is given up when it has once taken this many times the work of another. A
    #: single solve says little, since two cases may be unusually far apart.
    doubt: float = 2.0


class Starts:
    """Each way is judged by the work that it has taken on this block."""

    parameters = StartParameters()

    def __init__(self, solver: LpSolver, watch: Watch, least_pivots: int, columns: int) -> None:
        """A warm solve may always take `least_pivots`."""
        self._solver, self._watch = solver, watch
        self._least_pivots, self._columns = least_pivots, columns
        self._cold_pivots = 0
        #: The work of first solves that began from a neighbour's basis, and from none.
        self._first_solves: dict[bool, list[float]] = {True: [], False: []}
        #: How many solves from scratch have left a basis. An infeasible case's does not.
        self._cold_bases = 0
        #: The work of the last start from a neighbour's basis.
        self._neighbour_work = math.inf
        #: The allocation of the last optimum, and the least work of a start from a case's own basis
        #: there.
        self._linked: Floats | None = None
        self._own_work = math.inf

    def run(self, basis: Basis, linked: Floats) -> Outcome:
        """Solve the loaded case, whose own basis may be None."""
        if self._linked is None or not np.array_equal(linked, self._linked):
            self._own_work = math.inf
        started = self._watch.work
        if basis is None:
            from_neighbour = self._neighbour_beats_scratch()
        else:
            # After a long step, another case's basis at this allocation is nearer than its own.
            from_neighbour = (
                self.parameters.doubt * self._neighbour_work < self._own_work < math.inf
            )
            if not from_neighbour:
                self._solver.restore(basis)
        outcome = self._run_cold() if basis is None and not from_neighbour else self._run_warm()
        work = self._watch.work - started
        if basis is None:
            self._first_solves[from_neighbour].append(work)
            self._cold_bases += not from_neighbour and outcome is Outcome.OPTIMAL
        if from_neighbour:
            self._neighbour_work = work
        elif basis is not None:
            self._own_work = min(self._own_work, work)
        self._linked = linked if outcome is Outcome.OPTIMAL else None
        return outcome

    def _neighbour_beats_scratch(self) -> bool:
        warm, cold = self._first_solves[True], self._first_solves[False]
        doubt = 1.0 if len(warm) > 1 else self.parameters.doubt
        if not (cold and warm):
            return bool(cold)
        return bool(np.mean(warm) * self._cold_bases < doubt * sum(cold))

    def _run_warm(self) -> Outcome:
        """Solve from the present basis, unless that takes more pivots than a cold solve."""
        outcome = self._solver.run_for(self._cold_pivots or self._least_pivots + self._columns)
        return self._run_cold() if outcome is Outcome.LIMIT else outcome

    def _run_cold(self) -> Outcome:
        outcome = next(self._solver.retries())
        self._cold_pivots = max(self._cold_pivots, self._solver.iterations(), self._least_pivots)
        return outcome
