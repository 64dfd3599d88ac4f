"""What the vertices of one stage-1 solver share: cuts, master, incumbent and open rounds."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.cuts import NO_PIECE
from pbnb.common.records import record
from pbnb.options import Options
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.gap import Gap
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Watch
from pbnb.stage1.master.lp import Master, WarmStart
from pbnb.stage1.pool import CutPool, allowance
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.vertices.branching import Pseudocosts
from pbnb.stage2.request import Mode, Request, Response
from pbnb.tree.vertex import Vertex, VertexQueue

#: How many solves a slack cut stays in the master.
_LIFETIME = 8
#: The pool is halved when it has more cuts than this for each piece and column.
_POOL_ROOM = 60
_NUDGE = 1e-4
#: Steps are judged as if the cost were at least this, so that they end near a cost of zero too.
_LEAST_SIZE = 1e-3
#: A plan comes before the bound after this long, or after half of the time limit.
_PLAN_SECONDS = 60.0


class ObjectiveUnbounded(Exception):
    """The objective has no lower bound, unless the problem has no feasible plan at all."""


@record
class Incumbent:
    cost: float
    allocation: Floats
    case_costs: Floats
    #: The solutions that have those costs. A checkpoint of format 1 has none.
    recourse: Solutions | None = None


class Search:
    def __init__(
        self, problem: MasterProblem, options: Options, watch: Watch, solvers: int
    ) -> None:
        """`solvers` is the number of stage-2 solvers."""
        self.solvers = solvers
        self.problem = problem
        self.first = problem.model
        self.options = options
        self.gap = Gap(options.gap, problem.zero)
        self.watch = watch
        self.compiled = options.uses("compiled-simplex")
        self.pool = CutPool(problem.columns, problem.pieces)
        self.master = self.new_master(_LIFETIME)
        self.pseudocosts = Pseudocosts(problem.columns)
        self.queue = VertexQueue()
        #: Where the master is to start from for each vertex that this solver has made.
        self.footholds: WeakKeyDictionary[Vertex, WarmStart] = WeakKeyDictionary()
        self.integer_recourse = bool(problem.integer_blocks.any())
        #: The cost of the best plan that any solver is known to have.
        self.best = math.inf
        #: With integer recourse, the least LP cost seen at a whole allocation. It only steers.
        self.relaxed_best = math.inf
        self._relaxed_plan: Floats | None = None
        #: Recourse MIPs may be solved for vertices up to the first bound, below which no other
        #: solver has any. Vertices from the second bound up wait for the balancer to raise it.
        self.cleared = self.horizon = math.inf
        self._began = watch.now()
        self.plan: Floats | None = None
        #: The least bound of the vertices closed here. The global bound is never above it.
        self.floor = math.inf
        self.vertices = 0
        self.cuts_found = 0
        #: Seconds that stage 2 has spent for this solver on fractional allocations of the tree.
        self.fractional_seconds = 0.0
        #: The allocations that have been priced with integer recourse.
        self.priced: set[bytes] = set()
        #: For the role to send: rounds begun, rounds abandoned, and a better plan.
        self.begun: list[Round] = []
        self.abandoned: list[Round] = []
        self.found: Incumbent | None = None
        #: Whether the balancer should hear of the bound before the next long solve.
        self.urgent = False
        self.stage2_seconds = 0.0
        #: The latest allocations that were solved in every piece.
        self.visited: deque[Floats] = deque(maxlen=40)
        self.nudges = options.uses("pareto-cuts")
        #: By what they did at the root, rounding cuts pay if the optimum is below this.
        self.rounding_reach = math.inf
        #: How fractional allocations are solved: plainly, or under the cases' own rounding cuts.
        self.relaxation = Mode.LP
        self._speculation: Round | None = None
        self._pool_room = _POOL_ROOM * (problem.pieces + problem.columns)

    def new_master(self, lifetime: int) -> Master:
        retires = self.options.uses("cut-retirement")
        kept = lifetime if retires else math.inf
        return Master(self.problem, self.pool, self.watch, kept, self.compiled)

    @property
    def cutoff(self) -> float:
        """A vertex with this bound holds no better plan."""
        return self.gap.cutoff(self.best)

    @property
    def target(self) -> float:
        """A vertex with this bound needs no work at this gap. It is kept, for a smaller one."""
        return self.gap.target(self.best)

    def note_relaxed(self, cost: float, plan: Floats) -> None:
        if cost < self.relaxed_best:
            self.relaxed_best, self._relaxed_plan = cost, plan

    def has_used(self, share: float) -> bool:
        """Say whether this share of the time allowed has gone."""
        return (self.watch.now() - self._began) * (1 - share) > self.watch.seconds_left() * share

    def wants_a_plan(self) -> bool:
        """Say whether the search has gone on for long without any plan to show."""
        waited = self.watch.now() - self._began
        return self.best == math.inf and (waited > _PLAN_SECONDS or self.has_used(0.5))

    def overdue_plan(self) -> Floats | None:
        """Return the allocation that integer recourse makes most promising, if a plan is wanted."""
        if not self.wants_a_plan():
            return None
        plan, self._relaxed_plan = self._relaxed_plan, None
        return plan

    def close(self, bound: float) -> None:
        self.floor = min(self.floor, bound)

    def improve(self, cost: float, allocation: Floats) -> None:
        if cost < self.best:
            self.best, self.plan = cost, allocation
            self.close(self.queue.remove_from(self.cutoff))

    def begin(self, request: Request, weights: Floats | None = None) -> Round:
        """Send an allocation to stage 2: to every piece, or to those that `weights` counts."""
        if request.mode in (Mode.RAY, Mode.BOX):
            model = np.full(self.problem.pieces, -np.inf)
        else:
            model = self.pool.model(request.allocation)
        weights = self.problem.weights if weights is None else weights
        exact = request.mode is (Mode.MIP if self.integer_recourse else Mode.LP)
        if exact and weights is self.problem.weights and self.first.admits(request.allocation):
            request = replace(request, is_plan=True)
        begun = Round(self.problem, request, weights, model)
        self.begun.append(begun)
        return begun

    def evaluate(
        self, request: Request, priority: float = -math.inf, too_costly: float = math.inf
    ) -> Routine[Round]:
        begun = self.begin(request)
        begun.priority, begun.too_costly = priority, too_costly
        yield begun
        return begun

    def price(self, plan: Floats, too_costly: float = math.inf) -> Routine[Round]:
        """Find a whole plan's true cost, so that it may become the incumbent."""
        priced = yield from self.evaluate(Request(plan), too_costly=too_costly)
        if self.integer_recourse and priced.cost() < self.cutoff:
            priced = yield from self.evaluate(Request(plan, Mode.MIP), too_costly=self.cutoff)
            self.priced.add(plan.tobytes())
        return priced

    def speculate(self, request: Request, weights: Floats) -> None:
        """Offer a round to solvers that would be idle, until the next real one."""
        self._speculation = self.begin(request, weights)
        self._speculation.priority = math.inf

    def withdraw_speculation(self) -> None:
        if self._speculation is not None:
            self.abandon(self._speculation)

    def nudged(self, allocation: Floats) -> Floats:
        """Move an allocation just off its bounds.

        The recourse is degenerate there, and of its many duals the nudge picks one that is also
        good further in: a Pareto-optimal cut, without a second LP.
        """
        if not self.nudges:
            return allocation
        first = self.first
        inward = (allocation <= first.lower).astype(float) - (allocation >= first.upper)
        return np.asarray(allocation + _NUDGE * inward * first.integer)

    def abandon(self, open_round: Round) -> None:
        if open_round.missing and not open_round.abandoned:
            open_round.abandoned = True
            self.abandoned.append(open_round)

    def absorb(self, open_round: Round, response: Response, seconds: float) -> None:
        """Take in part of a round's answer."""
        open_round.seconds += seconds
        self.stage2_seconds += seconds
        open_round.record(response)
        mode = open_round.request.mode
        if mode is Mode.BOX:
            return
        if open_round.unbounded:
            raise ObjectiveUnbounded
        self._keep_cuts(open_round, response)
        if not open_round.missing:
            if mode is (Mode.MIP if self.integer_recourse else Mode.LP) and open_round.whole:
                self._offer(open_round)
        elif self._is_lost(open_round):
            self.abandon(open_round)

    def _is_lost(self, open_round: Round) -> bool:
        """Say whether the answers so far already rule the allocation out."""
        if open_round.infeasible:
            # Pieces that have no cut yet need their answers.
            return bool(self.pool.covered[open_round.pieces].all())
        return open_round.too_costly < math.inf and open_round.least() >= open_round.too_costly

    def _keep_cuts(self, open_round: Round, response: Response) -> None:
        """Pool the cuts that say something new at their own allocation."""
        cuts = response.cuts
        known = open_round.model[cuts.pieces]
        heights = cuts.heights(open_round.allocation)
        new = (cuts.pieces == NO_PIECE) | (heights - allowance(heights) > known)
        if new.any():
            open_round.informative = True
            self.cuts_found += int(new.sum())
            self.pool.add(cuts if new.all() else cuts.take(new))
        if len(self.pool) > self._pool_room and self.options.uses("cut-retirement"):
            self.pool.trim(self._pool_room // 2)
            # The room keeps growing, so that no cut is forgotten and found again without end.
            self._pool_room = max(self._pool_room * 21 // 20, 2 * len(self.pool))

    def _offer(self, finished: Round) -> None:
        cost = finished.cost()
        self.visited.append(finished.allocation)
        if cost < self.best and finished.request.is_plan:
            recourse = [each.solutions for each in finished.responses if each.solutions is not None]
            self.found = Incumbent(
                cost, finished.allocation, finished.case_costs, Solutions.join(recourse)
            )
            self.improve(cost, finished.allocation)

    def size(self, cost: float) -> float:
        """Return the amount of which gaps near this cost are a share."""
        return max(abs(cost), _LEAST_SIZE)
