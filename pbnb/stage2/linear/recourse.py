"""Solves one block's recourse LP, case after case, in one solver."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing
from itertools import chain

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.choice import warm_solver
from pbnb.lp.proofs import improving_ray
from pbnb.lp.solver import Basis, Outcome
from pbnb.problem.decomposition import Block
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage2.linear.cases import Cases, Products
from pbnb.stage2.linear.feasibility import FeasibilityCuts, violations
from pbnb.stage2.linear.folding import Folded, Folding
from pbnb.stage2.linear.overflow import OverflowBounds
from pbnb.stage2.linear.solved import Answer, Runs, Solved
from pbnb.stage2.linear.starts import Starts


@record
class RecourseParameters:
    #: In a block with more rows, presolve can make a cold solve quicker than a long warm one.
    large_rows: int = 1000
    #: A case whose rows' total violation is above this is infeasible without a solve of its LP.
    plain_violation: float = 1e-2


class Recourse:
    parameters = RecourseParameters()

    def __init__(self, block: Block, watch: Watch, compiled: bool, folds: bool = False) -> None:
        self.block = block
        self._watch = watch
        self._products = Products(block.model.matrix), Products(block.technology)
        self._folding = Folding(block, folds)
        rows = block.overflow_rows
        self._overflows = OverflowBounds(rows) if rows is not None and folds else None
        self._solver = warm_solver(self._folding.model, watch, compiled)
        self._feasibility = FeasibilityCuts(watch, compiled)
        self._columns = np.arange(len(block.model.cost))
        moving = np.diff(block.technology.indptr) > 0
        for name in {"row_lower", "row_upper"} & block.random.keys():
            moving[block.random[name].targets] = True
        moving = moving[self._folding.kept]
        self._moving_rows = np.flatnonzero(moving)
        self.large = len(moving) > self.parameters.large_rows
        self._was_infeasible = False
        self._largest_entry = float(np.abs(block.model.matrix.data).max(initial=1.0))
        self._starts = Starts(self._solver, watch, self.parameters.large_rows, len(self._columns))
        self._nonzeros = len(block.model.matrix.data) + len(block.technology.data)
        watch.spend(work.RECOURSE_SET_UP(1, self._nonzeros))

    def cases(self, values: Floats) -> Cases:
        return Cases(self.block, self._products, values)

    def solve(
        self, cases: Cases, linked: Floats, bases: list[Basis], keep: bool, most_cuts: int = 0
    ) -> Solved:
        """Solve each case from its entry in `bases`, and leave its new basis there.

        Given `most_cuts`, infeasible cases beyond that many may go without a feasibility cut.
        """
        overflows, count = self._overflows, len(cases)
        if overflows is None or not overflows.is_worth_trying(count):
            return self._solve_plainly(cases, linked, bases, keep, most_cuts)
        self._spend_on(count)
        self._watch.spend(work.OVERFLOW_BOUNDS(1, count * len(self._columns)))
        lps = Folded(self._folding, cases, linked)
        rows, load = overflows.impose(lps), self._loader(lps)
        runs = Runs.of(lps)
        for case in np.flatnonzero((lps.lower <= lps.upper).all(axis=1)).tolist():
            if case not in lps.conflicts:
                load(case)
                self._run(lps, case, bases, keep, runs)
        found = overflows.dual_bounds(lps, rows, runs.duals)
        solved = Solved(runs.costs, found.constants, found.slopes, runs.solutions)
        failed = np.flatnonzero(~found.prove(runs.costs, linked)).tolist()
        overflows.note(count - len(failed), count)
        if failed:
            starts, again = [bases[case] for case in failed], self.cases(cases.values[failed])
            solved.replace_cases(
                failed, self._solve_plainly(again, linked, starts, keep, most_cuts)
            )
            for case, basis in zip(failed, starts, strict=True):
                bases[case] = basis
        return solved

    def _run(self, lps: Folded, case: int, bases: list[Basis], keep: bool, runs: Runs) -> Outcome:
        """Solve the loaded case, and note what the solver says of an optimum."""
        solver, outcome = self._solver, self._run_from(bases[case], lps.linked)
        if outcome is not Outcome.OPTIMAL:
            if self.large and bases[case] is None and solver.proved_infeasible():
                bases[case] = solver.basis()  # Or it would start afresh in every round.
            return outcome
        runs.costs[case], runs.duals[case] = solver.objective(), solver.row_duals()
        bases[case] = solver.basis()
        if keep:
            runs.solutions[case] = solver.values()
            if self._leans_on_tolerance(lps.cases, runs.costs[case]) and self._sharpen():
                runs.costs[case], runs.duals[case] = solver.objective(), solver.row_duals()
                runs.solutions[case] = solver.values()
        return outcome

    def _solve_plainly(
        self, cases: Cases, linked: Floats, bases: list[Basis], keep: bool, most_cuts: int
    ) -> Solved:
        solver, count = self._solver, len(cases)
        self._spend_on(count)
        lps = Folded(self._folding, cases, linked)
        load, runs = self._loader(lps), Runs.of(lps)
        rays: dict[int, Floats | None] = dict.fromkeys(lps.conflicts)
        answers = {}
        for case in range(count):
            if case in lps.conflicts:
                continue
            if (answer := self._presumed_infeasible(lps, case)) is not None:
                answers[case] = answer
                continue
            load(case)
            self._was_infeasible = self._run(lps, case, bases, keep, runs) is Outcome.INFEASIBLE
            if self._was_infeasible:
                rays[case] = solver.dual_ray()
        costs, duals, solutions = runs
        found = cases.dual_bounds(lps.duals(duals))
        solved = Solved(costs, found.constants, found.slopes, solutions)
        spared = self._without_cuts(lps, rays, most_cuts or count)
        answers |= dict.fromkeys(spared, Answer(np.inf, np.nan))
        for case in np.flatnonzero(~found.prove(costs, linked)).tolist():
            if case not in answers:
                load(case)
                claim = [Outcome.INFEASIBLE] if case in rays else []
                answers[case] = self._settle(lps.only(case), chain(claim, solver.retries()))
                bases[case] = solver.basis() if np.isfinite(answers[case].cost) else bases[case]
            answers[case].put(solved, case)
        return solved

    def row_duals(self, cases: Cases, linked: Floats, bases: list[Basis]) -> Floats:
        """Return each case's duals for all of the block's rows, or NaN where they prove nothing."""
        self._spend_on(len(cases))
        lps = Folded(self._folding, cases, linked)
        load, runs = self._loader(lps), Runs.of(lps)
        for case in set(range(len(cases))) - lps.conflicts.keys():
            load(case)
            self._run(lps, case, bases, False, runs)
        duals = lps.duals(runs.duals)
        duals[~cases.dual_bounds(duals).prove(runs.costs, linked)] = np.nan
        return duals

    def solve_ray(self, cases: Cases, linked: Floats) -> Solved:
        """Find each case's rate of growth along a direction, with a cut that grows as fast."""
        count = len(cases)
        solved = Solved(
            np.zeros(count), np.zeros(count), np.zeros((count, len(linked))), [None] * count
        )
        try:
            for case in range(count):
                one = Folded(self._folding, cases.only(case), linked, ray=True)
                self._solver.load(one.model(0))
                claims = [Outcome.INFEASIBLE] if one.conflicts else self._solver.retries()
                self._settle(one, claims).put(solved, case)
        finally:
            self._solver.load(self._folding.model.relaxed())
        return solved

    def basic_flags(self, basis: Basis) -> Flags | None:
        """Return which of the block's columns, and then of all its rows, are basic."""
        basic = self._solver.flags_of(basis)
        return None if basic is None else self._folding.whole_basis(basic)

    def unfolded(self, basis: Basis) -> Basis:
        """Return a basis as a solver with all of the block's rows can take it."""
        is_folded = self._folding.layers and not isinstance(basis, np.ndarray | None)
        return self.basic_flags(basis) if is_folded else basis

    def portable(self, basis: Basis) -> Basis:
        """Return a basis in a form that can be sent to another rank."""
        if isinstance(basis, np.ndarray | None):
            return basis
        sent = self._solver.portable(basis)
        return self._folding.whole_basis(sent) if isinstance(sent, np.ndarray) else sent

    def _spend_on(self, cases: int) -> None:
        """Charge the array work of loading so many cases and drawing their cuts."""
        block = self.block
        vectors = cases * (sum(block.model.matrix.shape) + len(block.links))
        random = [
            len(matrix.data)
            for name, matrix in (("matrix", block.model.matrix), ("technology", block.technology))
            if name in block.random
        ]
        own = cases * ("matrix" in block.random)
        counts = cases, vectors, cases * self._nonzeros, own, cases * sum(random)
        self._watch.spend(work.RECOURSE(1, *counts))
        if layers := len(self._folding.layers) + bool(self._folding.closing):
            self._watch.count("rows-as-bounds", cases)
            self._watch.spend(work.FOLDING(layers, vectors))

    def _loader(self, lps: Folded) -> Callable[[int], None]:
        """Return the function that puts one of the cases into the solver, which keeps its basis."""
        solver, random, cases = self._solver, self.block.random, lps.cases

        def own(data: Floats, case: int) -> Floats:
            return data[case % len(data)]  # Data that all cases share has only one row.

        moving = self._moving_rows
        moved = lps.row_lower.take(moving, axis=1), lps.row_upper.take(moving, axis=1)
        are_derived = self._folding.layers or self._folding.closing or self._overflows
        bounds_move = "lower" in random or "upper" in random or are_derived

        def change(case: int) -> None:
            solver.set_row_bounds(moving, moved[0][case], moved[1][case])
            if "cost" in random:
                solver.set_costs(self._columns, own(cases.cost, case))
            if bounds_move:
                solver.set_bounds(self._columns, own(lps.lower, case), own(lps.upper, case))

        if "matrix" not in random:
            return change
        matrix = self._folding.model.matrix.copy()
        entries = self.block.data("matrix", cases.values).take(self._folding.entries, axis=1)
        continuous = np.zeros_like(self.block.model.integer)

        def reload(case: int) -> None:
            matrix.data = entries[case]
            rows = lps.row_lower[case], lps.row_upper[case]
            columns = own(lps.lower, case), own(lps.upper, case)
            solver.reload(LinearModel(own(cases.cost, case), matrix, *rows, *columns, continuous))

        return reload

    def _without_cuts(self, lps: Folded, rays: dict[int, Floats | None], most: int) -> list[int]:
        """Return cases that their dual rays prove infeasible, but for the `most` furthest out.

        Those are worth the LP that minimises their violation, whose cut is deeper than the ray's.
        """
        if sum(ray is not None for ray in rays.values()) + len(lps.conflicts) <= most:
            return []
        self._spend_on(len(lps.cases))
        kept = np.zeros(lps.row_lower.shape)
        for case, ray in rays.items():
            kept[case] = 0.0 if ray is None else ray / max(np.abs(ray).max(), tolerances.NOISE)
        duals = lps.duals(kept, 0.0)
        for case, conflict in lps.conflicts.items():
            duals[case] = conflict
        found = lps.cases.dual_bounds(duals, cost=0.0)
        heights = violations(found, lps)
        proven = np.flatnonzero(heights > tolerances.FEASIBILITY)
        depths = heights[proven] / (np.linalg.norm(found.slopes[proven], axis=1) + tolerances.NOISE)
        return list(proven[np.argsort(-depths, kind="stable")[most:]])

    def _leans_on_tolerance(self, cases: Cases, cost: float) -> bool:
        """Say whether the last solution passes a bound by enough to change its cost or a row.

        Beside a penalty of 1e9, a shortage of 1e-7 that the solver overlooks is worth 100.
        """
        violation = self._solver.violation()
        if violation <= tolerances.NOISE:
            return False
        worth = violation * np.abs(cases.cost).max()
        moves_rows = violation * self._largest_entry > tolerances.FEASIBILITY / 10
        return bool(moves_rows or worth > tolerances.SMALLEST_GAP * abs(cost))

    def _sharpen(self) -> bool:
        """Solve again more tightly. That fails if the case is feasible only within tolerance."""
        with closing(self._solver.sharp_attempts()) as attempts:
            return next(attempts) is Outcome.OPTIMAL

    def _presumed_infeasible(self, lps: Folded, case: int) -> Answer | None:
        """After an infeasible case of a large block, settle the next as one too, if it plainly is.

        The simplex method can take many times longer to find such an LP infeasible than to find
        its feasibility cut.
        """
        if not (self.large and self._was_infeasible):
            return None
        least = self.parameters.plain_violation
        answer = self._settle(lps.only(case), [Outcome.INFEASIBLE], least)
        return answer if answer.cost == np.inf else None

    def _run_from(self, basis: Basis, linked: Floats) -> Outcome:
        """Solve the loaded case, given its own basis if it has one."""
        if isinstance(basis, np.ndarray):
            basis = self._solver.basis_from(self._folding.folded_basis(basis))
        if self.large:
            return self._starts.run(basis, linked)
        if basis is not None:
            self._solver.restore(basis)
        return self._solver.run()

    def _settle(
        self,
        one: Folded,
        claims: Iterable[Outcome],
        least: float = tolerances.LEAST_VIOLATION,
    ) -> Answer:
        """Return the first of some claims about a case that can be proven, with its cut.

        A claim of an optimum is about the solver's present solution. Infeasibility is proven by a
        feasibility cut that is violated by more than `least`.
        """
        solver = self._solver
        for claim in claims:
            if claim is Outcome.OPTIMAL and not one.conflicts:
                self._watch.spend(work.ONE_CASE(1, self._nonzeros))
                duals, cost = one.duals(solver.row_duals()[None, :]), solver.objective()
                found = one.cases.dual_bounds(duals)
                if found.prove(np.array([cost]), one.linked, one.ray)[0]:
                    return Answer(cost, found.constants[0], found.slopes[0], solver.values())
            elif (cuts := self._feasibility.find(one, least)) is not None:
                return Answer(np.inf, cuts[0][0], cuts[1][0], more=(cuts[0][1:], cuts[1][1:]))
            elif claim is not Outcome.INFEASIBLE and self._is_unbounded(one):
                return Answer(-np.inf)
        return Answer()

    def _is_unbounded(self, one: Folded) -> bool:
        return improving_ray(one.model(0), self._watch) is not None
