"""Solves one block's recourse with its integers, at one allocation."""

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
from pbnb.stage2.solved_mips import SolvedMips

_EXACT = Gap(0.0, tolerances.NOISE)
_SMALL = Settings(small=True)


class Exact(NamedTuple):
    cost: float
    bound: float
    solution: Floats | None = None


class IntegerRecourse:
    def __init__(
        self, model: LinearModel, watch: Watch, compiled: bool, memory: SolvedMips | None = None
    ) -> None:
        self._quick = quick_mips(model, watch, compiled)
        self._watch = watch
        self.memory = memory

    def beyond(
        self, numbers: Ints, cases: Cases, linked: Floats, lps: Solved, rough: bool = False
    ) -> list[Exact]:
        """Return the true cost of the cases with these numbers, given what their LPs have."""
        integer, count, watch = cases.block.model.integer, len(cases), self._watch
        watch.spend(work.INTEGER_CHECK(1, count, count * len(integer)))
        solved = np.flatnonzero([each is not None for each in lps.solutions])
        values = np.array([lps.solutions[case] for case in solved]).reshape(-1, len(integer))
        is_open = (values[:, integer] != np.rint(values[:, integer])).any(axis=1)
        known = {
            case: Exact(lps.costs[case], lps.costs[case], lps.solutions[case])
            for case in solved[~is_open].tolist()
        }
        wanted = solved[is_open]
        memory = self.memory if len(wanted) and self.memory and self.memory.pays() else None
        if memory is not None:
            known |= memory.recall(numbers, cases, linked, wanted)
            wanted = wanted[[case not in known for case in wanted.tolist()]]
        started = watch.work
        found = [
            known.get(case)
            or each
            or self.slowly(cases, case, linked, lps.costs[case], lps.solutions[case])
            for case, each in enumerate(self.quickly(cases, linked, wanted, rough=rough))
        ]
        if memory is not None and len(wanted) and not rough:
            new = {case: found[case] for case in wanted.tolist()}
            memory.keep(numbers, cases, linked, new, watch.work - started)
        return found

    def quickly(
        self,
        cases: Cases,
        linked: Floats,
        chosen: Ints,
        cutoffs: Floats | None = None,
        effort: float = np.inf,
        rough: bool = False,
    ) -> list[Exact | None]:
        """Return what the compiled branch and bound settles of the chosen cases.

        A case with no solution under its cutoff costs inf, but has a finite bound. Cutoffs are
        given where only the bound must be exact, so the solutions are then not checked. Nor are
        they if they may be `rough`.
        """
        found: list[Exact | None] = [None] * len(cases)
        if self._quick is None or not len(chosen):
            return found
        optima = self._quick.solve_all(cases.models(linked), chosen, cutoffs, effort)
        self._watch.spend(work.INTEGER_CHECK(1, len(chosen), 0))
        costs, bounds, violations = (optima[at].tolist() for at in (0, 1, 3))
        for case in np.flatnonzero(~np.isnan(optima.bounds)).tolist():
            cost, bound = costs[case], bounds[case]
            is_kept = violations[case] <= tolerances.ROUNDED_FEASIBILITY
            if cost == np.inf:
                found[case] = Exact(cost, bound)
            elif rough or cutoffs is not None or (is_kept and _EXACT.is_closed(cost, bound)):
                found[case] = Exact(cost, bound, optima.values[case])
        return found

    def slowly(
        self,
        cases: Cases,
        case: int,
        linked: Floats,
        cost: float,
        relaxed: Floats | None,
        effort: float = np.inf,
    ) -> Exact:
        """Return what HiGHS finds of one case, given its LP's cost and solution.

        With too little `effort` for that, the cost may be NaN or above the bound.
        """
        if np.isnan(cost) or cost == np.inf:
            return Exact(cost, cost)
        model = cases.model(case, linked)
        self._watch.spend(work.INTEGER_CASE(1, work.size_of(model)))
        if cost == -np.inf:
            # With an unbounded LP, the MIP is unbounded too unless it is infeasible.
            found = any_solution(model, self._watch)
            return Exact(cost, cost) if np.isfinite(found.cost) else found
        if relaxed is not None and (exact := _rounded(model, cost, relaxed)) is not None:
            return exact
        vertices = effort / work.HIGHS_VERTEX(1, work.size_of(model)) - work.HIGHS_ROOT_VERTICES
        if vertices < 0 and self._quick is not None:
            return Exact(np.nan, np.nan)
        limit = None if vertices == np.inf else max(int(vertices), 1)
        return _solve(model, self._watch, replace(_SMALL, most_vertices=limit))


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


def _solve(model: LinearModel, watch: Watch, settings: Settings = _SMALL) -> Exact:
    search = MipSearch(model, watch, _EXACT, settings)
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
