"""One vertex's Lagrangian bound: rounds of cuts that hold in its box, and where to split that box.

With enough rounds the master reaches the bound of dual decomposition. The slopes of the vertex's
local cuts are its multipliers, so its children start from them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.runtime.work import array_work
from pbnb.stage1.dual.narrowing import narrowed
from pbnb.stage1.dual.splits import Splits
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.master.solution import Solution
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage2.request import Disagreement, Mode, Request
from pbnb.tree.vertex import Box

if TYPE_CHECKING:
    from pbnb.stage1.dual.tools import DualTools

EARLY = "early-steps"


@record
class DualBoundParameters:
    #: Rounds end once the bound can rise by no more than this share of its way to the target.
    looseness: float = 0.3
    #: A case's cut may fall short of its highest by this share of that way.
    allowance: float = 0.03
    #: A piece is spared its MIPs if no cut could raise it by this share of that way.
    worthwhile: float = 0.15
    #: On several stage-2 solvers, the master may go on while this share of a round is still out.
    stragglers: float = 0.2
    #: They also end after two whose cuts pass the master's solution by less than this share.
    progress: float = 0.05
    most_rounds: int = 12
    #: A local cut is dropped after so many solves in which it has not bound.
    lifetime: int = 3


class _Seen(NamedTuple):
    """What a round showed at its allocation."""

    ceiling: float
    point: Floats
    disagreement: Disagreement


class DualBound:
    parameters = DualBoundParameters()

    def __init__(self, tools: DualTools, box: Box, local: Cuts | None) -> None:
        self._tools = tools
        self._shared = tools.shared
        self._region, self._cuts = tools.regions.read(box, local)
        self._ages = np.zeros(len(self._cuts), dtype=np.int64)
        #: The columns' box, and the cuts and rows that hold in the vertex alone.
        self.box, self.local = box, local
        self.rounds = 0
        self.is_narrowed = False
        self.is_infeasible = bool((self._region[0] > self._region[1]).any())
        #: The round with the least ceiling, and the latest.
        self._best: _Seen | None = None
        self._last: _Seen | None = None
        self._idle_rounds = 0
        #: The rounds that are still out, and how many of their responses have been taken.
        self._unfinished: list[tuple[Round, int]] = []
        self._is_partial = False
        #: Whether listed solutions have given an allocation's true cost, which spares evaluations.
        self.knows_costs = False

    def narrow(self, relaxation: Relaxation) -> None:
        shared, (lower, upper) = self._shared, self._region
        self.is_narrowed = True
        chosen = self._tools.narrowable(lower, upper)
        if len(chosen) and math.isfinite(relaxation.solution.bound):
            tenders, cutoff = self._tools.regions.tenders, shared.standing.best
            region = narrowed(
                relaxation.master(), tenders, self._region, chosen, cutoff, shared.watch
            )
            self.is_infeasible = bool((region[0] > region[1]).any())
            self._region = region
            self.box, self.local = self._tools.regions.write(region, self._cuts)

    def is_settled(self, bound: float) -> bool:
        """Say whether further rounds would add little to this bound."""
        if self._best is None or self._is_partial:
            return False
        if self._idle_rounds >= 2 or self.rounds >= self.parameters.most_rounds:
            return True
        return self._best.ceiling - bound <= self.parameters.looseness * self._way(bound)

    def has_seen(self, allocation: Floats) -> bool:
        point = self._tools.regions.tenders.at(allocation)
        return self._last is not None and bool(np.allclose(self._last.point, point, 1e-9, 1e-9))

    def cut(self, solution: Solution, bound: float) -> Routine[None]:
        """Ask for the Lagrangian cuts that are highest at the master's solution."""
        shared, allocation = self._shared, solution.allocation
        parameters, way = self.parameters, self._way(bound) / len(shared.problem.case_of)
        request = Request(allocation, Mode.BOX, self._region, allowance=parameters.allowance * way)
        # A box that cannot be split needs its exact bound, whatever that takes.
        if self.widest_sides(allocation) is not None:
            to_beat = solution.piece_costs + parameters.worthwhile * way
            request = replace(request, effort=self._tools.case_effort(), to_beat=to_beat)
        solved = shared.queries.begin(request)
        solved.priority = bound
        if shared.effort.solvers > 1 and shared.options.uses(EARLY):
            solved.patience = int(parameters.stragglers * solved.missing)
        yield solved
        self.rounds += 1
        if solved.missing and not self._calls_for_another(solved, solution):
            solved.patience = 0
            yield solved
        self.is_infeasible = solved.infeasible
        if not solved.infeasible:
            self._take_cuts(solved, solution)
            if not self._is_partial:
                yield from self._try_plan(solved)

    def sides(self) -> tuple[Box, Box] | None:
        """Split the region where the copies disagree most, if they do."""
        for seen in self._best, self._last:
            if seen is not None and (sides := self._splits(seen.point).by(seen.disagreement)):
                return sides
        return None

    def expected_gain(self) -> float:
        """Return by how much the split of `sides` is thought to raise the bound."""
        best = self._best
        return 0.0 if best is None else self._splits(best.point).gain(best.disagreement)

    def widest_sides(self, allocation: Floats) -> tuple[Box, Box] | None:
        """Split the region along its widest coordinate, or return None if it is a point."""
        return self._splits(self._tools.regions.tenders.at(allocation)).widest(self._tools.held)

    def child(self, side: Box) -> tuple[Box, Cuts]:
        return self._tools.regions.write(side, self._cuts)

    def _splits(self, point: Floats) -> Splits:
        return Splits(self._region, point, self._tools.regions.tenders.integer)

    def _way(self, bound: float) -> float:
        """Return by how much a bound has yet to rise, or a guess at that without an incumbent."""
        standing = self._shared.standing
        if math.isinf(bound):
            return 0.0
        return min(standing.target - bound, 0.02 * standing.size(bound))

    def _rise(self, solved: Round, solution: Solution) -> float:
        """Return by how much the cuts so far raise the master's solution."""
        problem = self._shared.problem
        costs = np.fmax(solved.bounds, solution.piece_costs)
        return problem.estimate(solved.allocation, costs, problem.weights) - solution.bound

    def _calls_for_another(self, solved: Round, solution: Solution) -> bool:
        """Say whether part of a round already shows that the bound is not settled."""
        if solved.infeasible or self.rounds >= self.parameters.most_rounds:
            return solved.infeasible
        return self._rise(solved, solution) > self.parameters.looseness * self._way(solution.bound)

    def _take_cuts(self, solved: Round, solution: Solution) -> None:
        """Take a round's cuts, and any that have come since from rounds that were not awaited."""
        shared, point = self._shared, solution.point
        answers = [
            response for each, taken in self._unfinished for response in each.responses[taken:]
        ]
        new = Cuts.join([response.cuts for response in (*answers, *solved.responses)])
        rounds = [*(each for each, _ in self._unfinished), solved]
        self._unfinished = [(each, len(each.responses)) for each in rounds if each.missing]
        shared.watch.spend(array_work(110, 30 * (len(new.values) + len(self._cuts.values))))
        costs = np.append(solution.piece_costs, 0.0)
        margins = 1e-7 * (1.0 + np.abs(costs))
        old = self._cuts
        is_slack = old.heights(point) < (costs - margins)[old.pieces]
        ages = np.where(is_slack & (old.pieces != NO_PIECE), self._ages + 1, 0)
        kept = ages <= self.parameters.lifetime
        bounded = np.append(shared.pool.covered, True)[new.pieces]
        new = new.take(~bounded | (new.heights(point) > (costs + margins / 100)[new.pieces]))
        self._cuts = Cuts.join([old.take(kept), new])
        self._ages = np.append(ages[kept], np.zeros(len(new), dtype=np.int64))
        self.box, self.local = self._tools.regions.write(self._region, self._cuts)
        self._is_partial = bool(solved.missing)
        if self._is_partial:
            shared.watch.count(EARLY)
        else:
            self._take_disagreement(solved, solution, bool(len(new)))

    def _take_disagreement(self, solved: Round, solution: Solution, has_cuts: bool) -> None:
        parts = [each.disagreement for each in solved.responses if each.disagreement is not None]
        disagreement = Disagreement.join(parts)
        ceiling = self._total(solved, disagreement.ceilings)
        # Even without a new cut, the cases' own bundles may be on their way to one.
        enough = self.parameters.progress * self._way(solution.bound)
        is_idle = not has_cuts or self._rise(solved, solution) < enough
        self._idle_rounds = self._idle_rounds + 1 + disagreement.is_exact if is_idle else 0
        self._last = _Seen(ceiling, self._tools.regions.tenders.at(solved.allocation), disagreement)
        if self._best is None or ceiling <= self._best.ceiling:
            self._best = self._last

    def _total(self, solved: Round, costs: Floats) -> float:
        """Return the objective at the round's allocation, given costs in its responses' order."""
        if not np.isfinite(costs).all():
            return math.inf
        problem, ordered = self._shared.problem, np.empty(len(costs))
        ordered[np.concatenate([response.pieces for response in solved.responses])] = costs
        return problem.estimate(solved.allocation, ordered, problem.weights)

    def _try_plan(self, solved: Round) -> Routine[None]:
        """Evaluate the allocation if the solutions that are known make it a better plan."""
        assert self._last is not None
        shared, disagreement = self._shared, self._last.disagreement
        plan = shared.first.snapped(solved.allocation)
        if self._total(solved, disagreement.known) >= shared.standing.cutoff:
            self.knows_costs |= disagreement.is_exact
        else:
            # Listed solutions give cuts so exact that the master finds the steps' edges itself.
            yield from self._tools.plans.adopt(plan, polish=not disagreement.is_exact)
