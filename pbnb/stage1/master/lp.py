"""The master LP: stage 1 under those cuts of the pool that have lately mattered."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.lp.choice import warm_solver
from pbnb.lp.proofs import improving_ray, is_infeasible
from pbnb.lp.solver import Basis, Exploration, Outcome
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel, dual_terms, small_duals
from pbnb.problem.scaling import power_of_two
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.master.mean import share_of_bound
from pbnb.stage1.master.rows import Units, as_rows, base_model, master_unit, with_mean_scenario
from pbnb.stage1.master.solution import Solution, dual_value, is_noise
from pbnb.stage1.pool import CutPool
from pbnb.tree.vertex import Box

#: The serial number of a row that holds only in the present vertex's box.
_LOCAL = -1


@record
class MasterParameters:
    #: After this many solves, the mean scenario stays only if this share of the bounds rests on it.
    #: With more cases than the last figure a round is dearer, and less will do, in proportion.
    mean_trial: int = 50
    mean_use: float = 0.75
    mean_cases: int = 300
    #: Cuts from a plan that pays penalties suggest too large a unit. Once a solution costs less
    #: than the first figure in that unit, the unit is changed so that it costs the second.
    too_few_units: float = 10.0
    enough_units: float = 1e3


@record
class WarmStart:
    """The basis at which a vertex's solve ended. From it, its children take half the pivots."""

    base: LinearModel
    basis: Basis
    #: The serial numbers of the cuts that were in the LP, and of those that the basis holds tight.
    serials: Ints
    tight: Ints


class Master:
    parameters = MasterParameters()

    def __init__(
        self, problem: MasterProblem, pool: CutPool, watch: Watch, lifetime: float, compiled: bool
    ) -> None:
        """A cut leaves for the pool after `lifetime` solves in which it has not bound."""
        self.problem = problem
        #: It rises with every change to the LP or its basis. See `Relaxation`.
        self.version = 0
        self._pool = pool
        self._watch = watch
        self._lifetime = lifetime
        self.compiled = compiled
        self._mean: LinearModel | None = None
        #: Solves with the mean scenario, and the sum of its duals, each a share of one bound.
        self._mean_solves, self._mean_uses = 0, 0.0
        self._first = np.arange(problem.columns)
        self._weights = problem.weights
        self._largest_unit = math.inf
        self._build()

    def _build(self) -> None:
        self.version += 1
        self._watch.spend(array_work(250 if self._mean is None else 900, 20 * self._pool.entries))
        self.units = Units.of(self.problem, min(master_unit(self._pool.cuts), self._largest_unit))
        self._scaled = bool(self._pool.covered.any())
        self._base = base_model(self.problem, self.units)
        self._mean_rows = slice(len(self._base.row_lower), None)
        if self._mean is not None:
            self._base = with_mean_scenario(self._base, self.problem, self._mean, self.units)
        self.solver = warm_solver(self._base, self._watch, self.compiled)
        self._small_duals = small_duals(self._base.matrix)
        self._cost = self._base.cost.copy()
        self._lower, self._upper = self._base.lower.copy(), self._base.upper.copy()
        self._row_lower = self._base.row_lower
        self._serials = np.zeros(0, dtype=np.int64)
        self._ages = np.zeros(0, dtype=np.int64)
        self._local: Cuts | None = None
        self._covered = -1
        self._last_start: WarmStart | None = None

    def try_mean_scenario(self, box: Box, promising: bool) -> None:
        """Hold the mean scenario for as long as the bounds rest on it.

        It bounds the cost of allocations that no cut has come near, which spares most rounds.
        """
        parameters, cases = self.parameters, self.problem.piece_starts[-1]
        needed = parameters.mean_use * min(1.0, parameters.mean_cases / cases)
        wanted = promising and self._mean_uses >= needed * (
            self._mean_solves - parameters.mean_trial
        )
        mean = self.problem.mean if wanted and self._pool.covered.all() else None
        if mean is not self._mean:
            self._mean = mean
            self._build()
            self.weigh(self._weights, np.clip(0.0, *box))

    def weigh(self, weights: Floats, near: Floats) -> None:
        """Give the pieces these probabilities, and each one its highest cut at `near`."""
        self.version += 1
        self._weights, self._covered = weights, -1
        self._follow_pool()
        self.include(self._pool.highest(near))

    def include(self, places: Ints) -> int:
        """Add those of the pool's cuts that are not in the LP, and return how many that was."""
        if len(places) and len(self._serials):
            held, wanted = np.sort(self._serials), self._pool.serials[places]
            places = places[held.take(held.searchsorted(wanted), mode="clip") != wanted]
        if len(places):
            self._add(self._pool.cuts.take(places), self._pool.serials[places])
        return len(places)

    def binding(self) -> Ints:
        """Return the serial numbers of the cuts that bound the last solve."""
        return self._serials[(self._ages == 0) & (self._serials != _LOCAL)]

    def warm_start(self) -> WarmStart | None:
        """Return the basis of the last solve, if loading it later would pay."""
        if self._local is None and self.solver.keeps_bases_cheaply:
            basis = self.solver.basis()
            basic = self.solver.flags_of(basis)
            assert basic is not None
            slack = basic[len(self._cost) + len(self._base.row_lower) :]
            self._last_start = WarmStart(self._base, basis, self._serials, self._serials[~slack])
        return self._last_start

    def begin_from(self, other: Master) -> None:
        """Take the cuts and the basis of another master's last solve, if this one has none."""
        self._follow_pool()
        is_alike = self._base.matrix.shape == other._base.matrix.shape
        if is_alike and not len(self._serials) and (start := other.warm_start()) is not None:
            self._return_to(replace(start, base=self._base))

    def solve(
        self,
        box: Box,
        local: Cuts | None = None,
        cutoff: float = math.inf,
        start: WarmStart | None = None,
        sharp: bool = False,
    ) -> Solution:
        """Solve under every cut of the pool, or until the bound reaches `cutoff`.

        A `sharp` solve keeps the rows as tightly as it can. Under steep cuts or big-M rows, the
        usual tolerance can be the whole gap.
        """
        self.version += 1
        self._follow_pool()
        self._retire(local)
        if start is not None and start is not self._last_start:
            self._return_to(start)
        self._last_start = None
        self._set_box(box)
        while True:
            self._watch.spend(array_work(45, 25 * (len(self._cost) + len(self._row_lower))))
            with closing(
                self.solver.sharp_attempts() if sharp else self.solver.attempts()
            ) as tries:
                solution, duals = self._settled(tries)
            unsettled = solution.outcome in (Outcome.UNBOUNDED, Outcome.UNKNOWN)
            if unsettled and self.include(np.arange(len(self._pool))):
                continue
            if solution.outcome is not Outcome.OPTIMAL:
                break
            if solution.bound >= cutoff or not self.include(self._violated(solution)):
                self._ages = np.where(duals[len(self._base.row_lower) :] != 0, 0, self._ages + 1)
                self._pool.touch(self.binding())
                if self._mean is not None:
                    self._watch.count("mean-scenario")
                    self._mean_solves += 1
                    self._mean_uses += share_of_bound(
                        duals[: len(self._base.row_lower)][self._mean_rows]
                    )
                break
        if self.units.objective > 1 and self._refine_unit(solution):
            return self.solve(box, local, cutoff, sharp=sharp)
        return solution

    def _set_box(self, box: Box) -> None:
        columns = len(self._first)
        moved = np.flatnonzero(
            (box[0] != self._lower[:columns]) | (box[1] != self._upper[:columns])
        )
        if len(moved):
            self._lower[:columns], self._upper[:columns] = box
            self.solver.set_bounds(moved, box[0][moved], box[1][moved])

    def probe(self, box: Box, iterations: int) -> float:
        """Estimate the bound in a box near the last one. It steers branching and proves nothing."""
        self.version += 1
        self._watch.spend(array_work(10))
        self._set_box(box)
        if self.solver.run_for(iterations) is Outcome.INFEASIBLE:
            return math.inf
        return self.in_costs(self.solver.objective())

    def explore(self, cutoff: float, vertices: int, leaves: int) -> Exploration | None:
        """Search the tree below the last solve, under the cuts that are in the LP now."""
        self._watch.spend(array_work(10))
        scaled = (cutoff - self.problem.constant) / self.units.objective
        return self.solver.explore(self._base.integer, scaled, vertices, leaves)

    def in_costs(self, objective: float) -> float:
        return self.problem.constant + self.units.objective * objective

    def bounds_nothing(self) -> bool:
        return not self._pool.covered[self._weights > 0].all()

    def holds_everywhere(self) -> bool:
        """Say whether all of the LP but its box is true of every plan."""
        return self._local is None and bool(self._pool.covered.all())

    def tableau_size(self) -> int:
        return len(self._row_lower) * (len(self._row_lower) + len(self._cost))

    def model(self) -> LinearModel:
        """Return the LP as it stands, with stage 1's integers marked."""
        return replace(
            self._base,
            cost=self._cost.copy(),
            matrix=self.solver.matrix(),
            row_lower=self._row_lower,
            row_upper=self._row_upper(),
            lower=self._lower.copy(),
            upper=self._upper.copy(),
        )

    def _refine_unit(self, solution: Solution) -> bool:
        """Rebuild the LP if its unit may be too coarse for it to prove its bound, and say so."""
        if solution.outcome is Outcome.UNKNOWN:
            spent = 0.0
        elif math.isfinite(solution.bound):
            first = np.abs(self.problem.model.cost) @ np.abs(solution.allocation)
            spent = float(first + self._weights @ np.abs(solution.piece_costs))
        else:
            return False
        if spent >= self.parameters.too_few_units * self.units.objective:
            return False
        self._largest_unit = power_of_two(max(1.0, spent / self.parameters.enough_units))
        held = self._pool.places(self._serials[self._serials != _LOCAL])
        self._build()
        self.include(held)
        return True

    def _return_to(self, start: WarmStart) -> None:
        """Take up an earlier basis, unless the LP is rebuilt or the pool has lost its cuts."""
        places = self._pool.places(start.tight)
        lost = start.base is not self._base or len(places) < len(start.tight)
        if lost:
            return
        self._watch.spend(array_work(15, 100 * len(self._serials)))
        self.include(places)
        own = len(self._base.row_lower)
        rows = dict(zip(start.serials.tolist(), itertools.count(own)))
        origins = [rows.get(serial, -1) for serial in self._serials.tolist()]
        self.solver.restore_moved(start.basis, np.array([*range(own), *origins], dtype=np.int64))

    def _violated(self, solution: Solution) -> Ints:
        if self._weights is self.problem.weights:
            return self._pool.violated(solution.point)
        # A piece outside the sample costs nothing, so its cuts do not matter.
        costs = np.where(self._weights > 0, solution.piece_costs, np.inf)
        with np.errstate(invalid="ignore"):
            return self._pool.violated(np.append(solution.allocation, costs))

    def _follow_pool(self) -> None:
        """Hold a piece's cost at zero until a cut bounds it."""
        covered = self._pool.covered
        if not self._scaled and covered.any():
            self._build()
        if self._covered == np.count_nonzero(covered):
            return
        self._covered = int(np.count_nonzero(covered))
        costs = len(self._first) + np.arange(len(covered))
        self._upper[costs] = np.where(covered, np.inf, 0.0)
        self._lower[costs] = -self._upper[costs]
        self._cost[costs] = self.units.piece_costs((1.0 - self.problem.risk.weight) * self._weights)
        self.solver.set_bounds(costs, self._lower[costs], self._upper[costs])
        self.solver.set_costs(costs, self._cost[costs])

    def _add(self, cuts: Cuts, serials: Ints) -> None:
        self.version += 1
        self._watch.spend(array_work(60, 40 * len(cuts.values)))
        rows = as_rows(cuts, self._base, len(self._first), self.units)
        self.solver.add_rows(rows.starts, rows.columns, rows.values, rows.lower)
        self._row_lower = np.concatenate([self._row_lower, rows.lower])
        self._serials = np.concatenate([self._serials, serials])
        self._ages = np.concatenate([self._ages, np.zeros_like(serials)])

    def _retire(self, local: Cuts | None) -> None:
        """Remove old cuts, a batch at a time, and exchange the local ones."""
        old = (self._ages > self._lifetime) & (self._serials != _LOCAL)
        if 5 * np.count_nonzero(old) < len(old):
            old[:] = False
        if local is not self._local:
            old |= self._serials == _LOCAL
        if old.any():
            self._watch.count("cut-retirement", int(np.count_nonzero(self._serials[old] != _LOCAL)))
            self._watch.spend(array_work(15))
            rows = len(self._base.row_lower) + np.flatnonzero(old)
            self.solver.delete_rows(rows)
            self._row_lower = np.delete(self._row_lower, rows)
            self._serials, self._ages = self._serials[~old], self._ages[~old]
        if local is not None and local is not self._local:
            self._add(local, np.full(len(local), _LOCAL))
        self._local = local

    def _row_upper(self) -> Floats:
        return np.concatenate([self._base.row_upper, np.full(len(self._serials), np.inf)])

    def _settled(self, attempts: Iterator[Outcome]) -> tuple[Solution, Floats]:
        columns, pieces = len(self._first), self.problem.pieces
        for outcome in attempts:
            if outcome is Outcome.INFEASIBLE and self._is_infeasible():
                return Solution(outcome, math.inf), np.zeros(0)
            if outcome is Outcome.UNBOUNDED:
                return Solution(outcome, -math.inf), np.zeros(0)
            if outcome is not Outcome.OPTIMAL:
                continue
            values, reduced, duals = self.solver.solution()
            proven, reduced = self._proven(values, reduced, duals)
            if proven is not None:
                bound = -math.inf if self.bounds_nothing() else self.in_costs(proven)
                allocation = np.minimum(np.maximum(values, self._lower), self._upper)[:columns]
                costs = self.units.pieces * values[columns : columns + pieces]
                reduced = np.where(is_noise(reduced), 0.0, self.units.objective * reduced)
                return Solution(outcome, bound, allocation, costs, reduced[:columns]), duals
        # HiGHS often cannot tell an unbounded LP from an infeasible one. A ray is worth a cut.
        falls = improving_ray(self.model(), self._watch, columns) is not None
        return Solution(Outcome.UNBOUNDED if falls else Outcome.UNKNOWN, -math.inf), np.zeros(0)

    def _is_infeasible(self) -> bool:
        return self.solver.proved_infeasible() or is_infeasible(self.model(), self._watch)

    def _proven(
        self, values: Floats, reduced: Floats, duals: Floats
    ) -> tuple[float | None, Floats]:
        """Return the duals' value if it is sound, and the reduced costs that go with it."""
        small = np.concatenate([self._small_duals, np.zeros(len(self._serials))])
        row_terms, stray = dual_terms(duals, self._row_lower, self._row_upper(), small)
        if np.abs(stray).max(initial=0.0) > tolerances.NOISE / tolerances.LARGE_COEFFICIENT:
            # A dual of the wrong sign is tiny, but on a steep cut it hides a large reduced cost.
            reduced = reduced + stray @ self.solver.matrix()
        box, claimed = (self._lower, self._upper), self.solver.objective()
        return dual_value(values, reduced, box, row_terms, claimed, self.units.objective), reduced
