"""Turns a verdict into the user's result. `optimal` is decided here, after the final check."""

from __future__ import annotations

import math
from dataclasses import replace

from pbnb.common import tolerances
from pbnb.common.records import record
from pbnb.engine.accounts import Account, statistics, timeline
from pbnb.engine.check import Checked, Claim, check_alone
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.setup import Setup
from pbnb.formats.atomic import write_text
from pbnb.result import Result, Status, StopReason
from pbnb.runtime.watch import Watch


@record
class Confirmed:
    """A verdict, less whatever the final check did not bear out."""

    verdict: Verdict
    checked: Checked | None = None
    #: What the check found wrong.
    message: str | None = None


def claim_of(setup: Setup | None, verdict: Verdict | None) -> Claim | None:
    """Return the verdict's plan and recourse, if this rank has both."""
    best = None if verdict is None else verdict.incumbent
    if setup is None or best is None or best.recourse is None:
        return None
    return setup.claim(best.allocation, best.recourse)


def check_on_root(setup: Setup, verdict: Verdict, watch: Watch) -> Checked | None:
    """Check the verdict's plan without the other ranks."""
    claim = claim_of(setup, verdict)
    return None if claim is None else check_alone(setup.prepared.original, claim, watch)


def confirm(setup: Setup, verdict: Verdict, checked: Checked | None) -> Confirmed:
    """Hold the plan, its cost and the bound against what the final check found."""
    best, factor = verdict.incumbent, setup.prepared.factor
    if best is None:
        return Confirmed(verdict)
    if checked is None:
        return Confirmed(verdict, None, "there was no time to check the checkpoint's plan")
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


def resolve_unbounded(feasibility: Verdict, checked: Checked | None) -> Confirmed:
    """An objective with no lower bound makes the problem unbounded only if there is a plan."""
    if checked is None:
        bound = math.inf if feasibility.bound == math.inf else -math.inf
        return Confirmed(Verdict(feasibility.reason, bound))
    if (fault := checked.fault) is not None:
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
    names, costs, recourse = prepared.source.names, [], None
    if confirmed.checked is not None:
        costs = confirmed.checked.scenario_costs.tolist()
        recourse = confirmed.checked.second_stage
    elif best is not None:
        own = setup.parts.master_problem.scenario_costs(best.allocation, best.case_costs)
        costs = (own * prepared.factor).tolist()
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
