"""A stage-1 solver's queries to stage 2. Their cuts go to the pool and their plans are offered."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.cuts import NO_PIECE
from pbnb.common.records import record
from pbnb.options import Options
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.effort import Effort
from pbnb.stage1.pool import CutPool, allowance
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.standing import Incumbent, Standing
from pbnb.stage2.request import Mode, Request, Response


class ObjectiveUnbounded(Exception):
    """The objective has no lower bound, unless the problem has no feasible plan at all."""


@record
class QueryParameters:
    #: How far inside its bounds an allocation is moved, for a Pareto-optimal cut.
    nudge: float = 1e-4
    #: How many of the latest allocations are remembered.
    memory: int = 40
    #: Until a round has shown more: the work of one nonzero of a case's LP, and how many times as
    #: much a round of MIPs takes as one of LPs.
    nonzero_work: float = 1e-6
    mip_factor: float = 20.0
    #: The lazy rows are expected to add at least this share of what they last did.
    lazy_share: float = 0.8


class Queries:
    parameters = QueryParameters()

    def __init__(
        self,
        problem: MasterProblem,
        options: Options,
        watch: Watch,
        effort: Effort,
        pool: CutPool,
        standing: Standing,
    ) -> None:
        self._problem = problem
        self._watch = watch
        self._effort = effort
        self._pool = pool
        self._standing = standing
        self._nudges = options.uses("pareto-cuts") and bool(problem.model.integer.any())
        #: The mode that gives a plan's true cost.
        self.exact = Mode.MIP if problem.integer_blocks.any() else Mode.LP
        #: While rounds do without the lazy rows, what those were last seen to add to the cost.
        self.lazy_cost = 0.0 if problem.has_lazy_rows and options.uses("lazy-rows") else None
        #: The latest allocations that were solved in every piece.
        self.visited: deque[Floats] = deque(maxlen=self.parameters.memory)
        #: The effort of the latest round of LPs on all pieces.
        self.round_effort = 0.0
        #: What the latest answers suggest that a round on all pieces takes, by mode: as work, and
        #: as effort.
        self._works = {Mode.LP: self.parameters.nonzero_work * problem.work}
        self._paces = {Mode.LP: self._works[Mode.LP] / effort.width}
        #: The effort at each new least cost of any allocation, integer or not, and that cost.
        self._least_costs = [(0.0, math.inf)]
        #: Whether any allocation has been without a recourse.
        self.has_met_infeasibility = False
        #: The best plan that this solver has evaluated.
        self.best: Incumbent | None = None
        #: The plans that have been evaluated with their integer recourse.
        self.evaluated: set[bytes] = set()
        self._begun: list[Round] = []
        self._abandoned: list[Round] = []
        self._found: Incumbent | None = None

    def take_news(self) -> tuple[list[Round], list[Round], Incumbent | None]:
        """Return the rounds begun and abandoned, and any better plan, since the last call."""
        news = self._begun, self._abandoned, self._found
        self._begun, self._abandoned, self._found = [], [], None
        return news

    def begin(self, request: Request, weights: Floats | None = None) -> Round:
        """Send an allocation to stage 2: to every piece, or to those that `weights` counts."""
        problem = self._problem
        if request.mode in (Mode.RAY, Mode.LAGRANGIAN) or request.box is not None:
            model = np.full(problem.pieces, -np.inf)
        else:
            model = self._pool.model(request.allocation)
        weights = problem.weights if weights is None else weights
        complete = request.mode is self.exact and weights is problem.weights
        if complete and problem.model.admits(request.allocation):
            request = replace(request, is_plan=True)
        begun = Round(problem, request, weights, model, self._watch.tally, self._effort.current)
        self._begun.append(begun)
        self._watch.spend(array_work(30, len(begun.case_costs)))
        return begun

    def solve(
        self, request: Request, priority: float = -math.inf, too_costly: float = math.inf
    ) -> Routine[Round]:
        """Ask every piece, and wait. The round is abandoned once it is sure to be `too_costly`."""
        begun = self.begin(request)
        begun.priority, begun.too_costly = priority, too_costly
        yield begun
        return begun

    def evaluate(self, plan: Floats, too_costly: float = math.inf) -> Routine[Round]:
        """Find a plan's true cost, so that it may become the incumbent."""
        solved = yield from self.solve(Request(plan), too_costly=too_costly)
        if self.exact is Mode.MIP and solved.cost() < (cutoff := self._standing.cutoff):
            solved = yield from self.solve(Request(plan, Mode.MIP), too_costly=cutoff)
            self.evaluated.add(plan.tobytes())
        return solved

    def evaluate_if_promising(self, plan: Floats, too_costly: float) -> Routine[Round]:
        """Evaluate a plan, unless a round without the lazy rows shows that it would hardly win."""
        best = self._standing.best
        if self.lazy_cost is None or best == math.inf:
            return (yield from self.evaluate(plan, too_costly))
        limit = self.parameters.lazy_share * self.lazy_cost
        loose = yield from self.solve(Request(plan, Mode.LOOSE), too_costly=too_costly - limit)
        if loose.cost() >= best - limit:
            return loose
        solved = yield from self.evaluate(plan, too_costly)
        if self.lazy_cost is not None and solved.cost() < math.inf:
            self.lazy_cost = solved.cost() - loose.cost()
        return solved

    def plan_effort(self) -> float:
        """Estimate the effort of evaluating a plan."""
        return self._of_plan(self._paces)

    def case_allowance(self, plans: float, share: float) -> float:
        """Return one case's part of the work of so many evaluations, or of this share of all work.

        It is the same however many solvers there are, or more ranks would only do more work.
        """
        effort = self._effort
        spent = max(effort.total, effort.own_work + effort.stage2_work)
        allowed = max(plans * self._of_plan(self._works), share * spent)
        return allowed / int(self._problem.piece_starts[-1])

    def _of_plan(self, rounds: dict[Mode, float]) -> float:
        lps = rounds[Mode.LP]
        if self.exact is Mode.LP:
            return lps
        return lps + rounds.get(Mode.MIP, self.parameters.mip_factor * lps)

    @property
    def least_cost(self) -> float:
        """The least cost of any allocation that has been solved, integer or not."""
        return self._least_costs[-1][1]

    def is_descending(self, share: float) -> bool:
        """Say whether the later half of the effort has cut the relaxation's gap to this share."""
        half, bound = self._effort.total / 2, self._standing.least
        earlier = [cost for effort, cost in self._least_costs if effort <= half][-1]
        return self.least_cost - bound < share * (earlier - bound)

    def nudged(self, allocation: Floats) -> Floats:
        """Move an allocation just off its bounds.

        The recourse is degenerate there. Of its many duals, the move picks one whose cut is also
        strong further inside: a Pareto-optimal cut, without a second LP.
        """
        if not self._nudges:
            return allocation
        self._watch.count("pareto-cuts")
        first = self._problem.model
        inward = (allocation <= first.lower).astype(float) - (allocation >= first.upper)
        return np.asarray(allocation + self.parameters.nudge * inward * first.integer)

    def abandon(self, open_round: Round) -> None:
        if open_round.missing and not open_round.abandoned:
            open_round.abandoned = True
            self._abandoned.append(open_round)

    def charge(self, open_round: Round, work: float, own: float = 0.0) -> None:
        """Put stage 2's `work` on a round, and this solver's `own`, down to those who asked."""
        open_round.tally.work += work
        open_round.work += own + work
        open_round.effort += own + work / self._effort.width
        self._effort.charge(open_round.account, own, work)

    def absorb(self, open_round: Round, response: Response, work: float) -> None:
        """Take in part of a round's answer, for which stage 2 did so much work."""
        own = array_work(60, 12 * len(response.cuts.values) + 4 * len(response.case_costs))
        with self._watch.charging(open_round.tally):
            self._watch.spend(own)
        self.charge(open_round, work, own)
        open_round.record(response)
        mode = open_round.request.mode
        self.has_met_infeasibility |= open_round.infeasible
        answered = max(1, len(open_round.pieces) - open_round.missing)
        self._paces[mode] = open_round.effort * self._problem.pieces / answered
        self._works[mode] = open_round.work * self._problem.pieces / answered
        if open_round.request.box is not None:
            return  # Its cuts hold in that box alone, so they are the asker's to keep.
        if open_round.unbounded and mode is not Mode.LAGRANGIAN:
            raise ObjectiveUnbounded
        self._keep_cuts(open_round, response)
        if open_round.missing:
            if self._is_lost(open_round):
                self.abandon(open_round)
        elif open_round.on_all_pieces:
            if mode is Mode.LP:
                self.round_effort = open_round.effort
            if mode in (self.exact, Mode.LOOSE):
                self._offer(open_round)

    def _is_lost(self, open_round: Round) -> bool:
        """Say whether the answers so far already rule the allocation out."""
        if open_round.infeasible:
            # Pieces that have no cut yet need their answers.
            return bool(self._pool.covered[open_round.pieces].all())
        return open_round.too_costly < math.inf and open_round.least() >= open_round.too_costly

    def _keep_cuts(self, open_round: Round, response: Response) -> None:
        """Pool the cuts that say something new at their own allocation."""
        cuts = response.cuts
        known = open_round.model[cuts.pieces]
        heights = cuts.heights(open_round.allocation)
        new = (cuts.pieces == NO_PIECE) | (heights - allowance(heights) > known)
        if new.any():
            open_round.informative = True
            self._pool.add(cuts if new.all() else cuts.take(new), open_round.tally)
        self._pool.make_room()

    def _offer(self, finished: Round) -> None:
        cost = finished.cost()
        self.visited.append(finished.allocation)
        if cost < self.least_cost:
            self._least_costs.append((self._effort.total, cost))
        if not finished.request.is_plan or cost >= (self.best.cost if self.best else math.inf):
            return
        recourse = [each.solutions for each in finished.responses if each.solutions is not None]
        self.best = Incumbent(
            cost, finished.allocation, finished.case_costs, Solutions.join(recourse)
        )
        if cost < self._standing.best:
            self._found = self.best
            finished.tally.plans += 1
            self._standing.improve(cost, finished.allocation, finished.account)
