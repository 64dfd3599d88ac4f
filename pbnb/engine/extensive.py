"""The extensive form, solved by HiGHS on the root rank and evaluated by all."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Floats, Ints, totals
from pbnb.common.records import record
from pbnb.engine import work
from pbnb.engine.assignments import count_blocks
from pbnb.engine.early_stop import setting_up
from pbnb.engine.narrator import Narrator
from pbnb.engine.plan_costs import Grace, PlanCosts, Task, evaluate_plan
from pbnb.engine.prepared import Verdict
from pbnb.engine.setup import Setup
from pbnb.lp.choice import cold_solver
from pbnb.lp.mip.search import MipSearch
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.extensive_model import ExtensiveModel
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel
from pbnb.problem.partition import Partition
from pbnb.problem.solutions import Solutions
from pbnb.result import StopReason
from pbnb.roles.snapshot import Snapshot
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.stage1.standing import Incumbent
from pbnb.transport.memory import Alone
from pbnb.transport.world import World
from pbnb.tree.vertex import Vertex

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


@record
class ExtensiveParameters:
    #: HiGHS stops this share of the time early, to leave room for evaluating its plan.
    reserve: float = 0.03
    #: The search for a starting plan's recourse ends after this many vertices.
    start_vertices: int = 500


PARAMETERS = ExtensiveParameters()


@record
class _Found:
    reason: StopReason
    bound: float = -math.inf
    allocation: Floats | None = None
    #: The recourse in HiGHS's own solution, if that keeps its rows. It may not be the cheapest.
    recourse: PlanCosts | None = None


def run_extensive(
    world: World,
    setup: Setup | None,
    watch: Watch,
    narrator: Narrator | None,
    source: ScenarioSource | None,
) -> Verdict | None:
    if setup is None or narrator is None:
        while world.broadcast(None):
            _stand_by(world, watch)
            if world.broadcast(None):
                evaluate_plan(world, None, Grace(watch), source)
        return None
    count_blocks(setup.parts.master_problem, watch)
    incumbent, bound, gap = setup.snapshot.incumbent, setup.snapshot.bound, setup.gap
    reason: StopReason = "gap"
    # HiGHS may close its gap with rows broken by its tolerance, and the plan's true cost reopen it.
    for share, settings in ((1.0, Settings()), (0.5, Settings(strict=True))):
        if reason != "gap" or bound == math.inf or gap.is_closed(_cost(incumbent), bound):
            break
        world.broadcast(True)
        start = setup.start if incumbent is None else incumbent.allocation
        wanted = Gap(share * gap.asked, share * gap.zero)
        found = _solve(world, setup, watch, narrator, start, wanted, settings)
        for rank in range(1, world.size):
            world.send(rank, "done")
        world.drain()
        incumbent = min(incumbent, _evaluated(world, setup, found, watch), key=_cost)
        reason, bound = found.reason, max(found.bound, bound)
        bound = -math.inf if gap.refutes(_cost(incumbent), bound) else min(bound, _cost(incumbent))
    world.broadcast(False)
    if setup.store is not None:
        search = replace(setup.snapshot.search, vertices=[Vertex(bound)], floor=math.inf)
        setup.store(Snapshot(search, incumbent, bound), True)
    return Verdict(reason, bound, incumbent)


def _cost(incumbent: Incumbent | None) -> float:
    return math.inf if incumbent is None else incumbent.cost


def _evaluated(world: World, setup: Setup, found: _Found, watch: Watch) -> Incumbent | None:
    if not world.broadcast(found.allocation is not None):
        return None
    assert found.allocation is not None
    costs = evaluate_plan(
        world, Task(setup, found.allocation), Grace(watch), setup.prepared.original
    )
    assert costs is not None
    if found.recourse is not None:
        costs = costs.completed_by(found.recourse)
    return costs.incumbent(found.allocation, setup.parts.master_problem)


def _stand_by(world: World, watch: Watch) -> None:
    """Wait for the root, and pass a signal on to it."""
    told, began = False, time.monotonic()
    while world.receive() is None:
        if watch.interrupted and not told:
            world.send(0, "interrupt")
            told = True
        time.sleep(min(0.01, 1e-4 + (time.monotonic() - began) / 16))
    world.drain()


def _solve(
    world: World,
    setup: Setup,
    watch: Watch,
    narrator: Narrator,
    start: Floats | None,
    gap: Gap,
    settings: Settings,
) -> _Found:
    if watch.is_out_of_work():
        return _Found(_stop_reason(watch))
    try:
        with setting_up(Alone(), watch):
            form = ExtensiveModel.of(setup.prepared.source.stacked(), setup.prepared.risk)
    except Interrupted:
        return _Found(_stop_reason(watch))
    model, costs, starts = form.model, form.costs, form.starts
    watch.spend(work.of_extensive_form(model))
    search = MipSearch(model, watch, gap, replace(settings, long=True), form.constant)

    def pulse() -> None:
        watch.interrupted |= world.receive() is not None
        watch.halted |= narrator(*search.standing(), 0, 0, narrator.elapsed())

    deadline, watch.pulse = watch.deadline, pulse
    if math.isfinite(deadline):
        watch.deadline -= PARAMETERS.reserve * watch.seconds_left()
    first = setup.parts.master_problem.model
    reason: StopReason
    try:
        pulse()
        if start is not None and model.integer.any() and first.admits(first.tidied(start)):
            _begin_from(first.tidied(start), search, model, watch)
        if search.run(setup.options.uses("compiled-simplex")) is Outcome.UNBOUNDED:
            return _Found("unbounded")  # The caller tests feasibility.
        reason = "gap"
    except Interrupted:
        reason = _stop_reason(watch)
    finally:
        watch.deadline, watch.halted, watch.pulse = deadline, False, lambda: None
    columns = len(first.cost)
    if search.values is not None:
        recourse = recourse_in(setup.partition, costs, starts, search.values[columns:], columns)
        return _Found(reason, search.bound, search.values[:columns], recourse)
    plan = None if search.unverified is None else search.unverified[:columns]
    return _Found(reason, search.bound, plan)


def _stop_reason(watch: Watch) -> StopReason:
    if watch.interrupted:
        return "interrupted"
    if watch.halted:
        return "callback"
    return "work_limit" if watch.is_out_of_work() else "time_limit"


def _begin_from(plan: Floats, search: MipSearch, model: LinearModel, watch: Watch) -> None:
    """Offer a plan with its recourse.

    HiGHS would complete a bare plan itself, and report that smaller search's bound as its own.
    """
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[: len(plan)] = upper[: len(plan)] = plan
    fixed = cold_solver(
        replace(model, lower=lower, upper=upper),
        watch,
        Settings(most_vertices=PARAMETERS.start_vertices),
    )
    fixed.run()
    if fixed.has_solution():
        search.suggest(fixed.values())


def recourse_in(
    partition: Partition, costs: Floats, starts: Ints, values: Floats, first: int
) -> PlanCosts:
    """Return each case's solution in the extensive form: the cheapest of its scenarios'.

    `costs` and `starts` are those of `Stacked`, and `values` leaves out stage 1's `first` columns.
    """
    used = np.flatnonzero(values[: len(costs)])
    scenarios = np.searchsorted(starts, used, side="right") - 1
    columns = first + used - starts[scenarios]
    # A slot is one block under one scenario: a place in `case_of`.
    cases = partition.case_of.ravel()
    slots = partition.column_block[columns] * partition.case_of.shape[1] + scenarios
    spent = totals(slots, costs[used] * values[used], len(cases))
    order = np.argsort(spent, kind="stable")
    cheapest = order[np.unique(cases[order], return_index=True)[1]]
    kept = cheapest[cases[slots]] == slots
    where = cases[slots[kept]].astype(np.int32), columns[kept].astype(np.int32)
    return PlanCosts(spent[cheapest], Solutions(*where, values[used[kept]]))
