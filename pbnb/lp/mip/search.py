"""Solves a model on HiGHS so that its integers are exact and its rows hold as written.

HiGHS takes 1e-6 for zero, which opens a row with a large coefficient. So each of its solutions is
rounded and checked. If the rounding matters, HiGHS tries again with tighter tolerances, and then
the search branches on the column itself.

On an ill-scaled model HiGHS's bound can be false too. Such a model goes first to pbnb's own branch
and bound. If it is too hard for that, HiGHS's answer is put to a second search without presolve.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.choice import quick_mips
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.mip.verdicts import is_indivisible, without_optimum
from pbnb.lp.solver import DEFAULT_SETTINGS, Outcome, Settings
from pbnb.problem.conditioning import is_ill_scaled, without_tiny_terms
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel, dual_bound
from pbnb.runtime.watch import Interrupted, Watch


@record
class MipSearchParameters:
    #: A second opinion gets as many vertices as the first took, and at least this many.
    second_vertices: int = 200


class MipSearch:
    """One solve of a MIP or an LP. Its attributes hold after an interruption too."""

    parameters = MipSearchParameters()

    def __init__(
        self,
        model: LinearModel,
        watch: Watch,
        gap: Gap,
        settings: Settings = DEFAULT_SETTINGS,
        offset: float = 0.0,
    ) -> None:
        """`gap` says when to stop, whatever gaps the `settings` have."""
        #: The best solution that keeps every condition exactly, and its cost with the `offset`.
        self.values: Floats | None = None
        self.cost = math.inf
        #: A solution that broke a row once it was rounded.
        self.unverified: Floats | None = None
        #: Whether the model is so ill-scaled that HiGHS's bound needs a second opinion.
        self.is_doubtful = False
        self._model = model.with_integer_bounds()
        self._watch = watch
        self._gap = gap
        self._offset = offset
        share = max(gap.asked * (1 - 1e-6), tolerances.PRUNING)
        self._settings = replace(settings, relative_gap=share, absolute_gap=gap.zero)
        self._start: Floats | None = None
        self._solver: HighsSolver | None = None
        #: Branching splits the model into parts. These are the open parts, as a heap by bound,
        #: and the least bound of the closed ones.
        self._open = [(-math.inf, 0, self._model)]
        self._floor = math.inf
        #: The bound of the part that is being solved.
        self._current_bound = math.inf
        self._numbers = itertools.count(1)
        self._vertices = 0
        self._keeps_far_bounds = False

    @property
    def bound(self) -> float:
        return min(self._current_bound, self._other_bound())

    def standing(self) -> tuple[float, float, int]:
        """Return the cost, bound and vertices so far, as yet unchecked while HiGHS is running."""
        if self._solver is None:
            return self.cost, self.bound, self._vertices
        cost, bound, vertices = self._solver.monitor.standing
        bound = min(max(bound, self._current_bound), self._other_bound())
        return min(cost, self.cost), bound, self._vertices + vertices

    def suggest(self, values: Floats) -> None:
        """Offer a starting point, or the values of its first columns for HiGHS to complete."""
        self._start = values

    def run(self, compiled: bool) -> Outcome:
        """Return `OPTIMAL` if there is a solution. Its `bound` says how good it is."""
        try:
            outcome = self._search(compiled)
        finally:
            if self.values is None and self.unverified is not None:
                self._keep(self.unverified, self._model, tolerances.FEASIBILITY)
        return outcome if self.values is None else Outcome.OPTIMAL

    def _search(self, compiled: bool) -> Outcome:
        if is_indivisible(self._model, self._watch):
            self._open = []
            return Outcome.INFEASIBLE
        self.is_doubtful = doubtful = bool(self._model.integer.any()) and is_ill_scaled(self._model)
        if doubtful and self._solve_compiled(compiled):
            return self._branch()
        outcome = self._branch()
        if doubtful and outcome is Outcome.OPTIMAL and self._is_refuted():
            self._open, self._floor = [(-math.inf, 0, self._model)], math.inf
            self._settings = replace(self._settings, second_opinion=True)
            outcome = self._branch()
        return outcome

    def _solve_compiled(self, compiled: bool) -> bool:
        """Try pbnb's own branch and bound, and say whether that settled the model."""
        quick = quick_mips(self._model, self._watch, compiled)
        if quick is None or (found := quick.solve(self._model)) is None:
            return False
        bound, values = found[1] + self._offset, found[2]
        if values is not None:
            self._take(values, bound, self._model)
            if not self._meets(bound):
                return False
        self._open, self._floor = [], bound
        return True

    def _is_refuted(self) -> bool:
        """Search again without presolve, and say whether that finds a solution below the bound."""
        claimed, vertices = self.bound, max(self._vertices, self.parameters.second_vertices)
        other = replace(self._settings, second_opinion=True, most_vertices=vertices)
        solver = self._loaded(self._for_highs(self._model), other)
        solver.run()
        if solver.has_solution():
            self._take(solver.values(), -math.inf, self._model)
        return self._gap.refutes(self.cost, claimed)

    def _branch(self) -> Outcome:
        while self._open and not self._gap.is_closed(self.cost, self.bound):
            self._current_bound, _, part = heapq.heappop(self._open)
            outcome, parts = self._solve(part)
            if outcome is Outcome.UNBOUNDED:
                return outcome
            bound, self._current_bound = self._current_bound, math.inf
            self._floor = self._floor if parts else min(self._floor, bound)
            for part in parts:
                heapq.heappush(self._open, (bound, next(self._numbers), part))
        if self.values is not None:
            return Outcome.OPTIMAL
        return Outcome.INFEASIBLE if self.bound == math.inf else Outcome.UNKNOWN

    def _other_bound(self) -> float:
        return min(self._floor, self.cost, self._open[0][0] if self._open else math.inf)

    def _solve(self, part: LinearModel) -> tuple[Outcome, list[LinearModel]]:
        """Solve the current part and raise its bound. Return what is left of it to solve."""
        model = self._for_highs(part)
        outcome, bound, values = self._ask_highs(model)
        bound = self._current_bound = max(self._current_bound, bound)
        if not self._keeps_far_bounds and _needs_far_bounds(part, model, outcome, values):
            self._keeps_far_bounds = True
            return Outcome.UNKNOWN, [part]
        if values is None:
            return outcome, []
        self._take(values, bound, part)
        if self._meets(bound):
            return outcome, []
        if not self._settings.strict:
            self._settings = replace(self._settings, strict=True)
            return outcome, [part]
        return outcome, _split(part, values)

    def _meets(self, bound: float) -> bool:
        """Say whether a part with this bound holds nothing better by more than the gap."""
        return bound >= self.cost or self._gap.is_closed(self.cost, bound)

    def _for_highs(self, part: LinearModel) -> LinearModel:
        return part if self._keeps_far_bounds else part.without_far_bounds()

    def _loaded(self, model: LinearModel, settings: Settings) -> HighsSolver:
        self._watch.spend(work.MIP_SEARCH(1, work.size_of(model)))
        constant = 0.0
        if model.integer.any():
            model, constant = without_tiny_terms(model)
            entries = np.abs(model.matrix.data)
            if entries[entries > 0].min(initial=1.0) > tolerances.SMALL_COEFFICIENT:
                # HiGHS's MIP solver also uses this as its epsilon, and a smaller one is unsafe.
                settings = replace(settings, least_entry=tolerances.SMALL_COEFFICIENT)
        solver = self._new_solver(model, settings)
        solver.set_offset(self._offset + constant)
        start = self._start if self.values is None else self.values
        if start is not None and model.integer.any() and _is_inside(start, model):
            solver.suggest(np.arange(len(start)), start)
        return solver

    def _new_solver(self, model: LinearModel, settings: Settings) -> HighsSolver:
        return HighsSolver(model, self._watch, settings)

    def _ask_highs(self, model: LinearModel) -> tuple[Outcome, float, Floats | None]:
        """Return the outcome, a bound and any solution."""
        self._solver = solver = self._loaded(model, self._settings)
        try:
            return self._first_sound_answer(solver, model)
        except Interrupted:
            if model.integer.any() and solver.has_run:
                self._current_bound = max(self._current_bound, solver.mip_bound())
            if solver.has_solution():
                self._keep(solver.values(), self._model, tolerances.FEASIBILITY)
            raise
        finally:
            self._solver = None
            self._vertices += solver.mip_vertices() if model.integer.any() else 0

    def _first_sound_answer(
        self, solver: HighsSolver, model: LinearModel
    ) -> tuple[Outcome, float, Floats | None]:
        best: tuple[Outcome, float, Floats | None] = Outcome.UNKNOWN, -math.inf, None
        doubted = False
        for outcome in solver.attempts():
            if outcome is Outcome.OPTIMAL and model.integer.any():
                return outcome, min(solver.mip_bound(), solver.objective()), solver.values()
            if outcome is Outcome.OPTIMAL:
                cost = solver.objective()
                proven = min(cost, dual_bound(model, solver.row_duals()) + self._offset)
                if proven >= best[1]:
                    best = outcome, proven, solver.values()
                if self._gap.is_closed(cost, proven):
                    break
            elif not doubted:
                doubted = True
                if (verdict := without_optimum(model, outcome, self._watch)) is not None:
                    return verdict, math.inf if verdict is Outcome.INFEASIBLE else -math.inf, None
        return best

    def _take(self, values: Floats, bound: float, part: LinearModel) -> None:
        """Keep a solution, with its other columns solved for again unless it is exact as it is."""
        if not part.integer.any():
            self._keep(values, part, tolerances.FEASIBILITY)
        elif not (self._keep(values, part, tolerances.NOISE) and self._meets(bound)):
            self._polish(values, part)

    def _keep(self, values: Floats, part: LinearModel, slack: float) -> bool:
        """Round a solution and keep it if it is the best. Say whether it keeps its rows."""
        self._watch.spend(work.MIP_SOLUTION(1, work.size_of(part)))
        rounded = part.snapped(np.where(part.integer, np.rint(values), values))
        if not part.admits(rounded, slack):
            if self.unverified is None or part.admits(rounded):
                self.unverified = rounded
            return False
        if (cost := float(part.cost @ rounded) + self._offset) < self.cost:
            self.values, self.cost = rounded, cost
        return True

    def _polish(self, values: Floats, part: LinearModel) -> None:
        """Fix the integers at their rounded values, and solve for the other columns."""
        rounded = np.clip(np.rint(values), part.lower, part.upper)
        lower, upper = (np.where(part.integer, rounded, each) for each in (part.lower, part.upper))
        fixed = replace(part.relaxed(), lower=lower, upper=upper)
        solver = HighsSolver(self._for_highs(fixed), self._watch, Settings(strict=True))
        if solver.solve() is Outcome.OPTIMAL:
            self._keep(solver.values(), part, tolerances.FEASIBILITY)


def _is_inside(values: Floats, model: LinearModel) -> bool:
    return not model.broken_bounds(np.append(values, model.lower[len(values) :])).any()


def _needs_far_bounds(
    model: LinearModel, relaxed: LinearModel, outcome: Outcome, values: Floats | None
) -> bool:
    """Say whether the model must be solved again, since the bounds left out of it matter."""
    names = "lower", "upper", "row_lower", "row_upper"
    left_out = [getattr(model, name) != getattr(relaxed, name) for name in names]
    if not any(each.any() for each in left_out):
        return False
    if values is None:
        return outcome is not Outcome.INFEASIBLE
    outside = model.broken_bounds(values) & (left_out[0] | left_out[1])
    return bool(outside.any() or (model.broken_rows(values) & (left_out[2] | left_out[3])).any())


def _split(part: LinearModel, values: Floats) -> list[LinearModel]:
    """Branch on the integer column whose rounding moves the most: at its value, below and above."""
    entries = np.abs(part.cost)
    np.maximum.at(entries, part.matrix.indices, np.abs(part.matrix.data))
    rounded = np.clip(np.rint(values), part.lower, part.upper)
    moved = np.abs(values - rounded) * entries * (part.integer & (part.lower < part.upper))
    if not moved.any():
        return []
    column = int(np.argmax(moved))
    at, parts = rounded[column], []
    for least, most in ((at, at), (part.lower[column], at - 1), (at + 1, part.upper[column])):
        if least <= most:
            lower, upper = part.lower.copy(), part.upper.copy()
            lower[column], upper[column] = least, most
            parts.append(replace(part, lower=lower, upper=upper))
    return parts
