"""A bundle method for each case, which moves its multipliers to raise its cut at one allocation.

A case's solutions so far suggest multipliers within a trust region. Its MIP under those proves a
cut and adds a solution. The region follows the multipliers that did well. Every step gives a valid
cut, so a round takes only a few, and the next goes on from there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.lp.models import Proposals, Question
from pbnb.problem.decomposition import Piece
from pbnb.problem.tenders import Coordinates
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage2 import responses
from pbnb.stage2.copies import Copies
from pbnb.stage2.dual.memory import Memory, trust_region
from pbnb.stage2.linear.recourse import Recourse
from pbnb.stage2.request import Request


@record
class AscentParameters:
    #: The most MIPs that a case solves in one round.
    steps: int = 6
    #: Before each, it solves at most so many LPs with known integer values, for each coordinate.
    lps: int = 20
    #: The first radius, as a share of the LP cut's mean rise across the box.
    first_radius: float = 0.5
    #: The radius grows by this factor after a step to its edge that gains half of what it promised,
    #: and shrinks by the second after one that loses as much as it promised.
    growth: float = 4.0
    shrinkage: float = 2.0


@dataclass(eq=False)
class _Round:
    """Each array has a row for each case."""

    question: Question
    #: The most work for one MIP.
    effort: float
    cases: Ints
    data: Floats
    #: The trust region.
    centres: Floats
    radii: Floats
    #: The highest cut that is proven: its multipliers, its constant and its height.
    multipliers: Floats
    values: Floats
    heights: Floats


class Ascent:
    parameters = AscentParameters()

    def __init__(self, view: Coordinates, memory: Memory, watch: Watch, compiled: bool) -> None:
        self._view = view
        self._memory = memory
        self._watch = watch
        self._compiled = compiled
        self._solvers: tuple[Recourse, Copies] | None = None
        #: By piece, the centres and radii at the end of its last round.
        self._regions: dict[int, tuple[Floats, Floats]] = {}

    def forget(self, piece: Piece) -> None:
        self._regions.pop(piece.index, None)

    def best_cuts(self, pieces: list[Piece], question: Question, request: Request) -> Proposals:
        """Return the best cuts found. Their `values` are proven, and -inf where there is none."""
        at, allowance = self._begin(pieces, question, request.effort), request.allowance
        until = self._watch.work + request.effort * len(at.cases)
        if not self._memory.exists:
            return self._without_memory(at)
        active, lps = np.arange(len(at.cases)), self.parameters.lps * len(question.point)
        refine = self._memory.refiner(at.cases, at.data, self._lp_and_copies()[1], question)
        for _ in range(self.parameters.steps):
            if refine is not None:
                limits = trust_region(question, at.centres[active], at.radii[active])
                refine(active, limits, at.heights[active], allowance, lps)
            if request.to_beat is not None:
                active = active[self._may_beat(pieces, at, request.to_beat)[active]]
            if len(active):
                active = self._step(at, active, allowance)
            if not len(active) or self._watch.work > until:
                break
        ends = np.cumsum([len(piece.values) for piece in pieces])[:-1]
        regions = zip(np.split(at.centres, ends), np.split(at.radii, ends), strict=True)
        self._regions.update(zip((piece.index for piece in pieces), regions, strict=True))
        found = self._memory.best_cuts(at.cases, question)
        return found._replace(multipliers=at.multipliers, values=at.values)

    def _begin(self, pieces: list[Piece], question: Question, effort: float) -> _Round:
        """Start each case from its Benders cut, or from its last centre if that looks better."""
        cases, point = responses.case_numbers(pieces), question.point
        data, lp = np.concatenate([piece.values for piece in pieces]), self._lp_and_copies()[0]
        solved = lp.solve(lp.cases(data), point, [None] * len(data), False, 1)
        is_solved = np.isfinite(solved.costs)
        multipliers = np.where(is_solved[:, None], -solved.slopes, 0.0)
        values = np.where(is_solved, solved.constants, -np.inf)
        rises = np.abs(multipliers) @ question.scale / max(len(point), 1)
        centres, radii = multipliers.copy(), self.parameters.first_radius * np.maximum(rises, 1.0)
        if all(piece.index in self._regions for piece in pieces):
            old_centres, old_radii = (
                np.concatenate([self._regions[piece.index][part] for piece in pieces])
                for part in (0, 1)
            )
            stays = self._modelled(cases, question, old_centres) > self._modelled(
                cases, question, centres
            )
            centres[stays], radii[stays] = old_centres[stays], np.minimum(old_radii, radii)[stays]
        best = multipliers, values, values - multipliers @ point
        return _Round(question, effort, cases, data, centres, radii, *best)

    def _may_beat(self, pieces: list[Piece], at: _Round, to_beat: Floats) -> Flags:
        """Say of each case whether the known solutions leave its piece room for such a cut."""
        average = responses.Averages(pieces)
        self._watch.spend(array_work(30))
        ceilings = average.of(self._memory.best_cuts(at.cases, at.question).ceilings)
        return np.repeat(ceilings > to_beat[average.indices], [len(each.values) for each in pieces])

    def _modelled(self, cases: Ints, question: Question, multipliers: Floats) -> Floats:
        """Return the heights that the known solutions leave to the cuts of these multipliers."""
        found = self._memory.propose(cases, question, multipliers, np.zeros(len(cases)))
        return np.asarray(found.values - found.multipliers @ question.point)

    def _step(self, at: _Round, active: Ints, allowance: float) -> Ints:
        """Solve once more each of the active cases that has more to gain, and return those."""
        parameters, point = self.parameters, at.question.point
        self._watch.spend(array_work(90, 30 * len(active) * len(point)))
        cases, heights = at.cases[active], at.heights[active]
        found = self._memory.propose(cases, at.question, at.centres[active], at.radii[active])
        is_met = np.isfinite(found.values)
        multipliers = np.where(is_met[:, None], found.multipliers, at.centres[active])
        promised = found.values - multipliers @ point
        allowed = np.maximum(allowance, tolerances.PRUNING * np.where(is_met, np.abs(promised), 0))
        steepest = self._memory.steepest(cases)
        is_held = is_met & np.isinf(found.ceilings)
        is_held &= (np.abs(multipliers) * at.question.scale).max(axis=1, initial=0.0) < steepest
        # A case that is infeasible in the box has an infinite height, and so is done with.
        gains = promised > heights + allowed
        stuck = active[is_held & ~gains]
        at.radii[stuck] = np.minimum(
            parameters.growth * at.radii[stuck], steepest[is_held & ~gains]
        )
        if not gains.any():
            return stuck
        active, multipliers, promised = active[gains], multipliers[gains], promised[gains]
        reached, is_solved = self._solve(at, active, multipliers, found.values[gains])
        # The centre's own cut may be of another box, so the solutions say how high it is here.
        centre = self._modelled(at.cases[active], at.question, at.centres[active])
        with np.errstate(invalid="ignore"):
            hoped, gained = promised - centre, reached - centre
            grows, shrinks = is_held[gains] & (gained >= hoped / 2), gained < -hoped
        moves = gained >= 0
        at.centres[active[moves]] = multipliers[moves]
        factors = np.select([grows, shrinks], [parameters.growth, 1 / parameters.shrinkage], 1.0)
        at.radii[active] = np.clip(factors * at.radii[active], 1e-3, steepest[gains])
        return np.append(active[np.isfinite(reached) & is_solved], stuck)

    def _solve(
        self, at: _Round, active: Ints, multipliers: Floats, known: Floats | None
    ) -> tuple[Floats, Flags]:
        """Solve some cases' MIPs, which have solutions of the `known` values.

        Return their cuts' heights, and whether each MIP had the work to find its optimum.
        """
        question, data = at.question, at.data[active]
        box = question.lower, question.upper
        found = self._lp_and_copies()[1].minimise(data, multipliers, box, False, known, at.effort)
        self._memory.add(at.cases[active], data, found)
        heights = found.bounds - multipliers @ question.point
        is_best = heights > at.heights[active]
        best = active[is_best]
        at.multipliers[best], at.values[best] = multipliers[is_best], found.bounds[is_best]
        at.heights[best] = heights[is_best]
        return heights, ~np.isnan(found.values)

    def _without_memory(self, at: _Round) -> Proposals:
        """Take the better of the cut with the LP's slope and the level one. Boxes do the rest."""
        every = np.arange(len(at.cases))
        for multipliers in at.centres, np.zeros_like(at.centres):
            self._solve(at, every, multipliers, None)
        unknown, spreads = np.full(len(every), np.inf), np.zeros_like(at.centres)
        return Proposals(at.multipliers, at.values, unknown, unknown, spreads)

    def _lp_and_copies(self) -> tuple[Recourse, Copies]:
        if self._solvers is None:
            block = self._view.block
            self._solvers = (
                Recourse(block, self._watch, self._compiled),
                Copies(block, self._view.model, self._watch, self._compiled),
            )
        return self._solvers
