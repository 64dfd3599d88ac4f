"""Level steps: towards the middle of the allocations that the cuts say may beat the centre.

A cut found there removes a fair share of what is left, as one found at a corner does not.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.cuts import NO_PIECE
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.runtime.work import array_work
from pbnb.stage1.descent.kinds.central_path import Equations, LevelProblem
from pbnb.stage1.descent.kinds.stabilisation import BoxSteps, CutsInUse, Steps
from pbnb.stage1.shared import SharedState


@record
class LevelParameters:
    #: A step goes this share of the way to the middle, which keeps the recourse's bases warm. Its
    #: companions go the second share of the way to points round the middle.
    share: float = 0.5
    companion_share: float = 0.75
    #: The barrier also holds each column within about its span times a reach. These are the first
    #: reach, the least and the greatest.
    reach: float = 0.3
    least_reach: float = 1e-3
    most_reach: float = 100.0
    #: No cut is left out until there are this many for each column.
    room: int = 8


PARAMETERS = LevelParameters()


class LevelSteps(Steps):
    predicts_gap = is_interior = True

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._box = BoxSteps(shared)
        self._cuts = CutsInUse(shared, PARAMETERS.room * shared.problem.columns)
        self._equations = Equations.of(shared.first)
        shared.watch.spend(array_work(200, 0, 20 * self._equations.rows.size * len(shared.box[0])))
        self._barrier, self._reach = 0.0, PARAMETERS.reach
        #: The last step's problem and middle, and the share of the way that companions go.
        self._latest: tuple[LevelProblem, Floats, float] | None = None

    @staticmethod
    def usual_work(problem: MasterProblem) -> float:
        """Return about what a step takes."""
        columns, pieces = problem.columns, problem.pieces
        entries = columns * min(20 * pieces, PARAMETERS.room * columns + 10 * pieces)
        return array_work(2200, 80 * entries, (3 * entries + 2 * columns**2) * columns)

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        shared, centre = self._shared, self._shared.centre.point
        self._latest = None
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
            self.failures, self._barrier = self.failures + 1, 0.0
            return self._box.propose(weights, fine)
        step, self._barrier = found
        self._cuts.age(step.shares)
        trial = np.clip(centre + PARAMETERS.share * (step.allocation - centre), *shared.box)
        length = float(np.linalg.norm((trial - centre) / shared.problem.units))
        shared.centre.radius = length or shared.centre.radius
        # Only the middle is sure to keep stage 1's rows and the feasibility cuts.
        feasibility = cuts.take(cuts.pieces == NO_PIECE)
        is_outside = (feasibility.heights(trial) > 0).any() or shared.first.broken_rows(trial).any()
        self._latest = problem, step.allocation, 1.0 if is_outside else PARAMETERS.companion_share
        return step.allocation if is_outside else trial

    def companions(self, count: int) -> list[Floats]:
        if self._latest is None:
            return []
        shared, (problem, middle, share) = self._shared, self._latest
        offsets = problem.offsets(count, np.random.default_rng(shared.pool.added), shared.watch)
        centre = shared.centre.point
        return [np.clip(centre + share * (middle + each - centre), *shared.box) for each in offsets]

    def restart(self, cost: float) -> None:
        self._barrier = 0.0

    def scale(self, factor: float) -> None:
        self._reach = min(max(self._reach * factor, PARAMETERS.least_reach), PARAMETERS.most_reach)

    def state(self) -> dict[str, Any]:
        return {"barrier": self._barrier, "level_reach": self._reach}

    def restore(self, state: Mapping[str, Any], weights: Floats) -> None:
        self._barrier = float(state.get("barrier", self._barrier))
        self._reach = float(state.get("level_reach", self._reach))
