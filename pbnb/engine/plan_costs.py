"""Solves every case at one allocation, with the ranks sharing the pieces."""

from __future__ import annotations

from dataclasses import field
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.engine.assignments import with_blocks
from pbnb.engine.learned import Learned, gather_learned
from pbnb.engine.setup import Setup
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.solutions import Solutions
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.stage1.standing import Incumbent
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.request import Mode, Request
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource

#: Evaluating a plan that is already found may go on for this long after the run was told to end.
_GRACE_SECONDS = 1.2


@record
class PlanCosts:
    #: inf where a case is infeasible, -inf where unbounded, NaN where it was not solved.
    case_costs: Floats
    solutions: Solutions
    #: By case, the duals of its block's rows, if they were asked for.
    duals: dict[int, Floats] = field(default_factory=dict)
    learned: Learned | None = None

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
    setup: Setup
    allocation: Floats
    #: By piece, a basis to start each case from.
    bases: dict[int, list[Flags | None]] | None = None


class Grace(Watch):
    """Stops a little after the run's own watch does, and has no work limit.

    Its work and counts go to the run's watch.
    """

    def __init__(self, run: Watch) -> None:
        deadline = max(run.deadline, run.now()) + _GRACE_SECONDS
        super().__init__(deadline=deadline, highs_options=run.highs_options)
        self.statistics = run.statistics
        self._run = run

    def spend(self, work: float) -> None:
        super().spend(work)
        self._run.spend(work)

    def stopped(self) -> bool:
        if self._run.interrupted:
            self.deadline = min(self.deadline, self.now() + _GRACE_SECONDS)
        return super().stopped()


def evaluate_plan(
    world: World,
    task: Task | None,
    watch: Watch,
    source: ScenarioSource | None = None,
    duals: bool = False,
) -> PlanCosts | None:
    """Collectively evaluate the root's allocation. The root alone gets the answer."""
    shared, shares = None, None
    if task is not None:
        parts, prepared = task.setup.parts, task.setup.prepared
        shared = parts.blocks, parts.master_problem.model, prepared.scaling, task.allocation
        shares = _shares(task, world.size)
    blocks, first, scaling, allocation = world.broadcast(shared)
    cluster = Cluster(blocks, first, watch, own_bases=True, compiled=True)
    cluster.add(with_blocks(world.scatter(shares), source, scaling))
    request, found, prices = Request(allocation, Mode.MIP, is_plan=True), {}, dict[int, Floats]()
    try:
        for index, piece in cluster.pieces.items():
            response = cluster.solve([index], request)
            found[index] = response.case_costs, response.solutions
            if duals and response.solutions is not None:
                rows = cluster.row_duals(index, allocation, response.solutions)
                prices |= dict(enumerate(rows, piece.first_case))
    except Interrupted:
        pass
    answers, hands = world.gather(found), world.gather(prices)
    names = task.setup.prepared.source.names if task else ()
    learned = gather_learned(world, cluster, names, task.setup.partition if task else None)
    if task is None:
        return None
    starts = task.setup.parts.master_problem.piece_starts
    case_costs, solutions = np.full(starts[-1], np.nan), []
    for answer in answers:
        for index, (costs, solution) in answer.items():
            case_costs[starts[index] : starts[index + 1]] = costs
            solutions.append(solution)
    prices = {case: each for hand in hands for case, each in hand.items()}
    return PlanCosts(case_costs, Solutions.join(solutions), prices, learned)


def _shares(task: Task, ranks: int) -> list[list[Subproblem]]:
    """Give each piece to the rank that keeps its scenario, or else deal them in turn."""
    homes, bases = task.setup.prepared.source.homes, task.bases or {}
    shares: list[list[Subproblem]] = [[] for _ in range(ranks)]
    for piece in task.setup.parts.pieces:
        rank = (
            piece.index % ranks
            if homes is None or task.setup.parts.blocks
            else int(homes[piece.index])
        )
        shares[rank].append(Subproblem(piece, bases.get(piece.index, ())))
    return shares
