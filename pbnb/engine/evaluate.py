"""Evaluates a given plan in every scenario."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.named import Plan
from pbnb.engine.check import Checked, check_together
from pbnb.engine.conclusion import agrees
from pbnb.engine.control import Control
from pbnb.engine.duals import named_duals
from pbnb.engine.early_stop import setting_up, unevaluated
from pbnb.engine.plan_costs import PlanCosts, Task, evaluate_plan
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.sources.table import as_source
from pbnb.problem.verification import violations
from pbnb.problem.views import ScenarioView, View
from pbnb.result import Evaluation
from pbnb.runtime.watch import Interrupted
from pbnb.transport.collective import on_root
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


def evaluate(
    world: World,
    problem: Instance | ScenarioSource | None,
    plan: Mapping[str, float] | None,
    options: Options,
    control: Control,
    duals: bool = False,
    view: View | None = None,
) -> Evaluation:
    """Collectively evaluate a plan. The root has the problem and the plan."""
    source = None if problem is None else as_source(problem)
    watch = control.watch(options)

    def set_up() -> Setup:
        assert source is not None and plan is not None
        # Presolve holds only for plans that keep stage 1's bounds and integrality.
        plain = replace(options, checkpoint=None, resume=False, stage1_ranks=None)
        plain = replace(plain, enable=(), disable=(*options.disable, "presolve"))
        return Setup.of(source, plain, world.size, plan).decomposed()

    try:
        with setting_up(world, watch):
            setup = on_root(world, set_up)
    except Interrupted:
        return unevaluated(world, len(source.names) if source else 0, plan, control)
    task = None
    if setup is not None and setup.start is not None:
        setup.charge(watch)
        task = Task(
            setup, setup.parts.master_problem.model.tidied(setup.start), setup.snapshot.bases
        )
    found = evaluate_plan(world, task, watch, source, duals)
    claim = None
    if task and found and (options.second_stage or np.isfinite(found.case_costs).all()):
        claim = task.setup.claim(task.allocation, found.solutions)
    checked = check_together(world, source, claim, watch)
    evaluation = None
    if setup is not None and task is not None and found is not None:
        evaluation = _evaluation(setup, task.allocation, found, checked)
        evaluation = replace(
            evaluation,
            first_stage=Plan(evaluation.first_stage).knowing(found.learned),
            duals=named_duals(setup, found.duals) if duals else None,
            wall_seconds=time.monotonic() - control.started,
        )
        if isinstance(view, ScenarioView):
            evaluation = view.trimmed(evaluation, setup.prepared.original.core)
    answer: Evaluation = world.broadcast(evaluation)
    return answer


def _evaluation(
    setup: Setup, allocation: Floats, found: PlanCosts, checked: Checked | None
) -> Evaluation:
    prepared, master_problem = setup.prepared, setup.parts.master_problem
    names = prepared.source.names
    blocked = (found.case_costs[master_problem.case_of] == np.inf).any(axis=0)
    with np.errstate(invalid="ignore"):
        costs = master_problem.scenario_costs(allocation, found.case_costs)
        objective = prepared.to_user(master_problem.objective(allocation, found.case_costs))
    evaluation = Evaluation(
        status="feasible",
        objective=objective,
        first_stage=prepared.named(allocation),
        scenario_costs=dict(zip(names, map(prepared.to_user, costs), strict=True)),
        infeasible_scenarios=[names[at] for at in np.flatnonzero(blocked).tolist()],
        violations=violations(prepared.original.core, allocation, setup.options.relax),
        scenarios=len(names),
        ranks=setup.layout.ranks,
        wall_seconds=0.0,
        second_stage=None if checked is None else checked.second_stage,
    )
    if evaluation.violations or blocked.any():
        return replace(evaluation, status="infeasible", objective=None)
    if objective is None or checked is None:
        return replace(evaluation, status="unknown" if np.isnan(costs).any() else "unbounded")
    if checked.fault is None and agrees(checked, objective, setup):
        return evaluation
    fault = checked.fault or f"it costs {checked.objective:.10g}, not {objective:.10g}"
    message = f"the recourse failed the final check: {fault}"
    return replace(evaluation, status="unknown", objective=None, message=message)
