"""Turns a verdict into the user's result. `optimal` is decided here, after the final check."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.engine.accounts import Account, statistics, timeline
from pbnb.engine.check import Checked
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.setup import Setup
from pbnb.formats.atomic import write_text
from pbnb.problem.solutions import Solutions
from pbnb.result import Result, Status, StopReason


@record
class Confirmed:
    """A verdict, less whatever the final check did not bear out."""

    verdict: Verdict
    checked: Checked | None = None
    #: What the check found wrong.
    message: str | None = None


def confirm(setup: Setup, verdict: Verdict) -> Confirmed:
    """Hold the plan, its cost and the bound against the user's own data."""
    best, factor = verdict.incumbent, setup.prepared.factor
    if best is None:
        return Confirmed(verdict)
    if best.recourse is None:
        return Confirmed(verdict, None, "there was no time to check the checkpoint's plan")
    checked = setup.check(best.allocation, best.recourse)
    reason = "numerical" if verdict.reason == "gap" else verdict.reason
    if checked.fault is not None:
        # The search may have pruned by that plan's cost, but its bound is no higher than that.
        message = f"the best plan failed the final check: {checked.fault}"
        return Confirmed(Verdict(reason, verdict.bound), None, message)
    if agrees(checked, best.cost * factor, setup):
        return Confirmed(verdict, checked)
    cost = checked.objective / factor
    figures = f"{checked.objective:.10g}, not {best.cost * factor:.10g}"
    message = f"the final check found that the plan costs {figures} as the search had it"
    bound = verdict.bound if verdict.bound <= cost else -math.inf
    return Confirmed(Verdict(reason, bound, replace(best, cost=cost)), checked, message)


def agrees(checked: Checked, objective: float, setup: Setup) -> bool:
    """Say whether an objective in the user's terms is the checked one, but for rounding error."""
    rounding = tolerances.NOISE * checked.spent + setup.gap.zero * abs(setup.prepared.factor)
    return abs(objective - checked.objective) <= rounding + tolerances.PRUNING * abs(objective)


def resolve_unbounded(setup: Setup, feasibility: Verdict) -> Confirmed:
    """An objective with no lower bound makes the problem unbounded only if there is a plan."""
    best = feasibility.incumbent
    if best is None or best.recourse is None:
        bound = math.inf if feasibility.bound == math.inf else -math.inf
        return Confirmed(Verdict(feasibility.reason, bound))
    if (fault := setup.check(best.allocation, best.recourse).fault) is not None:
        message = f"the problem seems unbounded, but its one plan failed the final check: {fault}"
        return Confirmed(Verdict("numerical"), None, message)
    return Confirmed(Verdict("unbounded"))


def standing(setup: Setup, confirmed: Confirmed) -> tuple[Status, StopReason]:
    verdict = confirmed.verdict
    if verdict.reason == "unbounded":
        return "unbounded", "unbounded"
    if verdict.incumbent is None and verdict.bound == math.inf:
        return "infeasible", "infeasible"
    if confirmed.message is None and setup.gap.is_closed(verdict.cost, verdict.bound):
        return "optimal", "gap"
    reason = "numerical" if verdict.reason == "gap" else verdict.reason
    return "unknown" if verdict.incumbent is None else "feasible", reason


def conclude(
    setup: Setup,
    method: str,
    confirmed: Confirmed,
    narrator: Narrator,
    accounts: list[Account],
    simulated: bool = False,
) -> Result:
    prepared, verdict, best = setup.prepared, confirmed.verdict, confirmed.verdict.incumbent
    names, costs, recourse = prepared.instance.scenarios.names, [], None
    if confirmed.checked is not None:
        costs = confirmed.checked.scenario_costs.tolist()
    elif best is not None:
        own = setup.parts.master_problem.scenario_costs(best.allocation, best.case_costs)
        costs = (own * prepared.factor).tolist()
    if setup.options.second_stage and best is not None and best.recourse is not None:
        recourse = second_stage(setup, best.recourse)
    narrator.conclude(verdict.cost, verdict.bound)
    if setup.options.trace is not None:
        write_text(setup.options.trace, timeline(accounts, simulated))
    return Result(
        *standing(setup, confirmed),
        *narrator.figures(verdict.cost, verdict.bound),
        first_stage={} if best is None else prepared.named(best.allocation),
        method=method,
        scenarios=len(names),
        ranks=len(accounts),
        wall_seconds=narrator.elapsed(),
        statistics=statistics(accounts, abs(prepared.factor))
        | ({"simulated": True} if simulated else {}),
        scenario_costs=dict(zip(names, costs, strict=False)),
        history=narrator.history,
        second_stage=recourse,
        message=confirmed.message,
    )


def second_stage(setup: Setup, solutions: Solutions) -> dict[str, dict[str, float]]:
    """Return each scenario's nonzero recourse, by name."""
    core, names = setup.prepared.original.core, setup.prepared.original.scenarios.names
    columns = np.array(core.column_names, dtype=object)

    def nonzero(values: Floats) -> dict[str, float]:
        used = np.flatnonzero(values)
        return dict(zip(columns[used], values[used].tolist(), strict=True))

    runs = solutions.by_scenario(setup.partition.case_of, core.columns)
    return dict(zip(names, (nonzero(row) for _, rows in runs for row in rows), strict=True))
