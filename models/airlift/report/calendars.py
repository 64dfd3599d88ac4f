"""A plan as a workbook: a summary, and a calendar for each base."""

from __future__ import annotations

import pbnb
from pbnb_airlift.model import plans
from pbnb_airlift.model.allocations import whole
from pbnb_airlift.model.horizon import beyond_horizon
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.model.variables import DOLLARS, Model
from pbnb_airlift.report import wording
from pbnb_airlift.report.evidence import Evidence
from pbnb_airlift.tables.workbook import Page, workbook_bytes


def plan_workbook(
    study: Study, result: pbnb.Result, options: pbnb.Options, evidence: Evidence | None = None
) -> bytes:
    model = study.model
    plan = plans.from_columns(model, result.first_stage)
    changed, steps = plans.count_changes(plan)
    rows: list[tuple[object, ...]] = [
        ("Airlift plan", model.settings.name),
        ("Planned for", wording.describe(study)),
        (f"{wording.cost_name(options)} ($)", round((result.objective or 0) * DOLLARS)),
        ("Day-to-day changes", f"{changed} of {steps} steps"),
        *(("Saving", line) for line in (wording.savings(evidence) if evidence else ())),
        *(("Beyond the plan", line) for line in beyond_horizon(model)),
        ("Search", wording.outcome(result, options)),
    ]
    if assumed := model.tables.count_assumed():
        rows.append(("Input rows marked as assumed", assumed))
    return workbook_bytes([("summary", Page(rows)), *_calendars(model, plan).items()])


def _calendars(model: Model, plan: Floats) -> dict[str, Page]:
    header = ["type", "mission", *(model.calendar.cells(day)[-1] for day in model.days.tolist())]
    by_base: dict[str, list[list[object]]] = {}
    for fleet, reserve in plans.reserves(model, plan).items():
        lines = {
            model.network.allocated[at].mission: plan[at] for at in model.network.pools_of(fleet)
        }
        if model.tables.aircraft[fleet.type].military:
            lines["reserve"] = reserve
        if (out := (fleet.aircraft or 0) - model.tables.available(fleet, model.days)).any():
            lines["out"] = out
        by_base.setdefault(fleet.base, [header]).extend(
            [fleet.type, name, *map(whole, counts.round(3))] for name, counts in lines.items()
        )
    return {base: Page(rows, frozen=2) for base, rows in by_base.items()}
