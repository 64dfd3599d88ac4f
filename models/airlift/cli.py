"""`pbnb airlift`. Each command imports its work late, so that `pbnb` starts quickly."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pbnb.cli import Run, solver_command
from pbnb_airlift.limits import GAP, MOST_DAYS, MOST_SCENARIOS

Command = Callable[..., None]
PATH = click.Path(path_type=Path)
FOLDER = click.argument("folder", metavar="[DIR]", required=False, type=click.Path())


def _model_options(command: Command) -> Command:
    options = [
        FOLDER,
        click.option("--days", type=click.IntRange(1, MOST_DAYS), metavar="D", help="Plan D days."),
        click.option(
            "--scenarios",
            type=click.IntRange(1, MOST_SCENARIOS),
            metavar="N",
            help="Draw N scenarios, even if scenarios.csv lists some.",
        ),
        click.option("--fixed/--daily", default=None, help="Hold one allocation for all days."),
        click.option("--crews/--no-crews", default=None, help="Model military crews."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.group()
def airlift() -> None:
    """Allocate aircraft to airlift missions under uncertain demand."""


@airlift.command()
@click.argument("folder", metavar="DIR", type=PATH)
def init(folder: Path) -> None:
    """Write the example's settings and tables to DIR, for editing. No file is overwritten."""
    from pbnb_airlift.commands.folders import write_example

    for line in write_example(folder):
        click.echo(line)


@airlift.command()
@_model_options
@click.option("--out", type=PATH, metavar="DIR", help="Write the plan and its report to DIR.")
@solver_command(gap=GAP)
def solve(run: Run, out: Path | None, **chosen: Any) -> None:
    """Find the best allocation for the tables in DIR, or for the built-in example."""
    from pbnb_airlift.commands import solving

    solving.solve(run, chosen, out)


@airlift.command()
@_model_options
@click.option("--seed", type=click.IntRange(0), default=0, metavar="K", help="Seed the draws.")
@click.option(
    "--to", "stem", required=True, type=PATH, metavar="STEM", help="Write STEM.cor, .tim and .sto."
)
def export(stem: Path, **chosen: Any) -> None:
    """Write the model as SMPS, with costs in thousands of dollars."""
    from pbnb_airlift.commands import solving

    if line := solving.export(chosen, stem):
        click.echo(line)


@airlift.command()
@click.argument("out", metavar="OUT", type=PATH)
@click.option("--allocation", type=PATH, metavar="FILE", help="Use FILE, not OUT/allocation.csv.")
@click.option("--tables", type=click.Path(), metavar="DIR", help="The tables, if they have moved.")
@click.option("--ranks", type=click.IntRange(1), metavar="N", help="Start N local ranks.")
def price(out: Path, allocation: Path | None, tables: str | None, ranks: int | None) -> None:
    """Evaluate an edited allocation.csv against the plan that `solve --out OUT` found."""
    from pbnb_airlift.commands.price import compare_edited

    if text := compare_edited(out, allocation, tables, ranks):
        click.echo(text)


@airlift.command()
@_model_options
@click.option("--out", type=PATH, metavar="DIR", help="Write both plans and reports under DIR.")
@solver_command(gap=GAP)
def experiments(run: Run, out: Path | None, **chosen: Any) -> None:
    """Repeat the paper's two experiments: 6 contrasting scenarios, and 120 random ones."""
    from pbnb_airlift.commands.experiments import repeat

    repeat(run, chosen, out)
