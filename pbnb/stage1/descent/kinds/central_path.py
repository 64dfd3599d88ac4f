"""Finds the middle of the allocations that the cuts say may beat the centre.

It is a point on the master's central path, so it does not depend on the columns' scales.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.kinds import newton
from pbnb.stage1.descent.kinds.newton import NewtonSystem, Step, longest


@record
class PathParameters:
    #: The middle's predicted gain is this many times the barrier's weight, for each column that is
    #: free to move. That puts it about halfway from the centre's cost to the master's bound.
    depth: float = 1.5
    #: The search for that weight ends once it has turned back this often.
    most_reversals: int = 3
    #: It begins again from a higher weight if so many Newton steps get nowhere, this often at most.
    patience: int = 5
    attempts: int = 4
    #: With more pieces than this, their cuts weigh less in the barrier, as if there were this many.
    pieces: float = 5.0
    #: An offset aims about this many times as far as the middle is from its nearest constraints.
    spread: float = 2.0


PARAMETERS = PathParameters()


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
        prices, spans = self._scales(size)
        barrier = barrier or 0.1 * size / self._freedom
        for _ in range(PARAMETERS.attempts):
            if (
                found := self._follow_path(barrier, prices, reach * spans, size, watch)
            ) is not None:
                return found
            # The weight falls quickly from too high a start, but is stuck at too low a one.
            barrier = max(30 * barrier, 1e-4 * size / self._freedom)
        return None

    def _follow_path(
        self, barrier: float, prices: Floats, spans: Floats, size: float, watch: Watch
    ) -> tuple[Step, float] | None:
        """Take Newton steps to the central path, and along it to the depth that is wanted."""
        cost, shares = self._first.cost, self._shares
        step, rise, slack, duals = self._start(barrier, np.minimum(barrier / prices, spans / 4))
        infeasibility, last_factor, reversals = 1.0, 1.0, 0
        for iteration in range(newton.PARAMETERS.most_iterations):
            watch.spend(0.8 * self._iteration_work)
            watch.pulse()
            watch.check()
            if iteration >= PARAMETERS.patience and infeasibility > 0.7:
                break
            off_centre = float(np.abs(slack * duals / (barrier * shares) - 1).max())
            if infeasibility < 1e-2 and off_centre < 0.9:
                factor = self._gain(step) / (PARAMETERS.depth * self._freedom * barrier)
                is_least = barrier * self._freedom < tolerances.PRUNING * size
                is_off = factor > 1.5 or (factor < 0.7 and not is_least)
                if is_off and reversals < PARAMETERS.most_reversals:
                    # The gain can be steep in the weight, so each reversal damps the change.
                    reversals += (factor - 1) * (last_factor - 1) < 0
                    barrier *= min(max(factor, 0.16), 9.0) ** (0.5 / 2**reversals)
                    last_factor = factor
                elif infeasibility < 1e-9 and off_centre < 0.5:
                    self._last = spans**2 / barrier, slack, duals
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
                break
            length = min(longest(slack, moves[2]), longest(duals, moves[3]))
            infeasibility *= 1 - length
            step, rise, slack, duals = (
                now + length * move
                for now, move in zip((step, rise, slack, duals), moves, strict=True)
            )
        return None

    def offsets(self, count: int, random: np.random.Generator, watch: Watch) -> list[Floats]:
        """Return random moves from the middle that keep inside the cuts.

        They follow the barrier's curvature, so they are longest where least is known.
        """
        give, slack, duals = self._last
        watch.spend(self._iteration_work * (0.5 + count / 4))
        self._left = np.zeros(len(self._left))
        balanced = np.zeros(len(give)), np.zeros(len(self._weights))
        direction = self._newton(give, slack, duals, np.zeros(len(slack)), balanced)
        offsets = []
        for _ in range(count):
            pushes = slack * duals / np.sqrt(self._shares) * random.standard_normal(len(slack))
            step, _, to_slack, _ = direction(PARAMETERS.spread * pushes)
            offsets.append(longest(slack, to_slack) * step)
        return offsets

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

    def _followers(self, problem: MasterProblem) -> Flags:
        """A column of an equation stays in the system that the equations border."""
        is_held = np.abs(self._equations).max(axis=0, initial=0.0) > tolerances.NOISE
        return problem.followers & ~is_held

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
        border = self._equations[:, self._dense] * scales
        sizes = np.linalg.norm(border, axis=1)
        border /= sizes[:, None]
        corner = np.zeros((len(sizes), len(sizes)))
        whole = np.block([[system * scales * scales[:, None], border.T], [border, corner]])

        def solve(right: Floats) -> Floats:
            both = np.linalg.solve(whole, np.append(scales * right, self._left / sizes))
            return np.asarray(scales * both[: len(right)])

        return solve
