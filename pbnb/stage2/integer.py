"""Solves one block's recourse with its integers, at an allocation or over a box of them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.lp import work
from pbnb.lp.choice import quick_mips
from pbnb.lp.mip.search import MipSearch
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage2.linear.cases import Cases
from pbnb.stage2.linear.solved import Solved

_EXACT = Gap(0.0, tolerances.NOISE)
_SMALL = Settings(small=True)


class Exact(NamedTuple):
    cost: float
    bound: float
    solution: Floats | None = None


class IntegerRecourse:
    def __init__(self, model: LinearModel, watch: Watch, compiled: bool) -> None:
        self._quick = quick_mips(model, watch, compiled)
        self._watch = watch

    def at(self, case: Cases, linked: Floats, cost: float, relaxed: Floats | None) -> Exact:
        """Return a case's true cost, given its LP's."""
        if np.isnan(cost) or cost == np.inf:
            return Exact(cost, cost)
        integer = case.block.model.integer
        self._watch.spend(work.INTEGER_CHECK(1, len(integer)))
        if relaxed is not None and (relaxed == np.rint(relaxed))[integer].all():
            return Exact(cost, cost, relaxed)
        model = case.model(0, linked)
        self._watch.spend(work.INTEGER_CASE(1, work.size_of(model)))
        if cost == -np.inf:
            # With an unbounded LP, the MIP is unbounded too unless it is infeasible.
            found = any_solution(model, self._watch)
            return Exact(cost, cost) if np.isfinite(found.cost) else found
        if relaxed is not None and (exact := _rounded(model, cost, relaxed)) is not None:
            return exact
        if self._quick is not None and (quick := self._quick.solve(model)) is not None:
            _, bound, values = quick
            exact = Exact(*quick) if values is None else _rounded(model, bound, values)
            if exact is not None:
                return exact
        return _solve(model, self._watch)


def any_solution(model: LinearModel, watch: Watch) -> Exact:
    """Return a solution of a model whatever its cost, with no bound on the optimum."""
    found = _solve(replace(model, cost=np.zeros_like(model.cost)), watch)
    if found.solution is None:
        return found
    return Exact(float(model.cost @ found.solution), -np.inf, found.solution)


def _rounded(model: LinearModel, bound: float, values: Floats) -> Exact | None:
    """Return nearly integer values rounded, if they then keep the rows and still meet the bound."""
    rounded = model.snapped(values)
    cost = float(model.cost @ rounded)
    meets = _EXACT.is_closed(cost, min(bound, cost))
    if not (meets and model.admits(rounded, tolerances.ROUNDED_FEASIBILITY)):
        return None
    return Exact(cost, min(bound, cost), rounded)


def _solve(model: LinearModel, watch: Watch) -> Exact:
    search = MipSearch(model, watch, _EXACT, _SMALL)
    if search.run(compiled=False) in (Outcome.OPTIMAL, Outcome.INFEASIBLE):
        return Exact(search.cost, search.bound, search.values)
    return Exact(np.nan, np.nan)


def distance_from(linked: Floats, first: LinearModel, links: Ints) -> tuple[float, Floats] | None:
    """Return a linear function that is 0 at `linked` and at least 1 at every other integer point.

    There is one only at a corner of the bounds, which is where every binary point lies.
    """
    lower, upper = first.lower[links], first.upper[links]
    slope = (linked == lower).astype(float) - (linked == upper)
    if not ((lower == upper) | (first.integer[links] & (slope != 0))).all():
        return None
    return -float(slope @ linked), slope


def lift(solved: Solved, case: int, bound: float, distance: tuple[float, Floats] | None) -> None:
    """Turn a case's LP cut into an integer L-shaped cut, or a no-good cut if `bound` is inf.

    The cut rises by the integers' excess times (1 - distance), so at any other integer point it is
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
