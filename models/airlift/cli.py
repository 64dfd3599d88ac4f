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
RANKS = click.option("--ranks", type=click.IntRange(1), metavar="N", help="Start N local ranks.")
DAYS = click.option("--days", type=click.IntRange(1, MOST_DAYS), metavar="D", help="Plan D days.")
SCENARIOS = click.option(
    "--scenarios",
    type=click.IntRange(1, MOST_SCENARIOS),
    metavar="N",
    help="Draw N scenarios, even if scenarios.csv lists some.",
)
CREWS = click.option("--crews/--no-crews", default=None, help="Model military crews.")


def _model_options(command: Command) -> Command:
    options = [
        click.argument("folder", metavar="[TABLES]", required=False, type=click.Path()),
        DAYS,
        SCENARIOS,
        click.option("--fixed/--daily", default=None, help="Hold one allocation for all days."),
        CREWS,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.group()
def airlift() -> None:
    """Allocate aircraft to airlift missions under uncertain demand."""


@airlift.command()
@click.argument("folder", metavar="TABLES", type=PATH)
def init(folder: Path) -> None:
    """Write the example to a folder or an .xlsx workbook, for editing. No file is overwritten."""
    from pbnb_airlift.commands.starting import write_example

    click.echo("\n".join(write_example(folder)))


@airlift.command()
@click.argument("folder", metavar="DIR", type=PATH)
def upgrade(folder: Path) -> None:
    """Rewrite the tables in DIR in the newest format, and keep a copy of the old ones."""
    from pbnb_airlift.commands import starting

    click.echo("\n".join(starting.upgrade(folder)))


@airlift.command()
@_model_options
@click.option("--out", type=PATH, metavar="DIR", help="Write the plan and its report to DIR.")
@solver_command(gap=GAP)
def solve(run: Run, out: Path | None, **chosen: Any) -> None:
    """Find the best allocation for a folder or workbook of tables, or for the example."""
    from pbnb_airlift.commands import solving

    solving.solve(run, chosen, out)


@airlift.command()
@click.argument("folder", metavar="TABLES", type=click.Path())
@click.option("--published", required=True, type=PATH, metavar="DIR", help="The plan so far.")
@click.option(
    "--today", required=True, metavar="DAY", help="The first day or date that may change."
)
@click.option("--out", required=True, type=PATH, metavar="DIR", help="Write the new plan to DIR.")
@DAYS
@SCENARIOS
@CREWS
@solver_command(gap=GAP)
def replan(run: Run, published: Path, today: str, out: Path, **chosen: Any) -> None:
    """Plan again from today under changed tables, and pay for each departure from the plan."""
    from pbnb_airlift.commands import replan

    replan.replan(run, chosen, published, today, out)


@airlift.command()
@click.argument("outs", metavar="DIR DIR", nargs=2, type=PATH)
@click.option("--tables", type=click.Path(), metavar="TABLES", help="Use these for both plans.")
@click.option(
    "--scenarios", type=click.IntRange(2, MOST_SCENARIOS), metavar="N", help="Draw N scenarios."
)
@RANKS
def compare(
    outs: tuple[Path, Path], tables: str | None, scenarios: int | None, ranks: int | None
) -> None:
    """Set two plans side by side on the same fresh scenarios, each under its own tables."""
    from pbnb_airlift.commands.compare import side_by_side

    if text := side_by_side(outs, tables, scenarios, ranks):
        click.echo(text)


@airlift.command()
@click.argument("out", metavar="OUT", type=PATH)
@click.option("--scenario", metavar="NAME", help="By default, the one that costs most.")
def flights(out: Path, scenario: str | None) -> None:
    """Print one scenario's flights under the plan in OUT, by day and route, as CSV."""
    import pbnb
    from pbnb_airlift.commands.flights import list_flights

    listed = list_flights(out, scenario)
    if pbnb.is_root():
        click.echo(listed, nl=False)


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
@click.option("--tables", type=click.Path(), metavar="TABLES", help="If they have moved.")
@RANKS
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
