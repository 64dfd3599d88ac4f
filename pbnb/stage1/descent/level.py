"""Level steps: towards the middle of the allocations that the cuts say may beat the centre.

That middle is a point on the master's central path, which does not depend on the columns' scales.
A cut found there removes a fair share of what is left, as one found at a corner does not.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.descent import newton
from pbnb.stage1.descent.newton import NewtonSystem, Step, longest
from pbnb.stage1.descent.stabilisation import BoxSteps, CutsInUse, Steps
from pbnb.stage1.shared import SharedState


@record
class LevelParameters:
    #: The middle's predicted gain is this many times the barrier's weight, for each column that is
    #: free to move. That puts it about halfway from the centre's cost to the master's bound.
    depth: float = 1.5
    #: A step goes this share of the way to the middle, which keeps the recourse's bases warm.
    share: float = 0.5
    #: With more pieces than this, their cuts weigh less in the barrier, as if there were this many.
    pieces: float = 5.0
    #: The barrier also holds each column within about its span times a reach. These are the first
    #: reach, the least and the greatest.
    reach: float = 0.3
    least_reach: float = 1e-3
    most_reach: float = 100.0
    #: No cut is left out until there are this many for each column.
    room: int = 8


PARAMETERS = LevelParameters()


@record
class Equations:
    """Stage 1's equations and fixed columns, as orthonormal rows."""

    rows: Floats
    sides: Floats

    @staticmethod
    def of(first: LinearModel) -> Equations:
        lower = np.append(first.row_lower, first.lower)
        is_equation = lower == np.append(first.row_upper, first.upper)
        rows = sparse.vstack([first.matrix, sparse.identity(len(first.cost))], format="csr")
        dense = rows[is_equation].toarray()
        sizes = np.maximum(np.linalg.norm(dense, axis=1), tolerances.NOISE)
        left, values, right = np.linalg.svd(dense / sizes[:, None], full_matrices=False)
        kept = values > 1e-10
        return Equations(right[kept], (lower[is_equation] / sizes) @ left[:, kept] / values[kept])


class LevelProblem(NewtonSystem):
    """min c.d + w.e + b (|d / spans|^2 / 2 - sum of log slacks), for a barrier weight b."""

    def __init__(
        self,
        problem: MasterProblem,
        cuts: Cuts,
        weights: Floats,
        centre: Floats,
        equations: Equations,
    ) -> None:
        self._equations = equations.rows
        #: What the equations lack at the centre, and at the latest iterate.
        self._missing = self._left = equations.sides - equations.rows @ centre
        self._freedom = max(1, len(centre) - len(self._missing))
        super().__init__(problem, cuts, weights, centre)
        #: Each constraint's weight in the barrier.
        self._shares = np.ones(len(self._room))
        self._shares[: self._count] = np.minimum(PARAMETERS.pieces * self._weights, 1)[self._owners]

    def solve(
        self, barrier: float, reach: float, size: float, watch: Watch
    ) -> tuple[Step, float] | None:
        """Return the middle and its barrier weight, given the last weight and the cost's size."""
        cost, shares = self._first.cost, self._shares
        prices, spans = self._scales(size)
        spans *= reach
        barrier = barrier or 0.1 * size / self._freedom
        step, rise, slack, duals = self._start(barrier, np.minimum(barrier / prices, spans / 4))
        infeasibility = 1.0
        for _ in range(newton.PARAMETERS.most_iterations):
            watch.spend(0.8 * self._iteration_work)
            watch.pulse()
            watch.check()
            off_centre = float(np.abs(slack * duals / (barrier * shares) - 1).max())
            if infeasibility < 1e-2 and off_centre < 0.9:
                factor = self._gain(step) / (PARAMETERS.depth * self._freedom * barrier)
                is_least = barrier * self._freedom < tolerances.PRUNING * size
                if factor > 1.5 or (factor < 0.7 and not is_least):
                    barrier *= min(max(factor, 0.16), 9.0) ** 0.5
                elif infeasibility < 1e-9 and off_centre < 0.5:
                    return self._answer(step, slack, duals), barrier
            broken = self._room + self._activity(step, rise) - slack
            pull, lift = self._transposed(duals)
            give = spans**2 / barrier
            unbalanced = cost + step / give - pull, self._weights - lift
            self._left = self._missing - self._equations @ step
            aim = max(barrier, 0.1 * float(slack @ duals) / shares.sum())
            try:
                direction = self._newton(give, slack, duals, broken, unbalanced)
                moves = direction(aim * shares - slack * duals)
            except np.linalg.LinAlgError:
                return None
            length = min(longest(slack, moves[2]), longest(duals, moves[3]))
            infeasibility *= 1 - length
            step, rise, slack, duals = (
                now + length * move
                for now, move in zip((step, rise, slack, duals), moves, strict=True)
            )
        return None

    def _scales(self, size: float) -> tuple[Floats, Floats]:
        """Return what a unit of each column is worth, and its span: its own value, and as much
        more as the amount spent on a typical column would buy."""
        first, values = self._first, np.abs(self._centre)
        prices = np.abs(np.where(first.cost != 0, first.cost, self.gradient()))
        prices = np.maximum(prices, 1e-3 * np.median(prices[prices > 0]) if prices.any() else 1.0)
        typical = max(float(prices @ values), 0.01 * size) / len(values)
        widths = np.where(first.lower < first.upper, first.upper - first.lower, np.inf)
        return prices, np.minimum(values + typical / prices, widths)

    def _start(self, barrier: float, lengths: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Start at the centre, with as much slack as steps of these lengths would give."""
        count, step = self._count, np.zeros(len(lengths))
        rise = barrier * self._sums(self._shares[:count]) / self._weights / 4
        slack = self._room + self._activity(step, rise)
        slack[count:] = np.maximum(slack[count:], abs(self._rows) @ lengths)
        duals = barrier * self._shares / slack
        duals[:count] *= (self._weights / self._sums(duals[:count]))[self._owners]
        return step, rise, slack, duals

    def _gain(self, step: Floats) -> float:
        rises = np.maximum.reduceat(self._sloped(step) - self._room[: self._count], self._starts)
        return -float(self._first.cost @ step + self._weights @ rises)

    def _constraints(
        self, feasibility: sparse.csr_array, feasibility_room: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """Leave out the rows that the equations hold constant. A barrier needs room to move."""
        rows, room = super()._constraints(feasibility, feasibility_room)
        free = rows.multiply(rows).sum(axis=1) - ((rows @ self._equations.T) ** 2).sum(axis=1)
        self._kept = free > 1e-13
        return rows[self._kept], room[self._kept]

    def _answer(self, step: Floats, slack: Floats, duals: Floats) -> Step:
        whole = np.full(self._count + len(self._kept), np.inf)
        whole[self._count :][self._kept] = slack[self._count :]
        return super()._answer(step, whole, duals)

    def _factor(self, system: Floats) -> Callable[[Floats], Floats]:
        """Border the system with the equations."""
        if not len(self._equations):
            return super()._factor(system)
        scales = 1 / np.sqrt(system.diagonal())
        border = self._equations * scales
        sizes = np.linalg.norm(border, axis=1)
        border /= sizes[:, None]
        corner = np.zeros((len(sizes), len(sizes)))
        whole = np.block([[system * scales * scales[:, None], border.T], [border, corner]])

        def solve(right: Floats) -> Floats:
            both = np.linalg.solve(whole, np.append(scales * right, self._left / sizes))
            return np.asarray(scales * both[: len(right)])

        return solve


class LevelSteps(Steps):
    predicts_gap = True

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._box = BoxSteps(shared)
        self._cuts = CutsInUse(shared, PARAMETERS.room * shared.problem.columns)
        self._equations = Equations.of(shared.first)
        shared.watch.spend(array_work(200, 0, 20 * self._equations.rows.size * len(shared.box[0])))
        self._barrier, self._reach = 0.0, PARAMETERS.reach

    @staticmethod
    def usual_work(problem: MasterProblem) -> float:
        """Return about what a step takes."""
        columns, pieces = problem.columns, problem.pieces
        entries = columns * min(20 * pieces, PARAMETERS.room * columns + 10 * pieces)
        return array_work(2200, 80 * entries, (3 * entries + 2 * columns**2) * columns)

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        shared, centre = self._shared, self._shared.centre.point
        if not shared.pool.covered[weights > 0].all():
            return self._box.propose(weights, fine)
        shared.watch.count("level-steps")
        cuts = self._cuts.choose(weights)
        problem = LevelProblem(shared.problem, cuts, weights, centre, self._equations)
        cost = shared.problem.estimate(centre, shared.pool.model(centre), weights)
        with np.errstate(all="ignore"):
            found = problem.solve(
                self._barrier, self._reach, shared.standing.size(cost), shared.watch
            )
        if found is None:
            self.failures += 1
            return self._box.propose(weights, fine)
        step, self._barrier = found
        self._cuts.age(step.shares)
        trial = np.clip(centre + PARAMETERS.share * (step.allocation - centre), *shared.box)
        shared.centre.radius = float(np.linalg.norm(trial - centre)) or shared.centre.radius
        # Only the middle is sure to keep stage 1's rows and the feasibility cuts.
        feasibility = cuts.take(cuts.pieces == NO_PIECE)
        is_outside = (feasibility.heights(trial) > 0).any() or shared.first.broken_rows(trial).any()
        return step.allocation if is_outside else trial

    def scale(self, factor: float) -> None:
        self._reach = min(max(self._reach * factor, PARAMETERS.least_reach), PARAMETERS.most_reach)

    def state(self) -> dict[str, Any]:
        return {"barrier": self._barrier, "level_reach": self._reach}

    def restore(self, state: Mapping[str, Any], weights: Floats) -> None:
        self._barrier = float(state.get("barrier", self._barrier))
        self._reach = float(state.get("level_reach", self._reach))
