"""One self-contained page on a plan and the evidence for it."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

import pbnb
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.report import charts, wording
from pbnb_airlift.report.comparison import CONFIDENCE, Evidence
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.route_map import route_map

#: Up to this many days, the missions' heat maps stand side by side.
FEW_DAYS = 10


def render(
    operations: Operations, result: pbnb.Result, evidence: Evidence, options: pbnb.Options
) -> str:
    study = operations.study
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(money=wording.money, percent=wording.percent)
    fleets, crews = operations.binding()
    days = len(study.model.days)
    return environment.get_template("page.html").render(
        study=study,
        description=wording.describe(study),
        outcome=wording.outcome(result, options),
        caution=wording.caution(evidence.planned, options),
        assumed=study.model.tables.count_assumed(),
        evidence=evidence,
        planned=evidence.planned,
        fresh=evidence.fresh,
        confidence=f"{CONFIDENCE:.0%}",
        days=days,
        wide=days > FEW_DAYS,
        heat_maps=_heat_maps(operations),
        leases=_leases(operations, evidence.baseline),
        shortfalls=operations.shortfalls(),
        fleets=fleets,
        crews=[use for use in crews if use.binds > 0.005 or use.shortage > 0.005],
        cost_chart=charts.cost_bars(operations.costs()),
        scenario_chart=charts.scenario_costs(evidence.planned),
        saving_chart=charts.scenario_savings(evidence.planned),
        map_chart=route_map(operations),
        convergence_chart=charts.convergence(result),
    )


def _heat_maps(operations: Operations) -> dict[str, str]:
    pools, plan = operations.study.model.network.allocated, operations.plan
    days = plan.shape[1]
    width = max(10.0, 1.6 + 0.27 * days) if days > FEW_DAYS else max(3.4, 1.6 + 0.25 * days)
    maps: dict[str, str] = {}
    for mission, title in wording.MISSION_TITLES.items():
        rows = [at for at, pool in enumerate(pools) if pool.mission == mission and plan[at].any()]
        if rows:
            names = [
                f"{charts.short(pools[at].fleet.type, 14)} {pools[at].fleet.base}" for at in rows
            ]
            maps[title] = charts.heat_map(mission, names, plan[rows], plan.max(), width)
    return maps


def _leases(operations: Operations, baseline: Floats) -> list[dict[str, Any]]:
    model, leases = operations.study.model, []
    for fleet in model.tables.fleets:
        aircraft = model.tables.aircraft[fleet.type]
        own = model.network.pools_of(fleet)
        by_day = operations.plan[own].sum(axis=0)
        if aircraft.operator == "lease" and (by_day.any() or baseline[own].any()):
            leases.append(
                {
                    "fleet": fleet,
                    "when": _spans(by_day),
                    "days": by_day.sum(),
                    "cost": by_day.sum() * aircraft.daily_rate,
                    "baseline": baseline[own].sum(),
                }
            )
    return leases


def _spans(by_day: Floats) -> list[str]:
    """Return runs of equal days, such as "2 on days 1–3"."""
    spans = []
    for count, run in groupby(enumerate(by_day.round(2).tolist(), 1), key=lambda each: each[1]):
        first, *rest = (day for day, _ in run)
        if count:
            spans.append(
                f"{count:g} on " + (f"days {first}–{rest[-1]}" if rest else f"day {first}")
            )
    return spans
