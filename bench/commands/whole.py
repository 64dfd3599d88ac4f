"""`whole`: a problem's extensive form as one shuffled file, against the same from SMPS."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from bench.cases import Case
from bench.commands.common import benchmark, problems, ranks_option, repeats_option
from bench.models import read_instance
from bench.runner import Runner
from bench.tables import Row, publish
from bench.timed import timed
from pbnb.formats.write import write_mps
from pbnb.problem.extensive import extensive_form

METHOD = (
    "Seconds are those of `pbnb.solve` on {} ranks, the median of {}. Reading a whole model "
    "includes finding and matching its subproblems. Its rows and columns are shuffled and renamed."
)


@benchmark
@problems("generated")
@ranks_option
@repeats_option(1)
def whole(runner: Runner, names: Sequence[str], ranks: int, repeats: int) -> None:
    """Time each problem as one shuffled MPS file, against its SMPS files."""
    rows: list[Row] = []
    for case in runner.cases(names):
        paths = {"SMPS": case.write(), "whole": [_shuffled(case, runner.store.folder / "whole")]}
        found = {}
        for form, files in paths.items():
            first = ["first*"] if form == "whole" else []
            task = {"files": list(map(str, files)), "first_stage": first, "ranks": ranks}
            task |= {"sample": None if first else case.sample, "gap": runner.gap_for(case)}
            runs = [timed(runner, case.name, "read_and_solve", task) for _ in range(repeats)]
            for run in runs:
                if (verdict := runner.judge(case, run))[0] != "solved":
                    raise click.ClickException(f"{case.name}, {form}: {' '.join(verdict)}")
            found[form] = sorted(runs, key=lambda run: run["solve"])[repeats // 2]
            print(f"{case.name}: {form}: {found[form]['solve']:.2f} s", file=sys.stderr)
        row: dict[str, str | float | None] = {"Problem": case.name}
        for key in ("read", "solve"):
            row |= {f"{key.title()} {form}": run[key] for form, run in found.items()}
        rows.append(row | {"Ratio": found["whole"]["solve"] / found["SMPS"]["solve"]})
    notes = [METHOD.format(ranks, repeats)]
    publish(runner.store.folder / "whole", "One whole model against SMPS", rows, notes)


def _shuffled(case: Case, folder: Path) -> Path:
    """Write the extensive form, in which only the first stage's names say anything."""
    if case.maximise:
        raise click.UsageError(f"{case.name} does not declare its sense, which `whole` needs.")
    if not (path := folder / f"{case.name}.mps").exists():
        form, random = (
            extensive_form(read_instance(case.write(), case.sample)),
            np.random.default_rng(0),
        )
        order = random.permutation(form.columns)
        model = form.part(order, random.permutation(form.rows))
        is_first = (order < form.first_columns).tolist()
        columns = [f"{'first' if own else 'c'}{at}" for at, own in enumerate(is_first)]
        rows = [f"r{at}" for at in range(form.rows)]
        folder.mkdir(parents=True, exist_ok=True)
        write_mps(replace(model, column_names=columns, row_names=rows), path)
    return path
