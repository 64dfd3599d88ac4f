"""The proximal step: least modelled cost plus a penalty on the squared distance from the centre."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.problem.decomposition import MasterProblem
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.kinds import newton
from pbnb.stage1.descent.kinds.newton import NewtonSystem, Step, longest
from pbnb.stage1.descent.kinds.stabilisation import BoxSteps, CutsInUse, Steps
from pbnb.stage1.errands import Outline
from pbnb.stage1.shared import SharedState


class ProximalProblem(NewtonSystem):
    """min c.d + w.e + |d|^2 / 2t, with d in `MasterProblem.units`."""

    may_separate = True

    def __init__(self, problem: MasterProblem, cuts: Cuts, weights: Floats, centre: Floats) -> None:
        self._units = units = problem.units
        if problem.own_units is not None:
            problem = replace(problem, model=problem.model.in_units(units))
            cuts = replace(cuts, values=cuts.values * units[cuts.columns])
        super().__init__(problem, cuts, weights, centre / units)

    def solve(self, reach: float, accuracy: float, watch: Watch) -> Step | None:
        """Return the step for t = `reach`, to within `accuracy` of the change that it predicts."""
        step, rise, slack, duals = self._starting_point(reach)
        best = None
        for _ in range(newton.PARAMETERS.most_iterations):
            watch.spend(self._iteration_work)
            watch.pulse()
            watch.check()
            broken = self._room + self._activity(step, rise) - slack
            pull, lift = self._transposed(duals)
            unbalanced = self._first.cost + step / reach - pull, self._weights - lift
            change = float(self._first.cost @ step + self._weights @ rise)
            gap = float(slack @ duals)
            error = gap + float(np.abs(unbalanced[0]) @ np.abs(step))
            feasible = np.abs(broken[self._count :]).max(initial=0.0) < 1e-8
            if feasible and (best is None or error < best[0]):
                best = error, step, slack, duals
            if not gap > 1e-11 or (feasible and error <= accuracy * abs(change) + 1e-9):
                break
            try:
                direction = self._newton(reach, slack, duals, broken, unbalanced)
                _, _, to_slack, to_duals = direction(-slack * duals)
                length: float = min(longest(slack, to_slack), longest(duals, to_duals))
                reached = float((slack + length * to_slack) @ (duals + length * to_duals))
                aim = gap / len(slack) * max((reached / gap) ** 3, 1e-3)
                moves = direction(aim - slack * duals - length * to_slack * to_duals)
            except np.linalg.LinAlgError:
                break
            length = min(longest(slack, moves[2]), longest(duals, moves[3]))
            step, rise, slack, duals = (
                now + length * move
                for now, move in zip((step, rise, slack, duals), moves, strict=True)
            )
        else:
            return None  # With next to no penalty, the best of these iterates can lie anywhere.
        if best is None:
            return None
        answer = self._answer(*best[1:])
        return replace(answer, allocation=answer.allocation * self._units)

    def _starting_point(self, reach: float) -> tuple[Floats, Floats, Floats, Floats]:
        gradient = self.gradient()
        slope = max(float(np.sqrt(np.mean(gradient**2))), 1e-9)
        width = min(reach * slope, max(1.0, float(np.abs(self._centre).max())))
        product = width * slope * len(gradient) / max(self._count, len(gradient))
        counts = self._sums(np.ones(self._count))
        rise = product * counts / self._weights
        slack = self._room + self._activity(np.zeros(len(gradient)), rise)
        slack[self._count :] = np.maximum(slack[self._count :], width)
        duals = product / slack
        duals[: self._count] *= (self._weights / self._sums(duals[: self._count]))[self._owners]
        duals[self._count :] = width * slope / slack[self._count :]
        return np.zeros(len(gradient)), rise, slack, duals


class ProximalSteps(Steps):
    """Minimises the cuts plus a penalty on distance, so that a column moves as far as it gains."""

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._centre = shared.centre
        self._box = BoxSteps(shared)
        #: The penalty's t, and what it was before a new sample made it shrink.
        self._reach = self._usual_reach = 0.0
        self._weights = shared.problem.weights
        self._cuts = CutsInUse(shared)

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        shared, centre = self._shared, self._centre
        if not shared.pool.covered[weights > 0].all():
            return self._box.propose(weights, fine)
        fresh, self._weights = weights is not self._weights or not self._reach, weights
        problem = self._problem()
        if fresh:
            self._usual_reach = max(self._usual_reach, self._reach)
        elif self.recovering:
            self._reach = min(self._usual_reach, self.parameters.recovery * self._reach)
        if not self._reach:
            self._reach = centre.radius / max(float(np.linalg.norm(problem.gradient())), 1e-9)
        accuracy = self.parameters.fine_accuracy if fine else self.parameters.accuracy
        for _ in range(6):
            step = problem.solve(self._reach, accuracy, shared.watch)
            if step is None:
                self._reach = self._usual_reach = 0.0
                return self._box.propose(weights, fine)
            length = float(np.linalg.norm((step.allocation - centre.point) / shared.problem.units))
            # A new sample's pieces have one cut each, which would send the step far.
            if not fresh or length <= 1.5 * centre.radius:
                break
            self._reach *= centre.radius / length
        assert step is not None
        self._cuts.age(step.shares)
        centre.radius = length or centre.radius
        return self._tidy(step.allocation) if fine else step.allocation

    @property
    def proven(self) -> float:  # type: ignore[override]
        return self._box.proven

    @property
    def recovering(self) -> bool:  # type: ignore[override]
        return self._reach < self._usual_reach

    def state(self) -> dict[str, Any]:
        return {"reach": self._reach, "usual_reach": self._usual_reach}

    def restore(self, state: Mapping[str, Any], weights: Floats) -> None:
        if "reach" in state:
            self._reach, self._usual_reach = float(state["reach"]), float(state["usual_reach"])
            self._weights = weights

    def scale(self, factor: float) -> None:
        self._reach *= factor**1.6
        if factor < 1:
            self._usual_reach = 0.0
        self._centre.radius *= factor

    def outline(self) -> Outline | None:
        shared = self._shared
        on_all = self._weights is shared.problem.weights and shared.pool.covered.all()
        if not (self._reach and on_all):
            return None
        cuts = self._cuts.choose(self._weights)
        return Outline(cuts, self._cuts.serials, self._centre.point, self._reach)

    def renew(self, serials: Ints, shares: Floats) -> None:
        self._cuts.renew(serials, shares)

    def _problem(self) -> ProximalProblem:
        cuts = self._cuts.choose(self._weights)
        return ProximalProblem(self._shared.problem, cuts, self._weights, self._centre.point)

    def _tidy(self, allocation: Floats) -> Floats:
        """Put what is nearly at a bound on it."""
        first, tidy = self._shared.first, allocation.copy()
        units = self._shared.problem.units
        close = tolerances.FEASIBILITY * np.abs(allocation / units).max() * units
        for bound in (first.lower, first.upper):
            near = np.abs(allocation - bound) < close
            tidy[near] = bound[near]
        return allocation if first.broken_rows(tidy).any() else tidy
