"""`python -m bench`: the benchmarks' command line."""

import signal
import sys
from typing import Any

import click

from bench.commands.ablation import ablation
from bench.commands.compare import compare
from bench.commands.confirm import confirm
from bench.commands.field import field
from bench.commands.frontier import frontier
from bench.commands.grid import grid
from bench.commands.growth import growth
from bench.commands.hosts import hosts
from bench.commands.passes import passes
from bench.commands.quick import quick
from bench.commands.ranks import ranks
from bench.commands.scaling import scaling
from bench.commands.whole import whole
from bench.commands.work import work
from bench.survive import survive
from pbnb.errors import InputError, SolverError


class Benchmarks(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (InputError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            context.exit(2)
        except SolverError as error:
            raise click.ClickException(str(error)) from None


main = Benchmarks(
    commands=[
        ablation,
        compare,
        confirm,
        field,
        frontier,
        grid,
        growth,
        hosts,
        passes,
        quick,
        ranks,
        scaling,
        survive,
        whole,
        work,
    ],
    help="Measure pbnb. Each run is stored as it ends, so a command that is repeated resumes.",
)

if __name__ == "__main__":
    # Leave through the `finally` that ends the run in hand.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    main(prog_name="python -m bench")
