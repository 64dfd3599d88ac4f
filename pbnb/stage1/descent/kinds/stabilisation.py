"""Keeps allocations near the best one so far. Short steps take fewer rounds, and cheaper ones."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.runtime.work import array_work
from pbnb.stage1.errands import Outline
from pbnb.stage1.master.lp import Master
from pbnb.stage1.rounds import Round
from pbnb.stage1.shared import SharedState


@record
class StepParameters:
    #: The next step is longer if the last made the first share of its predicted gain, and shorter
    #: if it lost the second.
    good: float = 0.5
    bad: float = 0.2
    #: A column that meets the same side of the box in two gainful steps in a row has far to go. Its
    #: side grows by this factor for as long as that lasts.
    stretch: float = 2.0
    #: A box is at most this many times as wide as its last step needed.
    room: float = 2.0
    #: A cut that has been slack in this many steps is left out, until it is violated.
    box_lifetime: int = 3
    #: The share of the predicted gain to which a proximal step is solved. Stopping early keeps
    #: the allocation off its bounds, where the recourse is degenerate and its cuts are too steep.
    accuracy: float = 0.05
    fine_accuracy: float = 1e-5
    #: After a new sample has shortened the steps, the penalty eases by this factor each round.
    recovery: float = 2.5


class Steps(ABC):
    """A way of choosing the next allocation near the centre."""

    parameters = StepParameters()
    #: What the last step's duals prove for the whole problem.
    proven = -math.inf
    #: Whether the steps are growing back to their length before the present sample.
    recovering = False
    #: Whether the last step solved the master itself, so that nothing could prove more.
    is_exact = False
    #: Whether a step's predicted gain is always a fair share of the gap that the cuts leave.
    predicts_gap = False
    #: Whether a step stops short of the bounds that the optimum lies on.
    is_interior = False
    #: How many steps could not be found, and were taken in a box instead.
    failures = 0
    #: Whether the last step is sure to keep stage 1's rows.
    keeps_rows = True

    @abstractmethod
    def propose(self, weights: Floats, fine: bool) -> Floats | None: ...

    @abstractmethod
    def scale(self, factor: float) -> None:
        """Make the next step about this many times as long."""

    def companions(self, count: int) -> list[Floats]:
        """Return up to so many more allocations that are worth trying beside the last one."""
        return []

    def learn(self, trial: Round, cost: float, ratio: float) -> None:
        """Adapt to a trial of this cost, which made `ratio` of the gain predicted for it.

        The ratio is NaN while there is no feasible centre.
        """
        if math.isnan(ratio):
            return
        if ratio > self.parameters.good or not trial.informative:
            self.scale(2.0)
        elif -math.inf < ratio < -self.parameters.bad:
            self.scale(0.65 if ratio > -3 else 0.4)

    def restart(self, cost: float) -> None:  # noqa: B027
        """Note the centre's cost under new weights or in a new mode."""

    def outline(self) -> Outline | None:
        """Return cuts from whose blend a bound comes cheaply, if there are such."""
        return None

    def lend_basis(self, master: Master) -> None:  # noqa: B027
        """Give a master that has not been solved a place to start."""

    def renew(self, serials: Ints, shares: Floats) -> None:  # noqa: B027
        """Take note that these cuts have had these shares in a blend."""

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: Mapping[str, Any], weights: Floats) -> None:  # noqa: B027
        """Take up an earlier run's `state`, in which the steps had these weights."""


class BoxSteps(Steps):
    """Minimises the cuts in a box round the centre."""

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._centre = shared.centre
        self._master = shared.new_master(self.parameters.box_lifetime)
        self._weights: Floats | None = None
        #: The factors on the box's sides. For each column, the side that the latest step met, and
        #: the side that the last gainful one did: 1, -1 or 0.
        self._stretches = np.ones(shared.problem.columns)
        self._sides = self._last_sides = np.zeros(shared.problem.columns)

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        centre, first = self._centre.point, self._shared.first
        if weights is not self._weights:
            self._weights = weights
            self._master.weigh(weights, centre)
        for _ in range(8):
            half = self._stretches * (self._centre.radius / math.sqrt(len(centre)))
            half *= self._shared.problem.units
            box = np.maximum(first.lower, centre - half), np.minimum(first.upper, centre + half)
            solution = self._master.solve(box)
            if solution.outcome is Outcome.OPTIMAL:
                if weights is self._shared.problem.weights:
                    self.proven = solution.bound_beyond(box, (first.lower, first.upper))
                moves = (solution.allocation - centre) / half
                self._sides = np.trunc(moves * (1 + tolerances.FEASIBILITY))
                needed = self.parameters.room * float(np.abs(moves).max())
                if 0 < needed < 1 and self._shared.options.uses("stabilisation"):
                    self._centre.radius *= needed
                return solution.allocation
            self._centre.radius *= 4
        return None

    def scale(self, factor: float) -> None:
        self._centre.radius *= factor

    def lend_basis(self, master: Master) -> None:
        if self._weights is self._shared.problem.weights:
            master.begin_from(self._master)

    def learn(self, trial: Round, cost: float, ratio: float) -> None:
        super().learn(trial, cost, ratio)
        if ratio > 0:
            goes_on, self._last_sides = self._sides * self._last_sides > 0, self._sides
            self._stretches = np.where(goes_on, self.parameters.stretch * self._stretches, 1.0)
        elif ratio < -self.parameters.bad:
            self._stretches = np.ones(len(self._sides))


@record
class CutUseParameters:
    #: A cut is left out once it has had less than this share of its piece's duals in so many steps.
    share: float = 0.01
    lifetime: int = 20


class CutsInUse:
    """The cuts that an interior-point step is given: new ones, and those that lately mattered."""

    parameters = CutUseParameters()

    def __init__(self, shared: SharedState, room: int = 0) -> None:
        """While there is `room` for them, all cuts are given."""
        self._shared, self._room = shared, room
        #: The serial numbers of the cuts in use, and for how many steps each has had no share.
        self.serials = self._ages = np.zeros(0, dtype=np.int64)
        self._seen = 0
        self._had_weight = np.zeros(shared.problem.pieces + 1, dtype=bool)

    def choose(self, weights: Floats) -> Cuts:
        pool, centre = self._shared.pool, self._shared.centre.point
        cuts = pool.cuts
        ages = np.where(pool.serials >= self._seen, 0, self.parameters.lifetime + 1)
        known = np.isin(self.serials, pool.serials)
        ages[pool.places(self.serials)] = self._ages[known]
        ages[pool.highest(centre)] = 0
        # A piece that joins a sample may have cuts from plans, which no step has yet been given.
        has_weight = np.append(weights > 0, True)
        ages[(has_weight & ~self._had_weight)[cuts.pieces]] = 0
        self._had_weight = has_weight
        ages[cuts.pieces == NO_PIECE] = 0
        wanted = has_weight[cuts.pieces]
        if self._shared.options.uses("cut-retirement") and wanted.sum() > self._room:
            wanted &= ages <= self.parameters.lifetime
        # Gomory cuts may hold the pieces' costs, which the Newton system eliminates.
        wanted[cuts.rows()[cuts.columns >= len(centre)]] = False
        self.serials, self._ages, self._seen = pool.serials[wanted], ages[wanted], pool.added
        self._shared.watch.spend(array_work(900, 15 * len(cuts.values)))
        return cuts.take(wanted)

    def age(self, shares: Floats) -> None:
        """Note the chosen cuts' shares of the duals in a step."""
        self._ages = np.where(shares > self.parameters.share, 0, self._ages + 1)
        self._shared.pool.touch(self.serials[self._ages == 0])

    def renew(self, serials: Ints, shares: Floats) -> None:
        """Keep those of these cuts that have had a share in something else than a step."""
        self._ages[np.isin(self.serials, serials[shares > self.parameters.share])] = 0
