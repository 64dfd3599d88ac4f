"""`passes`: pbnb's time in cold passes, a unit that carries over between machines."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence

import click
import numpy as np

from bench.cases import Case
from bench.commands.common import benchmark, problems, ranks_option, require_right
from bench.figures import peak_megabytes
from bench.records import Record
from bench.runner import Runner, Setup
from bench.tables import Row, cell, faults, number, publish
from pbnb.errors import SolverError
from pbnb.problem.model import Instance

METHOD = (
    "A cold pass is the CPU time that one core takes to solve every scenario's second-stage LP "
    "once, from scratch with HiGHS's defaults, at the plan found. It is scaled from a seeded "
    "sample of up to {} scenarios, and leaves out building the LPs. Seconds are the process's, "
    "and the example's report is counted apart from its solve."
)


@benchmark
@problems("example-5x120")
@ranks_option
@click.option(
    "--sample",
    type=click.IntRange(min=1),
    default=12,
    show_default=True,
    help="How many scenarios to time.",
)
def passes(runner: Runner, names: Sequence[str], ranks: int, sample: int) -> None:
    """Time pbnb to the gap in cold passes, and give its peak memory a rank."""
    rows: list[Row] = []
    records = []
    for case in runner.cases(names):
        record = runner.pbnb(case, Setup(ranks))
        records.append(record)
        unit = _stored_pass(runner, case, record, sample)
        # An airlift command goes on to compare plans and write its report.
        seconds = record.seconds
        if case.group == "example":
            seconds = record.answer.get("wall_seconds", seconds)
        report = record.seconds - seconds
        count = "" if unit is None else ("" if record.solved else "> ") + number(seconds / unit)
        rows.append(
            {
                "Problem": case.name,
                "Gap": f"{100 * record.gap:g}%",
                "Seconds": cell(record),
                "Cold pass (s)": unit,
                "Cold passes": count,
                "Report (passes)": report / unit if unit and report else None,
                "Peak MiB a rank": peak_megabytes(record),
            }
        )
    title = f"Time to the gap on {ranks} ranks, in cold passes"
    publish(runner.store.folder / "passes", title, rows, [METHOD.format(sample), *faults(records)])
    require_right(records)


def cold_pass(instance: Instance, plan: Mapping[str, float], sample: int) -> float:
    """Return the seconds of a cold pass at `plan`, from at most `sample` scenarios."""
    from bench.models import load, optimum, relaxed, second_stage

    core, count = instance.core, len(instance.scenarios)
    values = np.array([plan[name] for name in core.column_names[: core.first_columns]])
    chosen = np.random.default_rng(0).choice(count, min(sample, count), replace=False)
    seconds = 0.0
    for scenario in chosen:
        highs = load(relaxed(second_stage(instance.scenario(scenario), values)))
        began = time.process_time()
        if optimum(highs) is None:
            raise SolverError(f"the plan has no recourse in {instance.scenarios.names[scenario]}")
        seconds += time.process_time() - began
    return seconds * count / len(chosen)


def _stored_pass(runner: Runner, case: Case, run: Record, sample: int) -> float | None:
    from bench.models import read_instance

    plan = run.answer.get("first_stage")
    if not plan or run.outcome == "wrong":
        return None
    label, subject = f"cold-pass_{run.solver}", {"first_stage": plan, "sample": sample}
    record = runner.store.load(case.name, label)
    if runner.again or record is None or record.answer != subject:
        files = case.declared(runner.store.folder / "problems")
        seconds = cold_pass(read_instance(files), plan, sample)
        record = Record(
            case.name, label, "solved", seconds, "cpu", run.gap, run.limit, None, subject
        )
        runner.keep(record)
    return record.seconds
