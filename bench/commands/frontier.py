"""`frontier`: the frontier between the mean and CVaR, against solving its points from scratch."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from statistics import fmean

import click

from bench.commands.common import benchmark, problems
from bench.runner import Runner
from bench.tables import Row, publish
from bench.timed import timed

METHOD = (
    "{} points at level {:g}, on one rank. A single solve is the mean of those of all the points "
    "from scratch. Each point's bracket meets that of its own solve."
)


@benchmark
@problems("generated")
@click.option("--points", type=click.IntRange(min=2), default=10, show_default=True)
@click.option("--level", type=click.FloatRange(0, 1, max_open=True), default=0.9, show_default=True)
def frontier(runner: Runner, names: Sequence[str], points: int, level: float) -> None:
    """Measure a frontier's cost in single solves, and check each of its points."""
    rows: list[Row] = []
    for case in runner.cases(names):
        task = {"files": list(map(str, case.write())), "sample": case.sample, "points": points}
        task |= {"cvar_level": level, "gap": runner.gap_for(case)}
        found = timed(runner, case.name, "frontier", task)
        for (status, *own), single in zip(found["points"], found["singles"], strict=True):
            if not status == single["status"] == "optimal" or not _meet(own, single):
                raise click.ClickException(f"{case.name}: a point is {status} {own}, not {single}.")
        row: dict[str, str | float | None] = {"Problem": case.name}
        row["Solves"] = found["frontier"]["solves"]
        for key in ("work", "seconds"):
            single = fmean(each[key] for each in found["singles"])
            row[f"Single solve, {key}"] = single
            row[f"Frontier in single solves, by {key}"] = found["frontier"][key] / single
        print(row, file=sys.stderr)
        rows.append(row)
    notes = [METHOD.format(points, level)]
    publish(runner.store.folder / "frontier", "A frontier against single solves", rows, notes)


def _meet(point: list[float], single: dict[str, float]) -> bool:
    other = single["objective"], single["bound"]
    return max(min(point), min(other)) <= min(max(point), max(other)) + 1e-7 * abs(other[0])
