"""`ablation`: what each technique is worth."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import replace

import click

from bench.commands.common import (
    benchmark,
    problems,
    ranks_option,
    repeats_option,
    require_right,
    simulation,
    simulation_note,
)
from bench.figures import median, search_seconds
from bench.records import Record
from bench.runner import Network, Runner, Setup
from bench.tables import Row, cell, faults, mark, number, publish
from pbnb.common.techniques import TECHNIQUES

METHOD = (
    "Seconds to the gap from the end of reading, the median of {}, and in brackets the ratio to "
    "the first row: above 1, the default pays. A run out of time counts at its limit."
)


@benchmark
@problems("generated")
@ranks_option
@repeats_option(1)
@click.option(
    "--technique",
    "chosen",
    type=click.Choice(["master", *TECHNIQUES]),
    multiple=True,
    help="Switch only these; `master` is the repeated integer master.",
)
@simulation
def ablation(
    runner: Runner,
    names: Sequence[str],
    ranks: int,
    repeats: int,
    chosen: Sequence[str],
    network: Network | None,
) -> None:
    """Switch each technique in turn from its default, and the tree for the integer master."""
    base = Setup(ranks, "tree", network=network)
    variants = {"the tree, with defaults": base}
    for name in chosen or ["master", *TECHNIQUES]:
        if name == "master":
            variants["the integer master"] = replace(base, method="master")
        elif TECHNIQUES[name].default:
            variants[f"without {name}"] = replace(base, disable=(name,))
        else:
            variants[f"with {name}"] = replace(base, enable=(name,))
    cases = runner.cases(names)
    runs = {
        (title, case): median(runner.repeated(case, setup, repeats))
        for case in cases
        for title, setup in variants.items()
    }
    rows: list[Row] = []
    for title in variants:
        pairs = {case.name: (runs[title, case], runs[next(iter(variants)), case]) for case in cases}
        ratios = {name: _ratio(*pair) for name, pair in pairs.items()}
        row = {name: _cell(run, ratios[name]) for name, (run, _) in pairs.items()}
        known = [value for value in ratios.values() if value]
        mean = statistics.geometric_mean(known) if len(known) == len(cases) else None
        rows.append({"Variant": title, **row, "Geometric mean": mean})
    where = f"{ranks} simulated ranks" if network else f"{ranks} ranks"
    notes = [METHOD.format(repeats), *simulation_note(network), *faults(runs.values())]
    stem = runner.store.folder / f"ablation-{where.replace(' ', '-')}"
    publish(stem, f"Each technique switched, on {where}", rows, notes)
    require_right(runs.values())


def _ratio(run: Record | None, base: Record | None) -> float | None:
    if run and base and {run.outcome, base.outcome} <= {"solved", "timeout"}:
        return search_seconds(run) / search_seconds(base)
    return None


def _cell(run: Record | None, ratio: float | None) -> str:
    time = number(search_seconds(run)) + mark(run) if run and run.solved else cell(run)
    return time if ratio is None else f"{time} [{number(ratio)}]"
