"""Solves one block's recourse with its integers, at an allocation or over a box of them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pbnb.arrays import Flags, Floats, Ints
from pbnb.highs import EXACT_MIP, SMALL_MIP, Outcome, Solver
from pbnb.problem.linear import LinearModel
from pbnb.simplex.choice import quick_mips
from pbnb.stage2.cases import Cases
from pbnb.stage2.recourse import Solved
from pbnb.watch import Watch


class Exact(NamedTuple):
    cost: float
    bound: float
    solution: Floats | None = None


class IntegerRecourse:
    def __init__(self, model: LinearModel, watch: Watch, compiled: bool) -> None:
        self._quick = quick_mips(model, watch, compiled)
        self._solver = Solver(model, watch, SMALL_MIP | EXACT_MIP)

    def at(self, case: Cases, linked: Floats, cost: float, relaxed: Floats | None) -> Exact:
        """Return a case's true cost, given its LP's."""
        if np.isnan(cost) or cost == np.inf:
            return Exact(cost, cost)
        if relaxed is not None and not case.block.model.fractional(relaxed).any():
            return Exact(cost, cost, relaxed)
        model = case.model(0, linked)
        if cost > -np.inf:
            quick = self._quick.solve(model) if self._quick else None
            return self._solve(model) if quick is None else Exact(*quick)
        # With an unbounded LP, the MIP is unbounded too unless it is infeasible.
        found = self._solve(replace(model, cost=np.zeros_like(model.cost)))
        return Exact(cost, cost) if np.isfinite(found.cost) else found

    def over(self, case: Cases, box: tuple[Floats, Floats], whole: Flags, slope: Floats) -> float:
        """Bound the least of cost - slope . x over a box: inf if no x there has a recourse."""
        model = case.model(0, np.zeros(len(slope)))
        free = replace(
            model,
            cost=np.append(model.cost, -slope),
            matrix=sparse.csr_array(sparse.hstack([model.matrix, case.technology(0)], "csr")),
            lower=np.append(model.lower, box[0]),
            upper=np.append(model.upper, box[1]),
            integer=np.append(model.integer, whole),
        )
        bound = self._solve(free).bound
        return -np.inf if np.isnan(bound) else bound

    def _solve(self, model: LinearModel) -> Exact:
        solver = self._solver
        solver.load(model)
        outcome = solver.solve()
        if outcome is Outcome.OPTIMAL:
            cost = solver.objective()
            return Exact(cost, min(cost, solver.mip_bound()), solver.values())
        return Exact(np.inf, np.inf) if outcome is Outcome.INFEASIBLE else Exact(np.nan, np.nan)


def distance_from(linked: Floats, first: LinearModel, links: Ints) -> tuple[float, Floats] | None:
    """Return a linear function that is 0 at `linked` and at least 1 at every other whole point.

    There is one only at a corner of the bounds, which is where every binary point lies.
    """
    lower, upper = first.lower[links], first.upper[links]
    slope = (linked == lower).astype(float) - (linked == upper)
    if not ((lower == upper) | (first.integer[links] & (slope != 0))).all():
        return None
    return -float(slope @ linked), slope


def lift(solved: Solved, case: int, bound: float, distance: tuple[float, Floats] | None) -> None:
    """Turn a case's LP cut into an integer L-shaped cut, or a no-good cut if `bound` is inf.

    The cut rises by the integers' excess times (1 - distance), so at any other whole point it is
    no higher than the LP cut. That needs no lower bound on the recourse.
    """
    relaxed = solved.costs[case]
    if not bound > relaxed:
        return
    if bound == np.inf:
        solved.constants[case], solved.slopes[case] = (np.nan if distance is None else 0.0), 0.0
    if distance is not None:
        excess = 1.0 if bound == np.inf else bound - relaxed
        solved.constants[case] += excess * (1.0 - distance[0])
        solved.slopes[case] -= excess * distance[1]
