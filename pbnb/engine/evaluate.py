"""Prices a given plan in every scenario."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pbnb.arrays import Floats
from pbnb.engine.control import Control
from pbnb.engine.early_stop import setting_up, unevaluated
from pbnb.engine.pricing import Prices, price
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.result import Evaluation
from pbnb.transport.collective import on_root
from pbnb.transport.world import World
from pbnb.watch import Interrupted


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
        with setting_up(world, control.watch(options.time_limit)):
            setup = on_root(world, set_up)
    except Interrupted:
        return unevaluated(world, len(instance.scenarios) if instance else 0, plan, control)
    task = None if setup is None or setup.start is None else (setup.parts, setup.start)
    prices = price(world, task, control.watch(options.time_limit), options.second_stage)
    evaluation = None
    if setup is not None and task is not None and prices is not None:
        evaluation = _evaluation(setup, task[1], prices, time.monotonic() - control.started)
    answer: Evaluation = world.broadcast(evaluation)
    return answer


def _evaluation(setup: Setup, allocation: Floats, prices: Prices, seconds: float) -> Evaluation:
    prepared, outline = setup.prepared, setup.parts.outline
    names = prepared.instance.scenarios.names
    blocked = (prices.case_costs[outline.case_of] == np.inf).any(axis=0)
    violations = _violations(setup, allocation)
    with np.errstate(invalid="ignore"):
        costs = outline.scenario_costs(allocation, prices.case_costs)
        objective = prepared.to_user(outline.objective(allocation, prices.case_costs))
    evaluation = Evaluation(
        status="feasible",
        objective=objective,
        first_stage=prepared.named(allocation),
        scenario_costs=dict(zip(names, map(prepared.to_user, costs), strict=True)),
        infeasible_scenarios=[names[at] for at in np.flatnonzero(blocked).tolist()],
        violations=violations,
        scenarios=len(names),
        ranks=setup.layout.ranks,
        wall_seconds=seconds,
        second_stage=second_stage(setup, prices) if setup.options.second_stage else None,
    )
    if violations or blocked.any():
        return replace(evaluation, status="infeasible", objective=None)
    if objective is None:
        return replace(evaluation, status="unknown" if np.isnan(costs).any() else "unbounded")
    return evaluation


def _violations(setup: Setup, allocation: Floats) -> list[str]:
    first, core = setup.parts.outline.model, setup.prepared.instance.core
    activity = first.matrix @ allocation

    def outside(name: str, value: float, lower: float, upper: float) -> str:
        limit = (
            f"below its least, {lower:.10g}" if value < lower else f"above its most, {upper:.10g}"
        )
        return f"{name} is {value:.10g}, {limit}"

    rows = [
        outside(f"row {core.row_names[at]}", activity[at], first.row_lower[at], first.row_upper[at])
        for at in np.flatnonzero(first.broken_rows(allocation)).tolist()
    ]
    bounds = [
        outside(f"column {core.column_names[at]}", allocation[at], first.lower[at], first.upper[at])
        for at in np.flatnonzero(first.broken_bounds(allocation)).tolist()
    ]
    fractions = [
        f"column {core.column_names[at]} is {allocation[at]:.10g}, which is not whole"
        for at in np.flatnonzero(first.fractional(allocation)).tolist()
    ]
    return rows + bounds + fractions


def second_stage(setup: Setup, prices: Prices) -> dict[str, dict[str, float]]:
    """Return each scenario's nonzero recourse, by name."""
    instance, parts = setup.prepared.instance, setup.parts
    columns = np.array(instance.core.column_names, dtype=object)
    recourse: dict[str, dict[str, float]] = {name: {} for name in instance.scenarios.names}
    for block, cases in zip(parts.blocks, parts.outline.case_of.tolist(), strict=True):
        for named, case in zip(recourse.values(), cases, strict=True):
            if (values := prices.solutions[case]) is not None:
                used = np.flatnonzero(values)
                named.update(zip(columns[block.columns[used]], values[used].tolist(), strict=True))
    return recourse
