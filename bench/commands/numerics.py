"""`survive numerics`: no answer is wrong on models that strain the tolerances."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from bench.commands.common import FOLDER
from bench.tables import Row, publish
from oracle.numerics.families import FAMILIES
from oracle.numerics.runs import METHODS, VERDICTS, Outcome, audit, parse, schedule

_LEAST_CLOSED = 0.99


@click.command()
@click.argument("keys", nargs=-1)
@click.option("--runs", type=click.IntRange(min=1), default=2000, show_default=True)
@click.option("--family", "families", type=click.Choice(FAMILIES), multiple=True)
@click.option("--method", "methods", type=click.Choice(METHODS), multiple=True)
@click.option(
    "--limit",
    type=click.FloatRange(min=0, min_open=True),
    default=5.0,
    show_default=True,
    help="Seconds for each run.",
)
@click.option("--first", type=click.IntRange(min=0), default=0, help="The first seed.")
@click.option("--export", type=FOLDER, help="Write the problems to this folder, as SMPS.")
@click.option("--results", type=FOLDER, default="bench-results", show_default=True)
def numerics(
    keys: Sequence[str],
    runs: int,
    families: Sequence[str],
    methods: Sequence[str],
    limit: float,
    first: int,
    export: Path | None,
    results: Path,
) -> None:
    """Audit answers on penalties, big-M rows, huge bounds and rare scenarios.

    KEYS, such as penalties:3:tree or penalties:3, name the only runs to make.
    """
    try:
        named = [run for key in keys for run in parse(key)]
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    listed = itertools.islice(schedule(families or FAMILIES, methods or METHODS, first), runs)
    outcomes: list[Outcome] = []
    for outcome in audit(named or listed, results / "numerics-references", limit, export):
        outcomes.append(outcome)
        if outcome.verdict != "closed":
            click.echo(_line(outcome), err=True)
        if len(outcomes) % 200 == 0:
            click.echo(f"{len(outcomes):,} runs", err=True)
    groups = {name: [each for each in outcomes if each.run.family == name] for name in FAMILIES}
    rows = [_row(name, group) for name, group in (groups | {"all": outcomes}).items() if group]
    checks = Counter({each.run[:2]: each.confirmed_by for each in outcomes}.values())
    notes = [
        f"Of {checks.total():,} problems, HiGHS confirmed the exact optimum of {checks['HiGHS']:,} "
        f"and SCIP of {checks['SCIP']:,} more. On {checks['neither']:,}, neither confirmed it."
    ]
    if bad := [f"- {_line(each)}" for each in outcomes if each.verdict != "closed"]:
        notes.append("\n".join(bad))
    publish(results / "survive-numerics", "Numerical traps", rows, notes)
    tally = Counter(each.verdict for each in outcomes)
    if tally["wrong"] or tally["unsettled"] or tally["closed"] < _LEAST_CLOSED * len(outcomes):
        counts = ", ".join(f"{tally[verdict]:,} {verdict}" for verdict in VERDICTS)
        raise click.ClickException(f"The audit failed: {counts}.")


def _row(name: str, outcomes: Sequence[Outcome]) -> Row:
    tally = Counter(each.verdict for each in outcomes)
    counts = {verdict.capitalize(): tally[verdict] for verdict in VERDICTS}
    seconds = sum(each.seconds for each in outcomes)
    return {"Family": name, "Runs": len(outcomes), **counts, "Time (s)": seconds}


def _line(outcome: Outcome) -> str:
    return f"{outcome.verdict} {outcome.run} {outcome.reason}"
