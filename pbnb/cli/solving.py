"""`pbnb solve`, `evaluate` and `estimate`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from pbnb.analysis.estimate import CONFIDENCE, EVALUATION_SAMPLE, REPLICATIONS
from pbnb.analysis.frontier import LEVEL, POINTS, check_picture
from pbnb.cli.files import SAMPLING, deferred, problem_argument
from pbnb.cli.run import Run, ranked_command
from pbnb.common.techniques import TECHNIQUES
from pbnb.launch.machine import default_ranks
from pbnb.launch.sizing import useful_ranks
from pbnb.options import SETTINGS, Options

_EVALUATING = ("ranks", "time_limit", "relax", "cvar_level", "cvar_weight", *SAMPLING)
_PLAN = partial(click.option, "--plan", type=click.Path(path_type=Path), metavar="RESULT.json")


def _ranks_for_files(arguments: dict[str, Any], options: Options) -> int:
    if options.method == "extensive" and not options.value_of_information:
        return 1
    sample = options.sample and options.sample * arguments.get("replications", 1)
    return useful_ranks(arguments["files"], sample, default_ranks())


@click.command(epilog=f"The techniques are {', '.join(TECHNIQUES)}.")
@problem_argument
@ranked_command(SETTINGS, Options(), _ranks_for_files)
def solve(run: Run, **problem: Any) -> None:
    """Find the best plan, and prove how good it is.

    FILES are SMPS core, time and stoch files, gzipped or not; or their stem, their folder or a
    .smps list; or a folder with one MPS or LP file per scenario; or one whole model in an MPS or
    LP file, perhaps with a .dec or .ann file.
    """
    run.print_summary(run.solve(deferred(problem)))


@click.command()
@problem_argument
@_PLAN(required=True, help="A result file, or a JSON object of values by column name.")
@ranked_command((*_EVALUATING, "second_stage", "duals"), Options(), _ranks_for_files)
def evaluate(run: Run, plan: Path, **problem: Any) -> None:
    """Evaluate a given plan in every scenario."""
    from pbnb.api import tasks
    from pbnb.cli.summary import of_evaluation

    evaluation = tasks.evaluate(run._job, deferred(problem), plan, run.options)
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
def estimate(run: Run, plan: Path | None, **design: Any) -> None:
    """Give confidence intervals on the true optimum and a plan's gap.

    Each replication solves a fresh sample of the scenarios.
    """
    from pbnb.api import tasks

    problem = deferred(design)
    intervals = tasks.estimate(run._job, problem, plan, run.options, **design)
    run._save(intervals, str)
    run.echo(str(intervals))


@click.command()
@problem_argument
@click.option("--points", default=POINTS, show_default=True, help="Take this many weights.")
@click.option(
    "--plot", type=click.Path(), metavar="FILE", help="Draw it to a PNG, SVG or PDF file."
)
@ranked_command(
    ("ranks", "gap", "time_limit", "work_limit", "method", "relax", "cvar_level", *SAMPLING),
    Options(cvar_level=LEVEL),
    _ranks_for_files,
)
def frontier(run: Run, points: int, plot: str | None, **problem: Any) -> None:
    """Trace the frontier between the mean and CVaR.

    It has the best plan for each of evenly spaced weights on CVaR, from 0 to 1.
    """
    from pbnb.api import tasks
    from pbnb.transport.collective import on_root

    if plot is not None:
        on_root(run._job.world, lambda: check_picture(plot))
    found = tasks.frontier(run._job, deferred(problem), points, run.options)
    run._save(found, str)
    run.echo(str(found))
    if plot is not None:
        on_root(run._job.world, lambda: found.plot(plot))
