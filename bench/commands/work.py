"""`work`: how well work units predict CPU seconds, and whether runs repeat exactly."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import click

from bench.commands.common import benchmark, problems, require_right, work_limit_option
from bench.figures import ratio
from bench.records import Record
from bench.runner import Runner, Setup
from bench.tables import Row, faults, number, publish
from pbnb.options import METHODS

METHOD = (
    "Each run is on one rank, with no time limit. CPU seconds are the search's, after imports and "
    "reading, and the least of {} runs. `Ratio` is CPU seconds over work units times the scale."
)


@benchmark
@problems("generated")
@work_limit_option
@click.option(
    "--repeats",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="With 2 or more, also check that plan, bound and counts repeat exactly.",
)
@click.option("--method", type=click.Choice(METHODS), show_default="pbnb's choice")
def work(runner: Runner, names: Sequence[str], repeats: int, method: str | None) -> None:
    """Compare each problem's CPU seconds with its work units."""
    runs = {}
    for case in runner.cases(names):
        setup = Setup(1, method, work_limit=runner.limit_for(case), cpu_timed=True)
        runs[case.name] = [runner.pbnb(case, replace(setup, repeat=n + 1)) for n in range(repeats)]
    rows, notes = calibration(runs)
    records = [record for each in runs.values() for record in each]
    notes += [METHOD.format(repeats), *faults(records)]
    publish(runner.store.folder / "work", "CPU seconds against work units", rows, notes)
    require_right(records)
    if unsteady := [name for name, each in runs.items() if differences(each)]:
        raise click.ClickException(f"These did not repeat exactly: {', '.join(unsteady)}.")


def calibration(runs: Mapping[str, Sequence[Record]]) -> tuple[list[Row], list[str]]:
    """Return a row for each problem, and a note of the machine's scale and the worst factor."""
    rows = {name: _row(name, records) for name, records in runs.items()}
    rates = {name: ratio(row.get("CPU seconds"), row.get("Work")) for name, row in rows.items()}
    known = {name: rate for name, rate in rates.items() if rate}
    if not known:
        return list(rows.values()), ["No run reported any work, so there is no scale."]
    scale = statistics.geometric_mean(known.values())
    for name, rate in known.items():
        rows[name]["Ratio"] = rate / scale
    factor, worst = max((max(rate / scale, scale / rate), name) for name, rate in known.items())
    note = (
        f"The scale is {number(scale)} CPU seconds a work unit, the geometric mean over "
        f"{len(known)} of {len(rows)} problems. The worst factor is {number(factor)}, on {worst}."
    )
    return list(rows.values()), [note]


def differences(records: Sequence[Record]) -> list[str]:
    """Name the figures in which the repeats of one run differ."""
    first, *others = [_exact_figures(each) for each in records if each.answer] or [{}]
    return [name for name in first if any(other.get(name) != first[name] for other in others)]


def _exact_figures(record: Record) -> dict[str, Any]:
    answer, counts = record.answer, record.statistics
    figures = {"plan": answer["first_stage"], "objective": answer["objective"]}
    untimed = (name for name in counts if name != "ranks" and not name.endswith("seconds"))
    return {**figures, "bound": answer["bound"], **{name: counts[name] for name in untimed}}


def _row(name: str, records: Sequence[Record]) -> dict[str, Any]:
    if bad := [each for each in records if not each.sound]:
        return {"Problem": name, "Ended": bad[0].outcome}
    first = records[0]
    row = {"Problem": name, "Ended": first.answer["stop_reason"], "Method": first.answer["method"]}
    row["CPU seconds"] = min(each.answer["cpu_seconds"] for each in records)
    row |= {"Work": first.statistics["work"], "Ratio": None}
    if len(records) > 1:
        differing = differences(records)
        row["Repeats exactly"] = f"no: {', '.join(differing)}" if differing else "yes"
    return row
