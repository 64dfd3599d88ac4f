"""`grid`: a PyPSA network through pbnb, against PyPSA's own `optimize`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import click

from bench.commands.common import benchmark, ranks_option
from bench.runner import Runner
from bench.tables import Row, publish
from bench.timed import timed

METHOD = (
    "The network of `examples/grid_pypsa.py`, with assumed data. Seconds run from the network to "
    "its tables of values and prices, so both include building the linopy model."
)


@benchmark
@click.option("--hours", type=click.IntRange(min=1), default=336, show_default=True)
@click.option("--scenarios", type=click.IntRange(min=2), default=5, show_default=True)
@click.option("--buses", type=click.IntRange(min=3), default=5, show_default=True)
@click.option(
    "--highs-solver",
    "solvers",
    multiple=True,
    default=["choose"],
    show_default=True,
    help="HiGHS's option `solver` for PyPSA's run, such as ipm. Repeat for several.",
)
@ranks_option
def grid(
    runner: Runner, hours: int, scenarios: int, buses: int, solvers: Sequence[str], ranks: int
) -> None:
    """Time a PyPSA network's way in and back, against `network.optimize()` on HiGHS."""
    name, size = f"grid-{buses}x{hours}x{scenarios}", [hours, scenarios, buses]
    runs = {f"pbnb on {ranks} ranks": {"ranks": ranks, "highs_options": {}}}
    runs |= {
        f"optimize, {each}": {"ranks": None, "highs_options": {"solver": each}} for each in solvers
    }
    found = {
        label: timed(runner, name, "grid", {"size": size} | run) for label, run in runs.items()
    }
    own = next(iter(found.values()))
    rows: list[Row] = [
        {"Run": label, "Seconds": run["seconds"], "Over pbnb's": run["seconds"] / own["seconds"]}
        for label, run in found.items()
    ]
    publish(runner.store.folder / "grid", name, rows, [METHOD])
    for label, run in found.items():
        if run["status"] != "optimal" or not math.isclose(
            run["objective"], own["objective"], rel_tol=1e-6
        ):
            raise click.ClickException(f"{label} is {run['status']} at {run['objective']}.")
