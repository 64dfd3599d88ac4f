"""What `solve` and `export` do. Every rank runs them, and rank 0 writes."""

from __future__ import annotations

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pbnb
from pbnb.cli import Run
from pbnb_airlift.commands import folders
from pbnb_airlift.limits import GAP, MOST_SCENARIOS
from pbnb_airlift.model import allocations, plans
from pbnb_airlift.model.horizon import beyond_horizon, distortion
from pbnb_airlift.model.study import Choices, Study, load_study
from pbnb_airlift.model.variables import DOLLARS
from pbnb_airlift.report import wording
from pbnb_airlift.report.calendars import plan_workbook
from pbnb_airlift.report.evidence import Evidence, Gatherer
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.wording import counted, money
from pbnb_airlift.tables.spreadsheet import write_file

FIRST_RUN_SECONDS = 60
#: Where a report follows, the search gets the first share of a time limit, and the report's
#: comparisons end by the second. Drawing it gets the rest, up to so many seconds.
SEARCH_SHARE, EVIDENCE_SHARE, DRAWING_SECONDS = 2 / 3, 0.85, 20.0
#: A study with at most so many nonzeros in all is first solved closely, for at most so much work.
SMALL_STUDY, CLOSE_GAP, CLOSE_WORK = 500_000, 1e-4, 3.0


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
    study = load_study(choices).checked()
    try:
        plan_and_report(replace(run, options=with_start(run.options, study)), study, out)
    except pbnb.InputError as error:
        if choices.folder or not run.options.resume:
            raise
        _resume_in_format_1(run, choices, out, error)


def _resume_in_format_1(run: Run, choices: Choices, out: Path | None, error: Exception) -> None:
    """The checkpoint may be of the example as the first release had it."""
    study = load_study(replace(choices, format_1=True))
    run.echo("The checkpoint does not fit today's example. Trying the example of format 1.")
    try:
        plan_and_report(replace(run, options=with_start(run.options, study)), study, out)
    except pbnb.InputError:
        raise error from None


def plan_and_report(run: Run, study: Study, out: Path | None) -> None:
    limit, search = run.options.time_limit, run
    if out and limit:
        search = replace(run, options=replace(run.options, time_limit=SEARCH_SHARE * limit))
    result, ended = find_plan(search, study, out)
    if result.objective is None:
        return
    if out is None:
        run.echo("Add --out DIR for the plan as CSV, and a report that compares it with others.")
    elif result.second_stage is None:
        run.echo(f"There was no time for a report. The plan is in {out / folders.ALLOCATION}")
    else:
        deadline = None
        if limit is not None:
            deadline = (
                ended - result.wall_seconds + max(EVIDENCE_SHARE * limit, limit - DRAWING_SECONDS)
            )
        evidence = Gatherer(study, result, run.options, deadline, run.echo).gather()
        write_report(run, study, result, evidence, out)
        notes = wording.caution(evidence, run.options), wording.skipped(evidence)
        run.echo("\n".join([*wording.savings(evidence), *filter(None, notes)]))
        run.echo(f"Report: {out / folders.REPORT}")


def with_start(options: pbnb.Options, study: Study) -> pbnb.Options:
    """Let `--start` take an allocation.csv, as well as the engine's plan files."""
    start, model = options.start, study.model
    if not isinstance(start, str | Path):
        return options
    if Path(start).suffix.casefold() in (".csv", ".xlsx"):
        plan = allocations.read_allocation(model, Path(start))
    elif model.derived:
        # A plan of format 1, or one that was edited, lacks the columns that follow from it.
        given = pbnb.evaluate(study.only([0]).problem, start, ranks=options.ranks).first_stage
        plan = plans.from_columns(model, given)
    else:
        return options
    if model.settings.fixed and (plan != plan[:, :1]).any():
        raise pbnb.InputError(f"{start}: a fixed allocation must be the same on every day")
    return replace(options, start=plans.to_columns(model, plan))


def find_plan(
    run: Run, study: Study, out: Path | None, show: bool = True
) -> tuple[pbnb.Result, float]:
    """Solve, and write the plan at once, so that nothing that follows can lose it.

    Return the result, and when the search ended by `time.monotonic`.
    """
    model, tables = study.model, {}
    if out:
        folders.prepare(out, study)
        tables = folders.tables_of(study)
    run.echo(f"Airlift for {study.choices.folder or 'the example'}: {wording.describe(study)}.")
    for line in beyond_horizon(model):
        run.echo(line)
    if warning := distortion(model):
        warnings.warn(warning, stacklevel=1)
    run = replace(run, options=_with_close_start(run.options, study))
    result, ended = run.solve(study.problem, second_stage=out is not None), time.monotonic()
    if result.objective is not None and show:
        plan = plans.from_columns(model, result.first_stage)
        run.echo(f"\n{wording.allocation_table(model, plan)}\n")
        if model.published:
            cells = (plan[:, : model.published.plan.shape[1]] != model.published.plan).sum()
            run.echo(f"{counted(int(cells), 'cell')} changed from the published plan.")
    run.echo(wording.outcome(result, run.options))
    for name in ("wait_and_see", "mean_value_cost", "vss", "evpi"):
        if (value := getattr(result, name)) is not None:
            run.echo(f"{name}: {money(value * DOLLARS)}")
    if out and pbnb.is_root():
        files = _plan_files(run, study, result)
        for kept in folders.write_plan(out, study, _as_asked(run, result), files, tables):
            run.echo(f"Your edited {kept.name.partition('-')[0]} is kept as {kept}")
    return result, ended


def _with_close_start(options: pbnb.Options, study: Study) -> pbnb.Options:
    """Plans within the default gap differ by chance. Where it takes a moment, find the best."""
    size = study.model.program.constant_matrix().nnz * len(study.scenarios.names)
    is_steered = options.time_limit or options.work_limit or options.checkpoint or options.method
    if size > SMALL_STUDY or options.gap != GAP or is_steered:
        return options
    quiet = replace(options, trace=None, statistics=False, value_of_information=False)
    found = pbnb.solve(study.problem, quiet, gap=CLOSE_GAP, work_limit=CLOSE_WORK)
    return options if found.objective is None else replace(options, start=found)


def _as_asked(run: Run, result: pbnb.Result) -> pbnb.Result:
    if run.options.second_stage:
        return result
    return replace(result, second_stage=None, second_stage_columns=None)


def _plan_files(
    run: Run, study: Study, result: pbnb.Result, evidence: Evidence | None = None
) -> dict[str, bytes]:
    if result.objective is None:
        return {}
    model, plan = study.model, plans.from_columns(study.model, result.first_stage)
    files = {
        folders.ALLOCATION: allocations.allocation_csv(model, plan),
        folders.WORKBOOK: plan_workbook(study, result, run.options, evidence),
    }
    if model.published:
        files[folders.CHANGES] = allocations.changes_csv(model, model.published.plan, plan)
    return files


def write_report(
    run: Run, study: Study, result: pbnb.Result, evidence: Evidence, out: Path
) -> None:
    """Write the rentals and the report, and add the savings to the workbook."""
    if not pbnb.is_root():
        return
    from pbnb_airlift.report.page import render

    operations, files = Operations.of(study, result), _plan_files(run, study, result, evidence)
    write_file(out / folders.RENTALS, operations.rentals_csv())
    write_file(out / folders.REPORT, render(operations, result, evidence, run.options).encode())
    if folders.is_as_written(out, folders.WORKBOOK):
        write_file(out / folders.WORKBOOK, files[folders.WORKBOOK])
        folders.write_result(out, study, _as_asked(run, result), files)


def export(chosen: dict[str, Any], stem: Path) -> str | None:
    study = load_study(Choices(**chosen)).checked()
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
        f"columns, of which {program.first_stage().integer.sum():,} are integer."
    )
