"""`replan`: the rest of a published plan, made again under the tables as they now are."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import pbnb
from pbnb.cli import Run
from pbnb_airlift.commands import folders, solving
from pbnb_airlift.commands.solved import Solved
from pbnb_airlift.model import plans
from pbnb_airlift.model.allocations import read_allocation
from pbnb_airlift.model.study import Study, load_study
from pbnb_airlift.model.variables import Published


def replan(run: Run, chosen: dict[str, Any], published: Path, today: str, out: Path) -> None:
    if out.resolve() == published.resolve():
        raise pbnb.InputError(f"--out {out} would replace the published plan; choose another")
    solved = Solved.read(published)
    run, asked = solving.take_draws(run, chosen)
    before = solved.choices
    choices = replace(
        asked,
        days=asked.days or before.days,
        scenarios=asked.scenarios or before.scenarios,
        crews=before.crews if asked.crews is None else asked.crews,
        seed=asked.seed or before.seed,
        latin_hypercube=asked.latin_hypercube or before.latin_hypercube,
        fixed=False,
    )
    study = load_study(choices, solved.pools)
    days = before.days or len(study.model.days)
    if len(study.model.days) < days:
        raise pbnb.InputError(f"--days must be at least the published plan's {days}")
    plan = read_allocation(study.model, published / folders.ALLOCATION, None)[:, :days]
    study = study.departing_from(Published(plan, _read_today(study, today, days))).checked()
    options = solving.with_start(run.options, study)
    start = options.start or plans.to_columns(study.model, plans.nearest_to_published(study.model))
    solving.plan_and_report(replace(run, options=replace(options, start=start)), study, out)


def _read_today(study: Study, today: str, days: int) -> int:
    calendar = study.model.calendar
    try:
        day = calendar.read_day(today)
    except ValueError as error:
        raise pbnb.InputError(f"--today: {error}") from None
    if not 1 <= day <= days:
        span = calendar.span(0, days - 1)
        raise pbnb.InputError(f"--today: {today!r:.60} is outside the published plan, {span}")
    return day - 1
