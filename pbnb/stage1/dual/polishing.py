"""Evaluates plans with integer recourse, after moving their continuous columns to suit it.

Such a recourse's cost goes in steps, and a plan seldom lies on the edge of one. With every integer
fixed in both stages, what is left is an LP, whose optimum does.
"""

from __future__ import annotations

import math

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.lp.choice import warm_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.solutions import Solutions
from pbnb.runtime.budget import Budget
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.reduction import reduced
from pbnb.stage1.plans.real.stacking import stack
from pbnb.stage1.plans.real.tail import case_weights
from pbnb.stage1.rounds import Round, Routine, charged
from pbnb.stage1.shared import SharedState
from pbnb.stage1.standing import Incumbent
from pbnb.stage2.request import Mode, Request

POLISHING = "plan-polishing"


@record
class PolishingParameters:
    #: Its LPs get this share of all effort. One is expected to take this much for each nonzero.
    share: float = 0.05
    nonzero_work: float = 5e-7
    #: An LP is given up after this many times its share.
    overrun: float = 4.0
    #: A gain of less than this share of the gap asked for is not worth a round.
    gain: float = 0.1
    #: The tree's plans may take this share of all effort without a success.
    in_vain: float = 0.06


class Polishing:
    parameters = PolishingParameters()

    def __init__(self, shared: SharedState) -> None:
        problem = shared.problem
        self._shared = shared
        #: The work of its LPs, and the effort of the plans tried since the last success.
        self._spent = self._in_vain = 0.0
        blocks = np.flatnonzero(problem.integer_blocks).tolist()
        self._suits = (
            shared.options.uses(POLISHING)
            and not all(shared.first.integer[problem.links[block]].all() for block in blocks)
            and sum(len(held.cases) for held in shared.held) == problem.piece_starts[-1]
        )

    def try_at_times(self, plan: Floats) -> Routine[None]:
        """Evaluate a plan of which little is known, unless too many such have failed lately."""
        shared = self._shared
        best, account = shared.standing.best, shared.effort.current
        if best == math.inf or self._in_vain <= self.parameters.in_vain * shared.effort.total:
            before = account.spent
            yield from self.evaluate(plan)
            self._in_vain += account.spent - before
            self._in_vain *= shared.standing.best >= best

    def evaluate(self, plan: Floats) -> Routine[None]:
        """Make a plan the incumbent if it is the best so far, or else a better one near it."""
        shared, queries = self._shared, self._shared.queries
        if self._is_new(plan) and self._may_polish():
            rough = yield from queries.solve(Request(plan, Mode.ROUGH))
            yield from charged(shared.watch, POLISHING, self._polish(rough))
            if rough.least() >= shared.standing.cutoff:
                queries.evaluated.add(plan.tobytes())
        yield from self.adopt(plan, polish=False)

    def adopt(self, plan: Floats, polish: bool) -> Routine[None]:
        """Find the true cost of a plan that is thought to be the best so far."""
        shared, queries = self._shared, self._shared.queries
        if self._is_new(plan):
            request = Request(plan, queries.exact)
            solved = yield from queries.solve(request, too_costly=shared.standing.cutoff)
            queries.evaluated.add(plan.tobytes())
            if polish and self._may_polish():
                yield from charged(shared.watch, POLISHING, self._polish(solved))

    def _is_new(self, plan: Floats) -> bool:
        shared = self._shared
        return plan.tobytes() not in shared.queries.evaluated and shared.first.admits(plan)

    def _may_polish(self) -> bool:
        parameters, shared = self.parameters, self._shared
        expected = parameters.nonzero_work * shared.problem.work
        return self._suits and self._spent + expected < parameters.share * shared.effort.total

    def _polish(self, solved: Round) -> Routine[None]:
        """Polish for as long as that gives better plans."""
        shared, queries, standing = self._shared, self._shared.queries, self._shared.standing
        while math.isfinite(solved.cost()):
            shared.watch.count(POLISHING)
            started, before = shared.watch.work, standing.best
            cost, plan = self._moved(solved)
            self._spent += shared.watch.work - started
            if cost >= standing.best - self._least_gain() or plan.tobytes() in queries.evaluated:
                break
            queries.evaluated.add(plan.tobytes())
            solved = yield from queries.solve(Request(plan, Mode.MIP))
            if standing.best >= before:
                break

    def _least_gain(self) -> float:
        standing = self._shared.standing
        if standing.best == math.inf:
            return 0.0
        return (
            self.parameters.gain * (standing.best - standing.target)
            + standing.best
            - standing.cutoff
        )

    def _moved(self, solved: Round) -> tuple[float, Floats]:
        """Return the best plan for the integers of a round's recourse, and about what it costs."""
        shared, problem, watch = self._shared, self._shared.problem, self._shared.watch
        recourse = Solutions.join([each.solutions for each in solved.responses if each.solutions])
        found = Incumbent(solved.cost(), solved.allocation, solved.case_costs)
        stacked = stack(shared.first, shared.held, case_weights(problem, found), watch)
        watch.spend(array_work(60, 60 * len(recourse.values) + 20 * problem.case_of.size))
        model, start = stacked.model, stacked.point(solved.allocation, recourse)
        box = (np.where(model.integer, start, side) for side in (model.lower, model.upper))
        small, values = reduced(model, next(box), next(box), watch), None
        work = self.parameters.overrun * self.parameters.share * shared.effort.total
        with Budget(watch, work) as budget:
            if not len(small.columns):
                values = small.fixed
            else:
                solver = warm_solver(small.model, budget, shared.options.uses("compiled-simplex"))
                if solver.run() is Outcome.OPTIMAL:
                    values = small.expanded(solver.values())
        if values is None:
            return math.inf, solved.allocation
        plan = shared.first.snapped(values[: problem.columns])
        cost = found.cost + float(model.cost @ (values - start))
        return (cost if shared.first.admits(plan) else math.inf), plan
