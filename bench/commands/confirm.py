"""`confirm`: a plan's cost on the extensive form, without pbnb's engine."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from bench.commands.common import benchmark
from bench.records import Record
from bench.runner import Runner
from pbnb.errors import InputError


@benchmark
@click.argument("name", metavar="PROBLEM")
@click.argument("result", type=click.Path(dir_okay=False, path_type=Path))
def confirm(runner: Runner, name: str, result: Path) -> None:
    """Fix RESULT's plan in the extensive form, and have HiGHS alone confirm its objective.

    RESULT is a file from `pbnb solve --json`, or the stored record of a run of pbnb.
    """
    cases = runner.cases([name])
    if len(cases) > 1:
        raise click.UsageError(f"{name} is a set. Give one problem.")
    record = runner.confirm(cases[0], _read_result(result))
    if not record.solved:
        raise click.ClickException(verdict(record))
    click.echo(verdict(record))


def verdict(record: Record) -> str:
    if record.solved:
        cost = record.answer["objective"]
        return f"{record.problem}: confirmed on the extensive form, at {cost:.10g}."
    return (
        f"{record.problem}: NOT CONFIRMED on the extensive form: {record.note or record.outcome}."
    )


def _read_result(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        data = data.get("answer", data)
        plan = {name: float(value) for name, value in data["first_stage"].items()}
        return {"objective": float(data["objective"]), "first_stage": plan}
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is no result with an `objective` and a `first_stage`.") from None
