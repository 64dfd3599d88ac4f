"""`survive`: runs that are killed, reordered or interrupted lose nothing."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bench.commands.common import FOLDER, Counts
from bench.commands.numerics import numerics
from bench.commands.resume import resume
from bench.commands.seeded import dual
from bench.tables import Row, publish
from pbnb.errors import SolverError

if TYPE_CHECKING:
    from oracle.reference import Reference

#: `split` has the bushiest trees, and so most of the races.
_TINY = (
    *("split", "continuous", "integer", "binary", "mixed"),
    *("split", "incomplete", "wild", "binary-links", "integer-links"),
)
_SCHEDULES_A_PROBLEM = 20
_KILLED_PROBLEMS = 6

_results = click.option("--results", type=FOLDER, default="bench-results", show_default=True)
_first = click.option("--first", type=click.IntRange(min=0), default=0, help="The first seed.")


@click.group()
def survive() -> None:
    """Check that answers are right and checkpoints lose nothing, on real or simulated ranks."""


@lru_cache(maxsize=_KILLED_PROBLEMS)
def _reference(family: str, seed: int, columns: int) -> Reference:
    from oracle.problems import draw, market_split
    from oracle.reference import Reference

    return Reference(market_split(seed, columns) if family == "split" else draw(family, seed))


@survive.command()
@click.option("--runs", type=click.IntRange(min=1), default=50, show_default=True)
@click.option("--ranks", "counts", type=Counts(), default="1,2,3", show_default=True)
@_first
@_results
def kills(runs: int, counts: Sequence[int], first: int, results: Path) -> None:
    """Kill real runs with SIGKILL at random moments, and resume each on other ranks."""
    from oracle.kills import kill_and_resume

    if len(counts) < 2:
        raise click.UsageError("--ranks needs two counts at least, such as 1,2.")
    rows: list[Row] = []
    failures = []
    for seed in range(first, first + runs):
        which = seed % _KILLED_PROBLEMS
        family = "split" if which % 3 else "wide"
        try:
            with tempfile.TemporaryDirectory() as folder:
                run = kill_and_resume(_reference(family, which, 9), seed, counts, Path(folder))
        except AssertionError as error:
            failures.append(f"Seed {seed}: {error}")
            click.echo(failures[-1], err=True)
            continue
        rows.append(
            {
                "Seed": seed,
                "Problem": f"{family}-{which}",
                "Ranks": "{} then {}".format(*run.ranks),
                "Killed in": "the root" if run.saved.at_root else "the tree",
                "Open vertices saved": run.saved.vertices,
                "Optimum": run.result.objective,
            }
        )
        click.echo(f"Seed {seed} survived.", err=True)
    note = (
        f"{len(rows)} of {runs} killed runs were resumed with the saved incumbent and bound, and "
        "reached the optimum."
    )
    publish(results / "survive-kills", "Runs killed and resumed", rows, [note, *failures])
    _require_none(failures)


@survive.command()
@click.option("--runs", type=click.IntRange(min=2), default=10_000, show_default=True)
@_first
@_results
def schedules(runs: int, first: int, results: Path) -> None:
    """Audit simulated schedules. Every second one resumes a snapshot of the one before."""
    from oracle.schedules import survives

    tallies: dict[str, Counter[str]] = {family: Counter() for family in _TINY}
    failures = []
    for seed in range(first, first + runs // 2):
        problem = 2 * seed // _SCHEDULES_A_PROBLEM
        family = _TINY[problem % len(_TINY)]
        try:
            trials = survives(_reference(family, problem, 5), seed)
        except (AssertionError, SolverError) as error:
            failures.append(f"Seed {seed} ({family}-{problem}): {error}")
            click.echo(failures[-1], err=True)
            continue
        for trial in trials:
            counts = trial.result.statistics
            tallies[family].update(Schedules=1, Steps=trial.auditor.steps, Steals=counts["steals"])
            tallies[family].update(Vertices=counts["vertices"], Snapshots=len(trial.snapshots))
        if (done := 2 * (seed - first + 1)) % 200 == 0:
            click.echo(f"{done} schedules, {len(failures)} faults", err=True)
    rows: list[Row] = [{"Family": family, **tally} for family, tally in tallies.items() if tally]
    passed = sum(tally["Schedules"] for tally in tallies.values())
    note = (
        f"{passed:,} of {runs // 2 * 2:,} simulated schedules ended with the right answer, no "
        "vertex lost or solved twice, and a valid bound after every step."
    )
    publish(results / "survive-schedules", "Simulated schedules", rows, [note, *failures])
    _require_none(failures)


survive.add_command(resume)
survive.add_command(numerics)
survive.add_command(dual)


def _require_none(failures: list[str]) -> None:
    if failures:
        raise click.ClickException(f"{len(failures)} of the runs went wrong.")
