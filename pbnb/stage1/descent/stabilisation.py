"""Keeps allocations near the best one so far. Short steps take fewer rounds, and cheaper ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.lp.solver import Outcome
from pbnb.stage1.descent.proximal import ProximalProblem, Step
from pbnb.stage1.search import Search

#: The proximal step is dense in stage 1's columns. A box takes more rounds, the more so with many
#: columns, but is quicker to find: it wins unless a scenario's recourse has this many nonzeros.
_PROXIMAL_COLUMNS = range(30, 4001)
_PROXIMAL_WORK = 10_000
#: Beyond this many pieces, as on very many ranks, the box's LP is the slower to solve.
_BOX_PIECES = 1000
#: A box is at most this many times as wide as its last step needed.
_ROOM = 2.0
#: A cut that has had no share in this many proximal steps is left out, until it is violated.
_LIFETIME = 20
#: The share of the predicted gain to which a step is solved. Stopping early keeps the allocation
#: off its bounds, where the recourse is degenerate and its cuts are needlessly steep.
_ACCURACY = 0.05
_FINE_ACCURACY = 1e-5
#: After a new sample has shortened the steps, the penalty eases by this factor each round.
_RECOVERY = 2.5


@dataclass(eq=False)
class Centre:
    """How far the root has come. A resumed run goes on from here."""

    allocation: Floats | None = None
    #: About how long the next step should be.
    radius: float = 0.0
    #: How many of the growing samples are done with.
    samples_done: int = 0

    @property
    def point(self) -> Floats:
        assert self.allocation is not None
        return self.allocation

    def copy(self) -> Centre:
        return replace(self)

    def place(self, allocation: Floats) -> None:
        self.allocation = allocation
        self.radius = 0.1 * float(np.linalg.norm(allocation)) or 1.0


class BoxSteps:
    """Minimises the cuts in a box round the centre."""

    recovering = False

    def __init__(self, search: Search, centre: Centre) -> None:
        self._search = search
        self._centre = centre
        self._master = search.new_master(3)
        self._weights: Floats | None = None
        #: What the last step's duals prove beyond its box.
        self.proven = -math.inf

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        centre, first = self._centre.point, self._search.first
        if weights is not self._weights:
            self._weights = weights
            self._master.weigh(weights, centre)
        for _ in range(8):
            half = self._centre.radius / math.sqrt(len(centre))
            box = np.maximum(first.lower, centre - half), np.minimum(first.upper, centre + half)
            solution = self._master.solve(box)
            if solution.outcome is Outcome.OPTIMAL:
                if weights is self._search.problem.weights:
                    self.proven = solution.bound_beyond(box, (first.lower, first.upper))
                needed = _ROOM * np.abs(solution.allocation - centre).max()
                if 0 < needed < half and self._search.options.uses("stabilisation"):
                    self._centre.radius *= float(needed) / half
                return solution.allocation
            self._centre.radius *= 4
        return None

    def scale(self, factor: float) -> None:
        self._centre.radius *= factor

    def turn_to_box(self) -> None:
        pass

    def summary(self, allowed: float, accuracy: float) -> tuple[Cuts, Ints, float] | None:
        return None


class ProximalSteps:
    """Minimises the cuts plus a penalty on distance, so that a column moves as far as it gains."""

    def __init__(self, search: Search, centre: Centre) -> None:
        self._search = search
        self._centre = centre
        self._box = BoxSteps(search, centre)
        #: The penalty's t, and what it was before a new sample made it shrink.
        self._reach = self._usual_reach = 0.0
        self._weights = search.problem.weights
        #: The serial numbers of the cuts in use, and for how many steps each has had no share.
        self._serials = self._ages = np.zeros(0, dtype=np.int64)
        self._seen = 0
        self._in_box = False

    def propose(self, weights: Floats, fine: bool) -> Floats | None:
        search, centre = self._search, self._centre
        if self._in_box or not search.pool.covered[weights > 0].all():
            return self._box.propose(weights, fine)
        fresh, self._weights = weights is not self._weights or not self._reach, weights
        problem = self._problem()
        if fresh:
            self._usual_reach = max(self._usual_reach, self._reach)
        elif self.recovering:
            self._reach = min(self._usual_reach, _RECOVERY * self._reach)
        if not self._reach:
            self._reach = centre.radius / max(float(np.linalg.norm(problem.gradient())), 1e-9)
        for _ in range(6):
            step = problem.solve(self._reach, _FINE_ACCURACY if fine else _ACCURACY, search.watch)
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
        centre.radius = length or centre.radius
        return self._tidy(step.allocation) if fine else step.allocation

    def turn_to_box(self) -> None:
        """Take every further step in a box, whose LP copes with a wider range of numbers."""
        if not self._in_box:
            self._in_box, self._reach, self._usual_reach = True, 0.0, 0.0
            self._centre.place(self._centre.point)

    @property
    def proven(self) -> float:
        return self._box.proven

    @property
    def recovering(self) -> bool:
        return self._reach < self._usual_reach

    def scale(self, factor: float) -> None:
        self._reach *= factor**1.6
        if factor < 1:
            self._usual_reach = 0.0
        self._centre.radius *= factor

    def summary(self, allowed: float, accuracy: float) -> tuple[Cuts, Ints, float] | None:
        """Solve almost without the penalty. Return the dual's blend of the cuts, the places of
        those in it, and an estimate of the bound that they give."""
        search = self._search
        on_all = self._weights is search.problem.weights and search.pool.covered.all()
        if not (self._reach and on_all):
            return None
        far = (1.0 + float(self._centre.point @ self._centre.point)) / (4 * accuracy * allowed)
        step = self._problem().solve(max(far, self._reach), accuracy, search.watch)
        if step is None:
            return None
        self._ages[step.shares > 0.01] = 0
        places = search.pool.places(self._serials)
        least = search.problem.estimate(
            step.allocation, search.pool.model(step.allocation), self._weights
        )
        return (
            _blend(search.pool.cuts.take(places), step, self._weights),
            places[step.shares > 1e-3],
            least,
        )

    def _problem(self) -> ProximalProblem:
        pool, centre = self._search.pool, self._centre.point
        cuts = pool.cuts
        ages = np.where(pool.serials >= self._seen, 0, _LIFETIME + 1)
        known = np.isin(self._serials, pool.serials)
        ages[pool.places(self._serials)] = self._ages[known]
        ages[pool.highest(centre)] = 0
        ages[cuts.pieces == NO_PIECE] = 0
        wanted = np.append(self._weights > 0, True)[cuts.pieces]
        if self._search.options.uses("cut-retirement"):
            wanted &= ages <= _LIFETIME
        # Rounding cuts reach the pieces' costs, which the elimination cannot allow.
        wanted[cuts.rows()[cuts.columns >= len(centre)]] = False
        self._serials, self._ages, self._seen = pool.serials[wanted], ages[wanted], pool.added
        return ProximalProblem(self._search.problem, cuts.take(wanted), self._weights, centre)

    def _tidy(self, allocation: Floats) -> Floats:
        """Put what is nearly at a bound on it."""
        first, tidy = self._search.first, allocation.copy()
        for bound in (first.lower, first.upper):
            near = np.abs(allocation - bound) < tolerances.FEASIBILITY * np.abs(allocation).max()
            tidy[near] = bound[near]
        return allocation if first.broken_rows(tidy).any() else tidy


def _blend(cuts: Cuts, step: Step, weights: Floats) -> Cuts:
    """Return the walls, and one cut on the expected recourse: any convex blend of cuts is valid."""
    bounding = cuts.pieces != NO_PIECE
    shares = np.where(bounding, np.maximum(step.shares, 0.0), 0.0)
    pieces = np.where(bounding, cuts.pieces, 0)
    shares *= weights[pieces] / np.maximum(np.bincount(pieces, shares), 1e-300)[pieces]
    columns = np.arange(len(step.allocation))
    slope = totals(cuts.columns, cuts.values * shares[cuts.rows()], len(columns))
    constant = np.array([shares @ cuts.constants])
    blend = Cuts.dense(np.zeros(1, dtype=np.int64), constant, slope[None, :], columns)
    return Cuts.join([blend, cuts.take(~bounding)])


def choose_steps(search: Search, centre: Centre) -> BoxSteps | ProximalSteps:
    problem = search.problem
    if not search.options.uses("stabilisation"):
        centre.radius = 1e9
    dear = problem.work >= _PROXIMAL_WORK * len(problem.probabilities)
    suits = (dear or problem.pieces > _BOX_PIECES) and problem.columns in _PROXIMAL_COLUMNS
    if suits and not problem.risk.weight and search.options.uses("stabilisation"):
        return ProximalSteps(search, centre)
    return BoxSteps(search, centre)
