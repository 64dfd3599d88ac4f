"""`survive`: runs that are killed, reordered or interrupted lose nothing."""

from __future__ import annotations

import json
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bench.answers import fault
from bench.cases import Case
from bench.commands.common import FOLDER, Counts, benchmark, problems, ranks_option
from bench.commands.numerics import numerics
from bench.process import measure
from bench.runner import Runner
from bench.tables import Row, publish
from pbnb.errors import SolverError
from pbnb.options import Options

if TYPE_CHECKING:
    from oracle.reference import Reference

#: `split` has the bushiest trees, and so most of the races.
_TINY = (
    *("split", "continuous", "integer", "binary", "mixed"),
    *("split", "incomplete", "wild", "binary-links", "integer-links"),
)
_SCHEDULES_A_PROBLEM = 20
_KILLED_PROBLEMS = 6
#: A resumed run may take this many times the stage-2 time, and checkpoints this share of a run.
_MOST_RATIO, _MOST_SHARE = 1.3, 0.02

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


@benchmark
@problems("example-5x120")
@ranks_option
def resume(runner: Runner, names: Sequence[str], ranks: int) -> None:
    """Stop a solve halfway and resume it, against a solve that is never stopped."""
    rows: list[Row] = []
    for case in runner.cases(names):
        with tempfile.TemporaryDirectory() as name:
            folder, limit = Path(name), runner.limit_for(case)
            saving = ["--checkpoint", str(folder / "search.h5")]
            whole = _solve(runner, case, ranks, folder, limit, [])
            halfway = whole["wall_seconds"] - whole["statistics"]["search_seconds"] / 2
            stopped = _solve(runner, case, ranks, folder, halfway, saving)
            size = (folder / "search.h5").stat().st_size
            resumed = _solve(runner, case, ranks, folder, limit, [*saving, "--resume"])
        if {whole["status"], resumed["status"]} != {"optimal"}:
            raise click.ClickException(f"{case.name} was not solved within {limit:g} s.")
        unbroken, *halves = (
            run["statistics"]["stage2_seconds"] for run in (whole, stopped, resumed)
        )
        in_time = stopped["stop_reason"] == "time_limit"
        overrun = stopped["wall_seconds"] - halfway
        rows.append(
            {
                "Problem": case.name,
                "Stage 2 unbroken (s)": unbroken,
                "Before the stop (s)": halves[0],
                "After it (s)": halves[1],
                "Ratio": sum(halves) / unbroken if in_time else "solved before the stop",
                "Checkpoint (MB)": size / 1e6,
                "Stop and save (s)": overrun if in_time else None,
                "Share of the interval (%)": 100 * overrun / Options().checkpoint_every
                if in_time
                else None,
            }
        )
    note = (
        f"The targets are a ratio of {_MOST_RATIO} and a share of {_MOST_SHARE:.0%}. The time to "
        "stop and save is the stopped run's time beyond its limit, and includes a checkpoint."
    )
    publish(runner.store.folder / "survive-resume", f"Resuming on {ranks} ranks", rows, [note])


survive.add_command(resume)
survive.add_command(numerics)


def _solve(
    runner: Runner, case: Case, ranks: int, folder: Path, limit: float, more: list[str]
) -> dict[str, Any]:
    gap, log, output = runner.gap_for(case), folder / "log", folder / "result.json"
    command = [sys.executable, "-m", "pbnb", *case.solve_arguments(), "--method", "tree"]
    command += ["--ranks", str(ranks), "--gap", str(gap), "--time-limit", str(limit)]
    command += ["--json", str(output), *more]
    if case.group == "example":
        command += ["--out", str(folder / "report")]
    if measure(command, log, 1.1 * limit + 60, runner.memory).exit_status:
        raise click.ClickException(f"pbnb failed on {case.name}:\n{log.read_text()}")
    answer: dict[str, Any] = json.loads(output.read_text(encoding="utf-8"))
    if complaint := fault(case, answer, gap):
        raise click.ClickException(f"pbnb was wrong on {case.name}: {complaint}")
    return answer


def _require_none(failures: list[str]) -> None:
    if failures:
        raise click.ClickException(f"{len(failures)} of the runs went wrong.")
