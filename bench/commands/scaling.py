"""`scaling`: strong and weak scaling, on local, simulated or Slurm's ranks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

from bench import figures
from bench.cases import Case
from bench.cluster import Cluster
from bench.commands.common import (
    Counts,
    benchmark,
    problems,
    repeats_option,
    require_right,
    simulation,
    simulation_note,
)
from bench.figures import busy_seconds, median, ratio, search_seconds
from bench.records import Record
from bench.runner import Network, Runner, Setup
from bench.tables import Row, cell, faults, mark, publish
from pbnb.cli.submit import request_options, take_request
from pbnb.common.techniques import TECHNIQUES
from pbnb.options import METHODS, Options

METHOD = (
    "Seconds run from the end of reading to the gap, and each row is the median repeat. Speed-up "
    "is against the best one-rank run, with the switches or without. Work is all ranks' busy "
    "time. `idle` is the share of time that a role's ranks waited, and `load` the share of the "
    "search that the role took on its busiest rank."
)
WEAK = "With {} scenarios a rank, speed-up is ranks times efficiency, and growth is per rank."
_SWITCH = {"type": click.Choice(list(TECHNIQUES)), "multiple": True, "metavar": "TECHNIQUE"}


@benchmark
@problems("network-200")
@click.option("--ranks", "counts", type=Counts(), default="1,2", show_default=True)
@repeats_option(3)
@click.option(
    "--weak", type=click.IntRange(min=1), metavar="N", help="Weak scaling: N scenarios a rank."
)
@click.option(
    "--stage1-ranks", "splits", type=Counts(), help="Fixed role splits to try beside the automatic."
)
@click.option("--method", type=click.Choice(METHODS), default="tree", show_default=True)
@click.option("--enable", **_SWITCH)  # type: ignore[arg-type]
@click.option("--disable", **_SWITCH)  # type: ignore[arg-type]
@simulation
@click.option("--slurm", is_flag=True, help="Submit the runs. Repeat the command to collect them.")
@request_options
def scaling(
    runner: Runner,
    names: Sequence[str],
    counts: Sequence[int],
    repeats: int,
    weak: int | None,
    splits: Sequence[int] | None,
    network: Network | None,
    slurm: bool,
    **given: Any,
) -> None:
    """Measure speed-up, efficiency, idle time, messages and work over rank counts."""
    if slurm and network:
        raise click.UsageError("Give --slurm or --simulated, not both.")
    cluster = Cluster(runner, take_request(1, given))
    Options(**given)  # Refuse switches that clash before anything runs.
    setup = Setup(network=network, slurm=slurm, **given)
    sweep = _Sweep(cluster.runs if slurm else runner.repeated, setup, repeats, weak, [])
    where = "simulated" if network else "Slurm" if slurm else "local"
    mode = f"weak-{weak}" if weak else "strong"
    for case in runner.cases(names):
        before = len(sweep.records)
        rows = [{"run": where, **row} for row in sweep.rows(case, counts, splits or [])]
        gap = runner.gap_for(case)
        title = f"{'Weak' if weak else 'Strong'} scaling of {case.name} to {gap:g}, {where} ranks"
        notes = [METHOD, *([WEAK.format(weak)] if weak else []), *simulation_note(network)]
        notes += [f"Settings: {setup.variant().replace('_', ', ')}."]
        stem = runner.store.folder / "scaling" / f"{case.name}_{mode}_gap-{gap:g}_{setup.variant()}"
        publish(stem, title, rows, [*notes, *dict.fromkeys(faults(sweep.records[before:]))])
        if drawn := [row for row in rows if row["stage-1 ranks"] == "auto" and row.get("speed-up")]:
            from bench.plots import plot_scaling

            plot_scaling(stem.with_name(f"{stem.name}.png"), title, drawn)
    for line in cluster.waiting:
        click.echo(line, err=True)
    require_right(sweep.records)


@dataclass
class _Sweep:
    run: Callable[[Case, Setup, int], list[Record]]
    setup: Setup
    repeats: int
    weak: int | None
    records: list[Record]

    def rows(self, case: Case, counts: Sequence[int], splits: Sequence[int]) -> list[Row]:
        # A slowed rank or a switch that hurts must not flatter the speed-up.
        network = self.setup.network and replace(self.setup.network, slow_rank=1.0)
        alone = replace(self.setup, ranks=1, network=network)
        singles = dict.fromkeys([alone, replace(alone, enable=(), disable=())])
        middles = [median(self._runs(case, single)) for single in singles]
        base = min((run for run in middles if run and run.solved), key=search_seconds, default=None)
        rows: list[Row] = []
        for ranks in sorted({1, *counts}):
            for split in [None, *(split for split in splits if split <= ranks > 1)]:
                setup = replace(self.setup, ranks=ranks, stage1_ranks=split) if ranks > 1 else alone
                row = {"ranks": ranks, "stage-1 ranks": split or "auto"}
                size = ranks if self.weak else 1
                rows.append({**row, **measures(self._runs(case, setup), base, ranks, size)})
        return rows

    def _runs(self, case: Case, setup: Setup) -> list[Record]:
        sized = case.resized(self.weak * setup.ranks) if self.weak else case
        records = self.run(sized, setup, self.repeats)
        self.records += records
        return records


def measures(repeats: Sequence[Record], base: Record | None, ranks: int, size: int) -> Row:
    """Return a row's figures, for a problem `size` times as large as the one-rank run's."""
    run = median(repeats)
    if run is None or not run.solved:
        return {"repeats": len(repeats), "outcome": cell(run)}
    times, counts = [search_seconds(each) for each in repeats], run.statistics
    row: dict[str, str | float | None] = {"repeats": len(repeats), "outcome": "solved" + mark(run)}
    row |= {"seconds": search_seconds(run), "least": min(times), "most": max(times)}
    if base:
        speed_up = size * search_seconds(base) / search_seconds(run)
        row |= {"speed-up": speed_up, "efficiency": speed_up / ranks}
        row["work growth"] = ratio(busy_seconds(run), size * busy_seconds(base))
        solves = size * base.statistics["stage2_solves"]
        row["solves growth"] = ratio(counts["stage2_solves"], solves)
    row |= {"messages": counts["messages"], "vertices": counts["vertices"]}
    row |= {f"idle: {role}": share for role, share in figures.idle_by_role(run).items()}
    row |= {f"load: {role}": share for role, share in figures.load_by_role(run).items()}
    if run.clock != "simulated":  # Simulated ranks share one process.
        row["peak MiB a rank"] = figures.peak_megabytes(run)
    else:
        row["most values a rank"] = counts.get("most_values")
    return row
