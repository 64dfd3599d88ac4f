"""What `solve` and `export` do. Every rank runs them, and rank 0 writes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import pbnb
from pbnb.cli import Run
from pbnb_airlift.commands import folders
from pbnb_airlift.limits import GAP, MOST_SCENARIOS
from pbnb_airlift.model import plans
from pbnb_airlift.model.study import Choices, Study, load_study
from pbnb_airlift.model.variables import DOLLARS
from pbnb_airlift.report import wording
from pbnb_airlift.report.comparison import Evidence, evaluate, gather_evidence
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.wording import money
from pbnb_airlift.tables.spreadsheet import write_file

FIRST_RUN_SECONDS = 60


def take_draws(run: Run, chosen: dict[str, Any]) -> tuple[Run, Choices]:
    """The model draws its own scenarios, so it takes over the engine's options for sampling."""
    options = run.options
    count = chosen["scenarios"] or options.sample
    if options.sample not in (None, count):
        raise pbnb.InputError("--sample and --scenarios mean the same here; give only one")
    if count and count > MOST_SCENARIOS:
        raise pbnb.InputError(f"--sample must be at most {MOST_SCENARIOS}, not {count}")
    draws: dict[str, Any] = {
        "scenarios": count,
        "seed": options.seed,
        "latin_hypercube": options.latin_hypercube,
    }
    rest = replace(options, sample=None, latin_hypercube=False)
    return replace(run, options=rest), Choices(**chosen | draws)


def is_first_run(choices: Choices, options: pbnb.Options) -> bool:
    """Someone who has chosen no tables, size or stopping rule is trying the command out."""
    chosen = (
        choices.folder,
        choices.days,
        choices.scenarios,
        options.time_limit,
        options.work_limit,
    )
    return all(each is None for each in chosen) and options.gap == GAP and not options.checkpoint


def solve(run: Run, chosen: dict[str, Any], out: Path | None) -> None:
    run, choices = take_draws(run, chosen)
    if is_first_run(choices, run.options):
        run = replace(run, options=replace(run.options, time_limit=FIRST_RUN_SECONDS))
        run.echo(f"A first run stops after {FIRST_RUN_SECONDS} s; --time-limit changes that.")
    study = load_study(choices)
    result = find_plan(replace(run, options=with_start(run.options, study)), study, out)
    if result.objective is None:
        return
    if out is None:
        run.echo("Add --out DIR for the plan as CSV, and a report that compares it with others.")
    elif result.stop_reason == "interrupted":
        run.echo(f"Interrupted, so there is no report. The plan is in {out / folders.ALLOCATION}")
    else:
        run.echo(wording.savings(weigh_plan(run, study, result, out), run.options))
        run.echo(f"Report: {out / folders.REPORT}")


def with_start(options: pbnb.Options, study: Study) -> pbnb.Options:
    """Let `--start` take an allocation.csv, as well as the engine's plan files."""
    start = options.start
    if not isinstance(start, str | Path) or Path(start).suffix.casefold() != ".csv":
        return options
    plan = plans.read_allocation(study.model, Path(start))
    if study.model.settings.fixed and (plan != plan[:, :1]).any():
        raise pbnb.InputError(f"{start}: a fixed allocation must be the same on every day")
    return replace(options, start=plans.to_columns(study.model, plan))


def find_plan(run: Run, study: Study, out: Path | None, show: bool = True) -> pbnb.Result:
    """Solve, and write the plan at once, so that nothing that follows can lose it."""
    if out:
        folders.make_folder(out)
    run.echo(f"Airlift for {study.choices.folder or 'the example'}: {wording.describe(study)}.")
    result = run.solve(study.problem)
    allocation = None
    if result.objective is not None:
        plan = plans.from_columns(study.model, result.first_stage)
        allocation = plans.allocation_csv(study.model, plan)
        if show:
            run.echo(f"\n{wording.allocation_table(study.model, plan)}\n")
    run.echo(wording.outcome(result, run.options))
    for name in ("wait_and_see", "mean_value_cost", "vss", "evpi"):
        if (value := getattr(result, name)) is not None:
            run.echo(f"{name}: {money(value * DOLLARS)}")
    if out and pbnb.is_root() and (kept := folders.write_plan(out, study, result, allocation)):
        run.echo(f"Your edited allocation is kept as {kept}")
    return result


def weigh_plan(
    run: Run, study: Study, result: pbnb.Result, out: Path | None, fresh: bool = True
) -> Evidence:
    """Compare the plan with the mean-value plan, and write the rentals and the report."""
    plan = plans.from_columns(study.model, result.first_stage)
    evaluation = evaluate(study, plan, run.options, second_stage=out is not None)
    operations = None
    if out and pbnb.is_root():
        operations = Operations.of(study, evaluation)
        write_file(out / folders.RENTALS, operations.rentals_csv())
    evidence = gather_evidence(study, result, evaluation, run.options, fresh)
    if out and operations:
        from pbnb_airlift.report.page import render

        page = render(operations, result, evidence, run.options)
        write_file(out / folders.REPORT, page.encode())
    return evidence


def export(chosen: dict[str, Any], stem: Path) -> str | None:
    study = load_study(Choices(**chosen))
    if not pbnb.is_root():
        return None
    if stem.is_dir():
        stem /= "airlift"
    folders.make_folder(stem.parent)
    study.problem.write_smps(stem)
    program = study.model.program
    return (
        f"Wrote {stem}.cor, .tim and .sto: {wording.describe(study)}.\n"
        f"A scenario has {len(program.row_names):,} rows and {len(program.column_names):,} "
        f"columns, of which {program.first_columns:,} are integer."
    )
