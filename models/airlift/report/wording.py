"""Figures as a planner reads them, for the terminal and the report."""

from __future__ import annotations

import pbnb
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.model.variables import DOLLARS, Model
from pbnb_airlift.report.comparison import CONFIDENCE, Comparison
from pbnb_airlift.report.evidence import Evidence
from pbnb_airlift.tables.records import MISSIONS

MISSION_TITLES = dict(zip(MISSIONS, ("Channel", "Contingency", "SAAM"), strict=True))


def money(dollars: float) -> str:
    sign, size = "-" if round(dollars) < 0 else "", abs(dollars)
    return f"{sign}${size / 1e6:,.2f}M" if size >= 1e6 else f"{sign}${size:,.0f}"


def percent(share: float | None, signed: bool = False) -> str:
    return "n/a" if share is None else f"{round(share, 3) + 0.0:{'+' if signed else ''}.1%}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe(study: Study) -> str:
    settings = study.model.settings
    start = f" from {settings.start.day} {settings.start:%b %Y}" if settings.start else ""
    origin = "listed" if study.listed else f"drawn with seed {study.choices.seed}"
    return ", ".join(
        [
            counted(settings.days, "day") + start,
            f"{counted(len(study.scenarios.names), 'scenario')} {origin}",
            "fixed allocation" if settings.fixed else "daily allocation",
            "with crews" if settings.crews else "without crews",
        ]
    )


def cost_name(options: pbnb.Options) -> str:
    return "Risk-weighted cost" if options.cvar_weight else "Expected cost"


def outcome(result: pbnb.Result, options: pbnb.Options) -> str:
    stop = result.stop_reason.replace("_", " ")
    search = f"{result.wall_seconds:.1f} s on {counted(result.ranks, 'rank')}"
    if result.objective is None:
        return f"No plan was found ({stop}, {search})."
    cost = cost_name(options)
    bound = "no bound yet"
    if result.bound is not None and result.gap is not None:
        bound = f"no plan is below {money(result.bound * DOLLARS)}, a gap of {result.gap:.2%}"
    # The engine's "optimal" means within the gap asked for, which may be wide.
    state = "gap reached" if result.stop_reason == "gap" else f"{result.status}, {stop}"
    return f"{cost} {money(result.objective * DOLLARS)}; {bound} ({state}, {search})."


def allocation_table(model: Model, plan: Floats) -> str:
    """Return the pools that have any aircraft, with a column for each day."""
    unit, days = "day", [str(day + 1) for day in model.days]
    if model.settings.start:
        dates = [model.calendar.date_of(day) for day in model.days.tolist()]
        unit = "-".join(dict.fromkeys(f"{date:%b}" for date in dates))
        days = [str(date.day) for date in dates]
    if model.settings.fixed:
        unit, days = "day", ["all"]
    rows = [["type", "base", f"mission / {unit}", *days]] + [
        [pool.fleet.type, pool.fleet.base, pool.mission, *(f"{n:.4g}" for n in counts[: len(days)])]
        for pool, counts in zip(model.network.allocated, plan, strict=True)
        if counts.any()
    ]
    widths = [max(2, *map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        " ".join(
            c.ljust(widths[at] + 1) if at < 3 else c.rjust(widths[at]) for at, c in enumerate(row)
        )
        for row in rows
    )


def with_interval(comparison: Comparison) -> str:
    low, high = map(percent, comparison.interval)
    return f"{percent(comparison.saving)} ({CONFIDENCE:.0%} interval {low} to {high})"


def caution(evidence: Evidence, options: pbnb.Options) -> str:
    """Explain a plan that its baseline beats on the very scenarios it was made for."""
    rival = evidence.baseline
    if rival is None or rival.planned is None or round(rival.planned.saving, 3) >= 0:
        return ""
    if options.cvar_weight:
        return f"The {rival.name} is cheaper on average; this plan also weighs the worst cases."
    return (
        f"The {rival.name} is cheaper, as the search stopped short of the best plan. "
        "Lower --gap, or give it more time."
    )


def savings(evidence: Evidence) -> list[str]:
    lines = [
        f"On {len(rival.fresh.names)} fresh scenarios, saving on the {rival.name}: "
        f"{with_interval(rival.fresh)}."
        for rival in (evidence.baseline, evidence.fixed)
        if rival and rival.fresh
    ]
    if evidence.baseline and (planned := evidence.baseline.planned):
        lines.append(
            f"Saving on the {evidence.baseline.name} in the scenarios planned for: "
            f"{percent(planned.saving)} on average, at most {percent(planned.savings.max())}; "
            f"variance {percent(planned.variance_change, signed=True)}."
        )
    return lines


def skipped(evidence: Evidence) -> str:
    if not evidence.skipped:
        return ""
    return f"The run was stopped before {'; '.join(evidence.skipped)}."


def table(rows: list[list[str]]) -> str:
    """Align the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def edit(both: Comparison, cells: int) -> str:
    """Describe an edited plan, with the optimised one as its baseline."""
    edited, optimised = both.mean(both.plan), both.mean(both.baseline)
    return (
        f"{counted(cells, 'cell')} changed; evaluated on {counted(len(both.names), 'scenario')}.\n"
        f"Optimised plan: {money(optimised)} expected, {money(both.baseline.max())} at worst\n"
        f"Edited plan:    {money(edited)} expected, {money(both.plan.max())} at worst\n"
        f"Difference:     {money(edited - optimised)} ({percent(-both.saving, True)}); "
        f"the edit costs more in {counted(both.dearer, 'scenario')}"
    )
