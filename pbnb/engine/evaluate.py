"""PlanCosts a given plan in every scenario."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.engine.conclusion import agrees, second_stage
from pbnb.engine.control import Control
from pbnb.engine.early_stop import setting_up, unevaluated
from pbnb.engine.plan_costs import PlanCosts, Task, price
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.result import Evaluation
from pbnb.runtime.watch import Interrupted
from pbnb.transport.collective import on_root
from pbnb.transport.world import World


def evaluate(
    world: World,
    instance: Instance | None,
    plan: Mapping[str, float] | None,
    options: Options,
    control: Control,
) -> Evaluation:
    """Collectively price a plan. The root has the instance and the plan."""

    def set_up() -> Setup:
        assert instance is not None and plan is not None
        plain = replace(options, checkpoint=None, resume=False, stage1_ranks=None)
        return Setup.of(instance, plain, world.size, plan).decomposed()

    try:
        with setting_up(world, control.watch(options)):
            setup = on_root(world, set_up)
    except Interrupted:
        return unevaluated(world, len(instance.scenarios) if instance else 0, plan, control)
    task = None
    if setup is not None and setup.start is not None:
        task = Task(setup.parts, setup.parts.master_problem.model.tidied(setup.start))
    prices = price(world, task, control.watch(options))
    evaluation = None
    if setup is not None and task is not None and prices is not None:
        evaluation = _evaluation(setup, task.allocation, prices)
        evaluation = replace(evaluation, wall_seconds=time.monotonic() - control.started)
    answer: Evaluation = world.broadcast(evaluation)
    return answer


def _evaluation(setup: Setup, allocation: Floats, prices: PlanCosts) -> Evaluation:
    prepared, master_problem = setup.prepared, setup.parts.master_problem
    names = prepared.instance.scenarios.names
    blocked = (prices.case_costs[master_problem.case_of] == np.inf).any(axis=0)
    with np.errstate(invalid="ignore"):
        costs = master_problem.scenario_costs(allocation, prices.case_costs)
        objective = prepared.to_user(master_problem.objective(allocation, prices.case_costs))
    evaluation = Evaluation(
        status="feasible",
        objective=objective,
        first_stage=prepared.named(allocation),
        scenario_costs=dict(zip(names, map(prepared.to_user, costs), strict=True)),
        infeasible_scenarios=[names[at] for at in np.flatnonzero(blocked).tolist()],
        violations=setup.checker.violations(allocation),
        scenarios=len(names),
        ranks=setup.layout.ranks,
        wall_seconds=0.0,
        second_stage=second_stage(setup, prices.solutions) if setup.options.second_stage else None,
    )
    if evaluation.violations or blocked.any():
        return replace(evaluation, status="infeasible", objective=None)
    if objective is None:
        return replace(evaluation, status="unknown" if np.isnan(costs).any() else "unbounded")
    checked = setup.check(allocation, prices.solutions)
    if checked.fault is None and agrees(checked, objective, setup):
        return evaluation
    fault = checked.fault or f"it costs {checked.objective:.10g}, not {objective:.10g}"
    message = f"the recourse failed the final check: {fault}"
    return replace(evaluation, status="unknown", objective=None, message=message)
