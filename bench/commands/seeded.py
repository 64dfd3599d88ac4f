"""`survive dual`: small problems with integer recourse and any first stage close, and are right."""

from __future__ import annotations

import itertools
import time
from collections import Counter
from pathlib import Path

import click

from bench.commands.common import FOLDER
from bench.tables import Row, publish

_FAMILIES = "integer-links", "continuous-links", "dual-mixed", "dual-tenders", "dual-wild"
_VERDICTS = "closed", "open", "wrong"
_LEAST_CLOSED = 0.99


@click.command()
@click.option("--runs", type=click.IntRange(min=1), default=500, show_default=True)
@click.option("--first", type=click.IntRange(min=0), default=0, help="The first seed.")
@click.option(
    "--work-limit",
    type=click.FloatRange(min=0, min_open=True),
    default=5.0,
    show_default=True,
    help="Work units for each run.",
)
@click.option("--results", type=FOLDER, default="bench-results", show_default=True)
def dual(runs: int, first: int, work_limit: float, results: Path) -> None:
    """Solve seeded problems by --method dual alone, and check each against its extensive form."""
    counts: Counter[tuple[str, str]] = Counter()
    notes = []
    every = ((family, seed) for seed in itertools.count(first) for family in _FAMILIES)
    for family, seed in itertools.islice(every, runs):
        verdict, reason = _judge(family, seed, work_limit)
        counts.update([(family, verdict), ("all", verdict)])
        if verdict != "closed":
            notes.append(f"{family}, seed {seed}, is {verdict}: {reason}")
    rows: list[Row] = [
        {"Family": family, **{each.capitalize(): counts[family, each] for each in _VERDICTS}}
        for family in (*_FAMILIES, "all")
    ]
    publish(results / "survive-dual", "Integer recourse with any first stage", rows, notes)
    if counts["all", "wrong"] or counts["all", "closed"] < _LEAST_CLOSED * runs:
        raise click.ClickException("An answer is wrong, or too many problems stay open.")


def _judge(family: str, seed: int, work_limit: float) -> tuple[str, str]:
    from oracle.audit import Fault, check_honest, check_solved
    from oracle.problems import draw
    from oracle.reference import Reference
    from pbnb import Options
    from pbnb.engine.control import Control
    from pbnb.engine.solve import solve
    from pbnb.transport.memory import Alone

    reference, options = (
        Reference(draw(family, seed)),
        Options(method="dual", work_limit=work_limit),
    )
    result = solve(Alone(), reference.problem.instance(), options, Control(time.monotonic()))
    try:
        if result.status in ("feasible", "unknown"):
            check_honest(result, reference)
            return "open", f"it ended by {result.stop_reason} at a gap of {result.gap}"
        check_solved(result, reference, options.gap)
    except Fault as fault:
        return "wrong", str(fault)
    return "closed", ""
