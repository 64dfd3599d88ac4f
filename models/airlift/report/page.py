"""One self-contained page on a plan and the evidence for it."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

import pbnb
from pbnb_airlift.model import plans
from pbnb_airlift.model.horizon import beyond_horizon, distortion
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.report import charts, wording
from pbnb_airlift.report.comparison import CONFIDENCE, scenario_costs
from pbnb_airlift.report.evidence import Evidence
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.route_map import route_map
from pbnb_airlift.report.service import Service
from pbnb_airlift.tables.dates import Calendar


def render(
    operations: Operations, result: pbnb.Result, evidence: Evidence, options: pbnb.Options
) -> str:
    study, model, plan = operations.study, operations.study.model, operations.plan
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(money=wording.money, percent=wording.percent)
    environment.filters.update(tons=lambda tons: f"{max(tons, 0):,.0f}")
    environment.filters.update(count=lambda count: f"{round(count, 1):g}")
    fleets, crews = operations.binding()
    service, costs, rival = Service(operations), scenario_costs(study, result), evidence.baseline
    shown = rival and (rival.fresh or rival.planned)
    return environment.get_template("page.html").render(
        study=study,
        model=model,
        description=wording.describe(study),
        outcome=wording.outcome(result, options),
        cautions=list(
            filter(None, [wording.caution(evidence, options), wording.skipped(evidence)])
        ),
        assumed=model.tables.count_assumed(),
        evidence=evidence,
        rival=rival,
        shown=shown,
        expected=costs @ study.scenarios.probabilities,
        changes=plans.count_changes(plan),
        confidence=f"{CONFIDENCE:.0%}",
        contingencies=service.contingencies(),
        channels=service.channels(),
        beyond=beyond_horizon(model),
        distortion=distortion(model),
        worst=service.worst(costs),
        calendar=_calendar(operations),
        most=max(plan.max(), 1),
        leases=_leases(operations),
        shortfalls=operations.shortfalls(),
        fleets=fleets,
        crews=[use for use in crews if use.binds > 0.005 or use.shortage > 0.005],
        cost_chart=charts.cost_bars(operations.costs()),
        scenario_chart=rival and shown and charts.scenario_costs(shown, rival.name),
        saving_chart=shown and charts.scenario_savings(shown),
        map_chart=route_map(operations),
        convergence_chart=charts.convergence(result),
    )


def _calendar(operations: Operations) -> list[dict[str, Any]]:
    """Return the fleets that have any aircraft on each mission, and then in reserve."""
    model, plan = operations.study.model, operations.plan
    groups = [
        {
            "kind": mission,
            "title": title,
            "rows": [
                (pool.fleet, counts)
                for pool, counts in zip(model.network.allocated, plan, strict=True)
                if pool.mission == mission and counts.any()
            ],
        }
        for mission, title in wording.MISSION_TITLES.items()
    ]
    reserves = [
        (fleet, counts)
        for fleet, counts in plans.reserves(model, plan).items()
        if counts.any() and model.tables.aircraft[fleet.type].military
    ]
    return [*groups, {"kind": "reserve", "title": "Reserve, not allocated", "rows": reserves}]


def _leases(operations: Operations) -> list[dict[str, Any]]:
    model, leases = operations.study.model, []
    for fleet in model.tables.fleets:
        aircraft = model.tables.aircraft[fleet.type]
        by_day = operations.plan[model.network.pools_of(fleet)].sum(axis=0)
        if aircraft.operator == "lease" and by_day.any():
            days, when = by_day.sum(), _spans(by_day, model.calendar)
            leases.append(
                {"fleet": fleet, "when": when, "days": days, "cost": days * aircraft.daily_rate}
            )
    return leases


def _spans(by_day: Floats, calendar: Calendar) -> list[str]:
    """Return runs of equal days, such as "2 on days 1–3"."""
    spans = []
    for count, run in groupby(enumerate(by_day.round(2).tolist()), key=lambda each: each[1]):
        days = [day for day, _ in run]
        if count:
            spans.append(f"{count:g} on {calendar.span(days[0], days[-1])}")
    return spans
