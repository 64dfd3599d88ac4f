"""Takes the descent's place where stage 1 is so wide that cuts alone would take too many rounds.

It solves the extensive form's LP roughly, on a core of columns. The duals give a bound, and a cut
for each piece. The values give the point near which plans are sought.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.stage1.cuts.own import own_separators
from pbnb.stage1.cuts.sparse import CutSetCuts
from pbnb.stage1.descent.floors import floor_cuts
from pbnb.stage1.descent.wide.core import CoreLp, Prices
from pbnb.stage1.descent.wide.dive import CoreDive
from pbnb.stage1.descent.wide.duals import case_probabilities, optimality_cuts
from pbnb.stage1.master.lp import Master
from pbnb.stage1.plans.locks import Locks, nearest_allocation
from pbnb.stage1.plans.real.cases import HeldBlock, has_small_core
from pbnb.stage1.plans.real.stacking import stack
from pbnb.stage1.plans.repair import Repair
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import Offer
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage1.view import EngineView


@record
class WideParameters:
    #: Unless its core will be small, it waits until the usual steps have spent about what it would
    #: need: the first figure, and the second for each nonzero. It then begins if they are not near.
    wait: float = 2.0
    nonzero_wait: float = 3e-6
    #: Columns are priced after this many iterations while the error is above `rough`, and after
    #: the second figure once it is below.
    first_iterations: int = 60
    iterations: int = 160
    #: Each pass is a restart, and too many of those go round in circles. So passes grow by this
    #: factor whenever one does not lower the error, up to the second figure.
    longer: float = 1.3
    most_iterations: int = 3000
    #: The error is the distance between the values' cost and the duals' value, as a share of the
    #: cost. Below this, the point is worth cutting off or rounding.
    rough: float = 0.05
    #: With integers, it ends once the error and the late gains of cuts are below the first figure,
    #: or below the second share of the gap that the best plan leaves.
    fine: float = 1e-3
    wide: float = 0.02
    #: The gains of cuts are those of this many passes.
    passes: int = 4
    #: It gives up if the error has not halved while its work grew by this factor, and this much.
    patience: float = 3.0
    least_patience: float = 2.0
    #: The most cut-sets from one pass.
    cut_sets: int = 400
    #: A smaller value is noise.
    noise: float = 1e-7
    #: Between two evaluations of an LP's point, the passes take this many times the effort of the
    #: last, or of all passes so far if that is less.
    spacing: float = 1.5
    #: A warm solve of the master takes about this share of the work of its first.
    warm: float = 0.1
    #: Making a point a plan may take this much work.
    plan_work: float = 2.0


class WideDescent:
    parameters = WideParameters()

    def __init__(self, shared: SharedState, cases: Sequence[HeldBlock], master: Master) -> None:
        """`cases` must be all that there are."""
        self._shared, self._cases, self._master = shared, cases, master
        self._is_lp = not shared.first.integer.any()
        self._goes_first = has_small_core(shared.problem, [held.block for held in cases])
        self.is_finished = False
        #: Whether it ended with the relaxation solved, so that the usual steps have nothing to add.
        self.has_succeeded = False
        self.has_moved_centre = False
        #: About what a warm solve of the master takes.
        self.master_effort = 0.0
        self._saved: Mapping[str, Any] = {}
        self._error, self._values = math.inf, [-math.inf] * self.parameters.passes
        #: Its work in all and in the last pass, and its work and error when that last halved.
        self._work = self._pass_work = 0.0
        self._halved = 0.0, math.inf
        #: The iterations of a pass, and the work at which an LP's point is next evaluated.
        self._iterations, self._evaluation = float(self.parameters.iterations), 0.0
        self._dives, self._has_floors, self._is_cut_off = 0, False, False

    def is_due(self, cost: float) -> bool:
        """Say whether the next turn is its own, given the cost of the usual steps' centre."""
        shared, parameters = self._shared, self.parameters
        if self.is_finished or self._goes_first or self._work:
            return not self.is_finished
        is_near = cost - shared.standing.bound < parameters.rough * shared.standing.size(cost)
        wait = parameters.wait + parameters.nonzero_wait * shared.problem.work
        return shared.effort.total >= wait and not is_near

    def offer(self) -> Offer:
        standing = self._shared.standing
        if self._shared.focus is None:
            return Offer(0.0, 1.0)
        share = self._room() * standing.size(self._values[-1]) / standing.remaining()
        return Offer(self._pass_work, share if 0 < share < 1 else 1.0)

    def run(self) -> Routine[None]:
        """Make one pass: iterate, price, and hand over what that gives."""
        shared, parameters, lp = self._shared, self.parameters, self._lp
        started, before = shared.watch.work, self._error
        lp.solve(
            parameters.first_iterations if before > parameters.rough else int(self._iterations)
        )
        yield None
        prices = lp.price()
        value, cost = prices.value + shared.problem.constant, lp.cost + shared.problem.constant
        self._error = abs(cost - value) / shared.standing.size(cost)
        if before <= min(self._error, parameters.rough) and not self._is_cut_off:
            self._iterations = min(self._iterations * parameters.longer, parameters.most_iterations)
        self._values = [*self._values[1:], max(value, self._values[-1])]
        if value > shared.standing.bound and self._error < 1 and not shared.problem.risk.weight:
            shared.standing.raise_bound(lp.bound(prices) + shared.problem.constant)
        lp.renew(prices.reduced)
        point = shared.first.snapped(np.where(np.abs(lp.point) < parameters.noise, 0.0, lp.point))
        if is_near := self._error <= parameters.rough or shared.wants_a_plan():
            shared.focus, shared.core = Focus(point, shared.box), self
            self._is_cut_off = self._cut_off(point)
        self._pass_work = shared.watch.work - started
        self._work += self._pass_work
        if is_near and self._is_lp and self._work >= self._evaluation:
            yield None
            effort = shared.effort.total
            yield from self._evaluate(point, prices)
            effort = min(shared.effort.total - effort, self._work)
            self._evaluation = self._work + parameters.spacing * effort
        is_solved = not self._is_lp and self._room() <= self._allowance()
        if is_solved or self._has_stalled() or (self._is_lp and self._error < parameters.noise):
            self._finish(prices, is_solved)

    def columns(self) -> Flags:
        return self._lp.core

    def dive(self) -> Iterator[Floats | None]:
        self._dives += 1
        return CoreDive(self._shared, self._lp, self._locks, self._dives - 1).plans()

    def state(self) -> dict[str, Any]:
        return {
            **(self._lp.state() if "_lp" in vars(self) else self._saved),
            "is_wide": not self.is_finished,
            "has_core": self._shared.core is self,
            "dives": self._dives,
            "dual_values": np.array(self._values),
            "progress": np.array([self._error, self._iterations, self._work, *self._halved]),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """An earlier run that did without it is not turned back."""
        self._saved = {key: state[key] for key in CoreLp.STATE if key in state}
        if "progress" in state:
            self._values = state["dual_values"].tolist()
            self._error, self._iterations, self._work, work, error = state["progress"].tolist()
            self._halved = work, error
        self.is_finished, self._dives = not state.get("is_wide"), int(state.get("dives", 0))
        if state.get("has_core") and self.is_finished:
            self._shared.core = self
            if self._shared.centre.allocation is not None:
                self._shared.focus = Focus(self._shared.centre.point, self._shared.box)

    @cached_property
    def _locks(self) -> Locks:
        return Locks(self._shared)

    @cached_property
    def _lp(self) -> CoreLp:
        shared = self._shared
        model = stack(shared.first, self._cases, case_probabilities(shared.problem), shared.watch)
        lp = CoreLp(model.model.without_far_bounds(), shared.problem.columns, shared.watch)
        lp.restore(self._saved)
        return lp

    @cached_property
    def _cut_sets(self) -> CutSetCuts | None:
        found = (each for each in own_separators(self._shared) if isinstance(each, CutSetCuts))
        if (separator := next(found, None)) is not None:
            separator.parameters = replace(separator.parameters, at_root=self.parameters.cut_sets)
        return separator

    def _room(self) -> float:
        """Return the share of the cost by which the bound may yet rise."""
        size = self._shared.standing.size(self._values[-1])
        return max(self._error, (self._values[-1] - self._values[0]) / size)

    def _allowance(self) -> float:
        standing, parameters = self._shared.standing, self.parameters
        left = standing.remaining() / standing.size(self._values[-1])
        is_known = standing.best < math.inf and math.isfinite(standing.bound)
        return max(parameters.fine, parameters.wide * left if is_known else 0.0)

    def _has_stalled(self) -> bool:
        parameters, (work, error) = self.parameters, self._halved
        if self._room() < error / 2:
            self._halved = self._work, self._room()
            return False
        return not self._work <= parameters.patience * work + parameters.least_patience

    def _cut_off(self, point: Floats) -> bool:
        """Give the LP the cuts over stage 1 that the point breaks. Say whether there are any."""
        shared, pool, watch = self._shared, self._shared.pool, self._shared.watch
        if (separator := self._cut_sets) is not None:
            with watch.charging(tally := watch.statistics[separator.name]):
                tally.calls += 1
                found = separator.separate(EngineView(shared, Focus(point, shared.box)))
                pool.add(Cuts.join(list(found)), tally, cheap=True)
        return self._lp.take_cuts(shared, point)

    def _evaluate(self, point: Floats, prices: Prices) -> Routine[None]:
        """Make an LP's point a plan, and prove its bound if the duals alone have not."""
        shared, work = self._shared, self.parameters.plan_work
        if shared.standing.bound < self._values[-1] - self._error * abs(self._values[-1]):
            self._prove(prices)
        if (plan := nearest_allocation(shared, point, work)) is not None:
            solved = yield from shared.queries.evaluate(plan)
            if solved.infeasible and shared.options.uses("plan-repair"):
                yield from Repair(shared, self._locks, work).run(solved)

    def _prove(self, prices: Prices) -> None:
        """Give the master the duals' cuts. It may prove more than they do, by blending others."""
        shared, lp = self._shared, self._lp
        for cuts in optimality_cuts(
            shared.problem, self._cases, lp.bounded, prices.duals, shared.watch
        ):
            shared.pool.add(cuts, shared.watch.tally)
        if not self._has_floors:
            self._has_floors = True
            shared.pool.add(
                floor_cuts(shared.problem, self._cases, shared.watch), shared.watch.tally
            )
        started = shared.watch.work
        self._master.include(shared.pool.places(lp.serials))
        if (solution := self._master.solve(shared.box)).outcome is Outcome.OPTIMAL:
            shared.standing.raise_bound(solution.bound)
        self.master_effort = self.parameters.warm * (shared.watch.work - started)

    def _finish(self, prices: Prices, is_solved: bool) -> None:
        shared, value = self._shared, self._values[-1]
        self.is_finished = True
        if shared.core is None or shared.focus is None:
            return
        self._prove(prices)
        is_proven = value - shared.standing.bound <= self._allowance() * shared.standing.size(value)
        self.has_succeeded = is_solved and is_proven and not shared.problem.risk.weight
        centre = nearest_allocation(shared, shared.focus.values, self.parameters.plan_work)
        if centre is not None:
            shared.centre.place(centre, shared.problem.units)
            self.has_moved_centre = True
