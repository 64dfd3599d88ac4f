"""Solves every case at one allocation, with the ranks sharing the pieces."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.problem.decomposition import Decomposition, MasterProblem
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.stage1.standing import Incumbent
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.request import Mode, Request
from pbnb.transport.world import World

#: Evaluating a plan that is already found may go on for this long after the run was told to end.
_GRACE_SECONDS = 1.2


@record
class PlanCosts:
    #: inf where a case is infeasible, -inf where unbounded, NaN where it was not solved.
    case_costs: Floats
    solutions: Solutions

    def completed_by(self, other: PlanCosts) -> PlanCosts:
        """Take another solution for each case that has no finite cost here."""
        own = np.isfinite(self.case_costs)
        solutions = Solutions.join([self.solutions.among(own), other.solutions.among(~own)])
        return PlanCosts(np.where(own, self.case_costs, other.case_costs), solutions)

    def incumbent(self, allocation: Floats, master_problem: MasterProblem) -> Incumbent | None:
        if not (np.isfinite(self.case_costs).all() and master_problem.model.admits(allocation)):
            return None
        cost = master_problem.objective(allocation, self.case_costs)
        return Incumbent(cost, allocation, self.case_costs, self.solutions)


@record
class Task:
    parts: Decomposition
    allocation: Floats
    #: By piece, a basis to start each case from.
    bases: dict[int, list[Flags | None]] | None = None


class Grace(Watch):
    """Stops a little after the run's own watch does."""

    def __init__(self, run: Watch) -> None:
        super().__init__(deadline=max(run.deadline, run.now()) + _GRACE_SECONDS)
        self._run = run

    def stopped(self) -> bool:
        if self._run.interrupted:
            self.deadline = min(self.deadline, self.now() + _GRACE_SECONDS)
        return super().stopped()


def price(world: World, task: Task | None, watch: Watch) -> PlanCosts | None:
    """Price the root's allocation. The root alone gets the answer."""
    shared, shares = None, None
    if task is not None:
        parts, bases = task.parts, task.bases or {}
        shared = parts.blocks, parts.master_problem.model, task.allocation
        subproblems = [Subproblem(piece, bases.get(piece.index, ())) for piece in parts.pieces]
        shares = [subproblems[rank :: world.size] for rank in range(world.size)]
    blocks, first, allocation = world.broadcast(shared)
    cluster = Cluster(blocks, first, watch, own_bases=False, compiled=True)
    cluster.add(world.scatter(shares))
    request, found = Request(allocation, Mode.MIP, is_plan=True), {}
    try:
        for index in cluster.pieces:
            response = cluster.solve([index], request)
            found[index] = response.case_costs, response.solutions
    except Interrupted:
        pass
    answers = world.gather(found)
    if task is None:
        return None
    starts = task.parts.master_problem.piece_starts
    case_costs, solutions = np.full(starts[-1], np.nan), []
    for answer in answers:
        for index, (costs, solution) in answer.items():
            case_costs[starts[index] : starts[index + 1]] = costs
            solutions.append(solution)
    return PlanCosts(case_costs, Solutions.join(solutions))
