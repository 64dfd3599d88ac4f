"""Keeps allocations near the best one so far. Short steps take fewer rounds, and cheaper ones."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Outcome
from pbnb.runtime.work import array_work
from pbnb.stage1.descent.proximal import ProximalProblem, Step
from pbnb.stage1.shared import SharedState


@record
class StepParameters:
    #: The proximal step is dense in stage 1's columns. A box takes more rounds, the more so with
    #: many columns, but is quicker to find: it wins unless a scenario has this many nonzeros.
    proximal_columns: range = range(30, 4001)
    proximal_nonzeros: int = 10_000
    #: Beyond this many pieces, as on very many ranks, the box's LP is the slower to solve.
    box_pieces: int = 1000
    #: A box is at most this many times as wide as its last step needed.
    room: float = 2.0
    #: A cut that has been slack in this many steps is left out, until it is violated.
    box_lifetime: int = 3
    proximal_lifetime: int = 20
    #: The share of the predicted gain to which a step is solved. Stopping early keeps the
    #: allocation off its bounds, where the recourse is degenerate and its cuts are too steep.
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

    @abstractmethod
    def propose(self, weights: Floats, fine: bool) -> Floats | None: ...

    @abstractmethod
    def scale(self, factor: float) -> None:
        """Make the next step about this many times as long."""

    def turn_to_box(self) -> None:  # noqa: B027
        """Take every further step in a box, whose LP copes with a wider range of numbers."""

    def summary(self, allowed: float, accuracy: float) -> tuple[Cuts, Ints, float] | None:
        """Return a blend of the cuts from which a bound comes cheaply, if there is one; the places
        of the cuts in it; and an estimate of that bound."""
        return None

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

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        centre, first = self._centre.point, self._shared.first
        if weights is not self._weights:
            self._weights = weights
            self._master.weigh(weights, centre)
        for _ in range(8):
            half = self._centre.radius / math.sqrt(len(centre))
            box = np.maximum(first.lower, centre - half), np.minimum(first.upper, centre + half)
            solution = self._master.solve(box)
            if solution.outcome is Outcome.OPTIMAL:
                if weights is self._shared.problem.weights:
                    self.proven = solution.bound_beyond(box, (first.lower, first.upper))
                needed = self.parameters.room * np.abs(solution.allocation - centre).max()
                if 0 < needed < half and self._shared.options.uses("stabilisation"):
                    self._centre.radius *= float(needed) / half
                return solution.allocation
            self._centre.radius *= 4
        return None

    def scale(self, factor: float) -> None:
        self._centre.radius *= factor


class ProximalSteps(Steps):
    """Minimises the cuts plus a penalty on distance, so that a column moves as far as it gains."""

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._centre = shared.centre
        self._box = BoxSteps(shared)
        #: The penalty's t, and what it was before a new sample made it shrink.
        self._reach = self._usual_reach = 0.0
        self._weights = shared.problem.weights
        #: The serial numbers of the cuts in use, and for how many steps each has had no share.
        self._serials = self._ages = np.zeros(0, dtype=np.int64)
        self._seen = 0
        self._in_box = False

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        shared, centre = self._shared, self._centre
        if self._in_box or not shared.pool.covered[weights > 0].all():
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
            length = float(np.linalg.norm(step.allocation - centre.point))
            # A new sample's pieces have one cut each, which would send the step far.
            if not fresh or length <= 1.5 * centre.radius:
                break
            self._reach *= centre.radius / length
        assert step is not None
        self._ages = np.where(step.shares > 0.01, 0, self._ages + 1)
        shared.pool.touch(self._serials[self._ages == 0])
        centre.radius = length or centre.radius
        return self._tidy(step.allocation) if fine else step.allocation

    def turn_to_box(self) -> None:
        if not self._in_box:
            self._in_box, self._reach, self._usual_reach = True, 0.0, 0.0
            self._centre.place(self._centre.point)

    @property
    def proven(self) -> float:  # type: ignore[override]
        return self._box.proven

    @property
    def recovering(self) -> bool:  # type: ignore[override]
        return self._reach < self._usual_reach

    def state(self) -> dict[str, Any]:
        return {"reach": self._reach, "usual_reach": self._usual_reach, "in_box": self._in_box}

    def restore(self, state: Mapping[str, Any], weights: Floats) -> None:
        if "reach" in state:
            self._reach, self._usual_reach = float(state["reach"]), float(state["usual_reach"])
            self._in_box, self._weights = bool(state["in_box"]), weights

    def scale(self, factor: float) -> None:
        self._reach *= factor**1.6
        if factor < 1:
            self._usual_reach = 0.0
        self._centre.radius *= factor

    def summary(self, allowed: float, accuracy: float) -> tuple[Cuts, Ints, float] | None:
        """Solve almost without the penalty, and blend the cuts by their duals."""
        shared = self._shared
        on_all = self._weights is shared.problem.weights and shared.pool.covered.all()
        if not (self._reach and on_all):
            return None
        far = (1.0 + float(self._centre.point @ self._centre.point)) / (4 * accuracy * allowed)
        step = self._problem().solve(max(far, self._reach), accuracy, shared.watch)
        if step is None:
            return None
        self._ages[step.shares > 0.01] = 0
        places = shared.pool.places(self._serials)
        least = shared.problem.estimate(
            step.allocation, shared.pool.model(step.allocation), self._weights
        )
        return (
            _blend(shared.pool.cuts.take(places), step, self._weights),
            places[step.shares > 1e-3],
            least,
        )

    def _problem(self) -> ProximalProblem:
        pool, centre = self._shared.pool, self._centre.point
        cuts = pool.cuts
        ages = np.where(pool.serials >= self._seen, 0, self.parameters.proximal_lifetime + 1)
        known = np.isin(self._serials, pool.serials)
        ages[pool.places(self._serials)] = self._ages[known]
        ages[pool.highest(centre)] = 0
        ages[cuts.pieces == NO_PIECE] = 0
        wanted = np.append(self._weights > 0, True)[cuts.pieces]
        if self._shared.options.uses("cut-retirement"):
            wanted &= ages <= self.parameters.proximal_lifetime
        # Gomory cuts may hold the pieces' costs, which the proximal step eliminates.
        wanted[cuts.rows()[cuts.columns >= len(centre)]] = False
        self._serials, self._ages, self._seen = pool.serials[wanted], ages[wanted], pool.added
        self._shared.watch.spend(array_work(900, 15 * len(cuts.values)))
        return ProximalProblem(self._shared.problem, cuts.take(wanted), self._weights, centre)

    def _tidy(self, allocation: Floats) -> Floats:
        """Put what is nearly at a bound on it."""
        first, tidy = self._shared.first, allocation.copy()
        for bound in (first.lower, first.upper):
            near = np.abs(allocation - bound) < tolerances.FEASIBILITY * np.abs(allocation).max()
            tidy[near] = bound[near]
        return allocation if first.broken_rows(tidy).any() else tidy


def _blend(cuts: Cuts, step: Step, weights: Floats) -> Cuts:
    """Return the feasibility cuts, and a convex blend of the rest on the expected recourse."""
    bounding = cuts.pieces != NO_PIECE
    shares = np.where(bounding, np.maximum(step.shares, 0.0), 0.0)
    pieces = np.where(bounding, cuts.pieces, 0)
    shares *= weights[pieces] / np.maximum(np.bincount(pieces, shares), 1e-300)[pieces]
    columns = np.arange(len(step.allocation))
    slope = totals(cuts.columns, cuts.values * shares[cuts.rows()], len(columns))
    constant = np.array([shares @ cuts.constants])
    blend = Cuts.dense(np.zeros(1, dtype=np.int64), constant, slope[None, :], columns)
    return Cuts.join([blend, cuts.take(~bounding)])


def choose_steps(shared: SharedState) -> Steps:
    problem, parameters = shared.problem, Steps.parameters
    if not shared.options.uses("stabilisation"):
        shared.centre.radius = 1e9
        return BoxSteps(shared)
    large = problem.work >= parameters.proximal_nonzeros * len(problem.probabilities)
    pays = large or problem.pieces > parameters.box_pieces
    if pays and problem.columns in parameters.proximal_columns and not problem.risk.weight:
        return ProximalSteps(shared)
    return BoxSteps(shared)
