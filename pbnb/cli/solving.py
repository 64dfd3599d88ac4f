"""`pbnb solve`, `evaluate` and `estimate`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pbnb
from pbnb.analysis.estimate import CONFIDENCE, EVALUATION_SAMPLE, REPLICATIONS
from pbnb.cli.files import SAMPLING, problem_argument
from pbnb.cli.run import Run, ranked_command
from pbnb.common.techniques import TECHNIQUES
from pbnb.launch.machine import default_ranks
from pbnb.launch.sizing import useful_ranks
from pbnb.options import SETTINGS, Options

if TYPE_CHECKING:
    from pbnb.modelling import Problem

_EVALUATING = ("ranks", "time_limit", "relax", "cvar_level", "cvar_weight", *SAMPLING)
_PLAN = partial(click.option, "--plan", type=click.Path(path_type=Path), metavar="RESULT.json")


def _ranks_for_files(arguments: dict[str, Any], options: Options) -> int:
    if options.method == "extensive" and not options.value_of_information:
        return 1
    sample = options.sample and options.sample * arguments.get("replications", 1)
    return useful_ranks(arguments["files"], sample, default_ranks())


def _read_on_root(files: tuple[Path, ...], maximise: bool) -> Problem:
    return pbnb.Problem._deferred(partial(pbnb.read, *files, maximise=maximise))


@click.command(epilog=f"The techniques are {', '.join(TECHNIQUES)}.")
@problem_argument
@ranked_command(SETTINGS, Options(), _ranks_for_files)
def solve(run: Run, files: tuple[Path, ...], maximise: bool) -> None:
    """Find the best plan, and prove how good it is.

    FILES are SMPS core, time and stoch files, gzipped or not; or their stem, their folder or a
    .smps list; or a folder with one MPS or LP file per scenario.
    """
    run.print_summary(run.solve(_read_on_root(files, maximise)))


@click.command()
@problem_argument
@_PLAN(required=True, help="A result file, or a JSON object of values by column name.")
@ranked_command((*_EVALUATING, "second_stage"), Options(), _ranks_for_files)
def evaluate(run: Run, files: tuple[Path, ...], maximise: bool, plan: Path) -> None:
    """Evaluate a given plan in every scenario."""
    from pbnb.api import tasks
    from pbnb.cli.summary import of_evaluation

    evaluation = tasks.evaluate(run._job, _read_on_root(files, maximise), plan, run.options)
    run._save(evaluation, of_evaluation)
    run.echo(of_evaluation(evaluation))


@click.command()
@problem_argument
@click.option(
    "--replications", default=REPLICATIONS, show_default=True, help="Solve this many samples."
)
@click.option(
    "--evaluation-sample",
    default=EVALUATION_SAMPLE,
    show_default=True,
    help="Evaluate the plan on this many scenarios.",
)
@click.option("--confidence", default=CONFIDENCE, show_default=True, help="Of the intervals.")
@_PLAN(help="Judge this plan, not one found from a sample.")
@ranked_command(
    (*_EVALUATING, "stage1_ranks", "gap", "method", "enable", "disable"),
    Options(sample=100),
    _ranks_for_files,
)
def estimate(
    run: Run, files: tuple[Path, ...], maximise: bool, plan: Path | None, **design: Any
) -> None:
    """Give confidence intervals on the true optimum and a plan's gap.

    Each replication solves a fresh sample of the scenarios.
    """
    from pbnb.api import tasks

    intervals = tasks.estimate(
        run._job, _read_on_root(files, maximise), plan, run.options, **design
    )
    run._save(intervals, str)
    run.echo(str(intervals))
