"""The extensive form, solved by HiGHS on the root rank and priced by all."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from pbnb import tolerances
from pbnb.arrays import Floats
from pbnb.directions import improving_ray
from pbnb.engine.early_stop import setting_up
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.pricing import price
from pbnb.engine.setup import Setup
from pbnb.highs import Outcome, Setting, Solver
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.problem.scaling import is_closed
from pbnb.records import record
from pbnb.result import StopReason
from pbnb.roles.snapshot import Snapshot
from pbnb.stage1.search import Incumbent
from pbnb.stage1.vertex import Vertex
from pbnb.transport.memory import Alone
from pbnb.transport.world import World
from pbnb.watch import Interrupted, Watch

#: Pricing the plan may go on for this long after the run was told to end. HiGHS also stops this
#: share of the time early, to leave room for it.
_GRACE_SECONDS = 1.2
_RESERVE = 0.03
#: The search for a starting plan's recourse ends after this many vertices.
_START_VERTICES = 500
_STRICT: dict[str, Setting] = dict.fromkeys(
    ("mip_feasibility_tolerance", "primal_feasibility_tolerance"), tolerances.MASTER_FEASIBILITY
)


@record
class _Found:
    reason: StopReason
    bound: float = -math.inf
    allocation: Floats | None = None
    #: Each case's cost in HiGHS's own solution, which may be above its least.
    case_costs: Floats | None = None


def run_extensive(
    world: World, setup: Setup | None, watch: Watch, narrator: Narrator | None
) -> Verdict | None:
    if setup is None or narrator is None:
        while world.broadcast(None):
            _stand_by(world, watch)
            if world.broadcast(None):
                price(world, None, _Grace(watch), solutions=False)
        return None
    incumbent, bound, gap = setup.snapshot.incumbent, setup.snapshot.bound, setup.options.gap
    reason: StopReason = "gap"
    # HiGHS may close its gap with rows broken by its tolerance, and the plan's true cost reopen it.
    usual: dict[str, Setting] = {"mip_rel_gap": gap * (1 - 1e-6)}
    for settings in (usual, _STRICT | {"mip_rel_gap": gap / 2}):
        if reason != "gap" or bound == math.inf or is_closed(_cost(incumbent), bound, gap):
            break
        world.broadcast(True)
        start = setup.start if incumbent is None else incumbent.allocation
        found = _solve(world, setup, watch, narrator, start, settings)
        for rank in range(1, world.size):
            world.send(rank, "done")
        world.drain()
        incumbent = min(incumbent, _priced(world, setup, found, watch), key=_cost)
        reason, bound = found.reason, min(max(found.bound, bound), _cost(incumbent))
    world.broadcast(False)
    if setup.store is not None:
        search = replace(setup.snapshot.search, vertices=[Vertex(bound)], floor=math.inf)
        setup.store(Snapshot(search, incumbent, bound))
    return Verdict.of(reason, bound, incumbent, setup.parts.outline)


def _cost(incumbent: Incumbent | None) -> float:
    return math.inf if incumbent is None else incumbent.cost


def _priced(world: World, setup: Setup, found: _Found, watch: Watch) -> Incumbent | None:
    if not world.broadcast(found.allocation is not None):
        return None
    assert found.allocation is not None and found.case_costs is not None
    prices = price(world, (setup.parts, found.allocation), _Grace(watch), solutions=False)
    assert prices is not None
    costs = np.where(np.isfinite(prices.case_costs), prices.case_costs, found.case_costs)
    return Incumbent(
        setup.parts.outline.objective(found.allocation, costs), found.allocation, costs
    )


class _Grace(Watch):
    """Stops a little after the run's own watch does."""

    def __init__(self, run: Watch) -> None:
        super().__init__(deadline=run.deadline + _GRACE_SECONDS)
        self._run = run

    def stopped(self) -> bool:
        if self._run.interrupted:
            self.deadline = min(self.deadline, self.now() + _GRACE_SECONDS)
        return super().stopped()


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
    settings: dict[str, Setting],
) -> _Found:
    try:
        with setting_up(Alone(), watch):
            form = extensive_form(setup.prepared.instance, setup.prepared.risk)
    except Interrupted:
        return _Found("interrupted" if watch.interrupted else "time_limit")
    model = LinearModel.of(form)
    solver = Solver(model, watch, {"mip_abs_gap": tolerances.NOISE, **settings})
    solver.set_offset(form.constant)

    def pulse() -> None:
        watch.interrupted |= world.receive() is not None
        watch.halted |= narrator(*solver.standing, 0, 0, narrator.elapsed())

    deadline, watch.pulse = watch.deadline, pulse
    if math.isfinite(deadline):
        watch.deadline -= _RESERVE * watch.seconds_left()
    reason: StopReason
    try:
        pulse()
        if start is not None and model.integer.any() and setup.parts.outline.model.admits(start):
            _begin_from(start, solver, model, watch)
        outcome = solver.solve()
        if outcome is Outcome.INFEASIBLE:
            # Presolve has been known to call an unbounded or a barely feasible model infeasible.
            with solver.configured({"presolve": "off"}):
                outcome = solver.solve() if not model.integer.any() else outcome
        if outcome is not Outcome.OPTIMAL:
            return _without_optimum(outcome, model, watch)
        reason = "gap"
    except Interrupted:
        reason = (
            "interrupted" if watch.interrupted else "callback" if watch.halted else "time_limit"
        )
    finally:
        watch.deadline, watch.halted, watch.pulse = deadline, False, lambda: None
    proven = solver.objective() if reason == "gap" else -math.inf
    bound = solver.mip_bound() if model.integer.any() and solver.has_run else proven
    if not solver.has_solution():
        return _Found(reason, bound)
    values = model.snapped(solver.values())
    return _Found(reason, bound, values[: form.first_columns], _case_costs(setup, values))


def _begin_from(plan: Floats, solver: Solver, model: LinearModel, watch: Watch) -> None:
    """Offer a plan with its recourse.

    HiGHS would complete a bare plan itself, and report that smaller search's bound as its own.
    """
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[: len(plan)] = upper[: len(plan)] = np.where(
        model.integer[: len(plan)], np.rint(plan), plan
    )
    fixed = Solver(
        replace(model, lower=lower, upper=upper), watch, {"mip_max_nodes": _START_VERTICES}
    )
    fixed.run()
    if fixed.has_solution():
        solver.suggest(np.arange(len(lower)), fixed.values())


def _without_optimum(outcome: Outcome, model: LinearModel, watch: Watch) -> _Found:
    """Resolve "infeasible or unbounded" as far as the LP can. The caller tests feasibility."""
    if outcome is Outcome.UNKNOWN and improving_ray(model, watch) is not None:
        return _Found("unbounded")
    if outcome is Outcome.UNKNOWN:
        outcome = Solver(model.relaxed(), watch, {"presolve": "off"}).solve()
    if outcome is Outcome.INFEASIBLE:
        return _Found("gap", math.inf)
    return _Found("unbounded" if outcome is Outcome.UNBOUNDED else "numerical")


def _case_costs(setup: Setup, values: Floats) -> Floats:
    core, parts = setup.prepared.instance.core, setup.parts
    case_of, first = parts.outline.case_of, core.first_columns
    width, count = core.columns - first, case_of.shape[1]
    recourse = values[first : first + width * count].reshape(count, width)
    costs = np.full(parts.outline.piece_starts[-1], np.inf)
    for index, block in enumerate(parts.blocks):
        data = np.concatenate([piece.values for piece in parts.pieces if piece.block == index])
        prices = np.broadcast_to(block.data("cost", data), (len(data), len(block.model.cost)))
        prices = prices[case_of[index] - case_of[index].min(), : len(block.columns)]
        spent = (prices * recourse[:, block.columns - first]).sum(axis=1)
        np.minimum.at(costs, case_of[index], spent)
    return costs
