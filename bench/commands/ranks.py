"""`ranks`: two ranks against one, the share of time in HiGHS, and the simulator's accuracy."""

from __future__ import annotations

from collections.abc import Sequence

import click

from bench.commands.common import benchmark, clock_option, problems, repeats_option, require_right
from bench.figures import highs_share, median, ratio, search_seconds, solver_share
from bench.records import Record
from bench.runner import Network, Runner, Setup
from bench.tables import Row, cell, faults, publish

METHOD = (
    "Seconds are whole processes, the median of {}. The search is the time from the end of "
    "reading. `In HiGHS` is the share of all ranks' busy time, and `In solvers` adds the "
    "compiled simplex method's."
)


@benchmark
@problems("generated")
@repeats_option(1)
@click.option("--predict", is_flag=True, help="Simulate both runs too, to check the simulator.")
@clock_option
def ranks(runner: Runner, names: Sequence[str], repeats: int, predict: bool, clock: str) -> None:
    """Time two real ranks against one."""
    rows: list[Row] = []
    records: list[Record | None] = []
    for case in runner.cases(names):
        real = {count: median(runner.repeated(case, Setup(count), repeats)) for count in (1, 2)}
        records += real.values()
        row: dict[str, str | float | None] = {"Problem": case.name}
        row |= {f"Seconds on {count}": cell(run) for count, run in real.items()}
        one, two = real.values()
        row["Speed-up"] = (
            one.seconds / two.seconds if one and two and one.solved and two.solved else None
        )
        row["Speed-up of the search"] = ratio(_search(one), _search(two))
        row |= {f"In HiGHS on {count}": highs_share(run) for count, run in real.items() if run}
        row |= {f"In solvers on {count}": solver_share(run) for count, run in real.items() if run}
        if predict:
            setups = [Setup(count, network=Network(clock=clock)) for count in real]
            simulated = [median(runner.repeated(case, setup, repeats)) for setup in setups]
            records += simulated
            row["Simulated speed-up of the search"] = ratio(*map(_search, simulated))
            for (count, run), twin in zip(real.items(), simulated, strict=True):
                row[f"Simulated ÷ real search on {count}"] = ratio(_search(twin), _search(run))
        rows.append(row)
    notes = [METHOD.format(repeats), *faults(records)]
    publish(runner.store.folder / "ranks", "Two ranks against one", rows, notes)
    require_right(records)


def _search(run: Record | None) -> float | None:
    return search_seconds(run) if run and run.solved else None
