"""The folder that `init` writes, and the one that `solve --out` does."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pbnb
from pbnb_airlift.model.study import Choices, Study
from pbnb_airlift.tables.folder import EXAMPLE
from pbnb_airlift.tables.spreadsheet import write_file

RESULT_VERSION = 1
RESULT, ALLOCATION, RENTALS, REPORT = "result.json", "allocation.csv", "rentals.csv", "report.html"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise pbnb.InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise pbnb.InputError(f"{folder}: cannot be written to")


def write_example(folder: Path) -> list[str]:
    """Write each of the example's files that the folder lacks, and say what was done."""
    make_folder(folder)
    present = {path.name.casefold() for path in folder.iterdir()}
    lines = []
    for source in sorted(EXAMPLE.iterdir()):
        target = folder / source.name
        if source.name in present:
            lines.append(f"kept  {target}")
            continue
        try:
            with target.open("xb") as file:
                file.write(source.read_bytes())
        except OSError as error:
            raise pbnb.InputError(f"{target}: cannot be written: {error.strerror}") from None
        lines.append(f"wrote {target}")
    return [*lines, f"Edit the tables, then run: pbnb airlift solve {folder} --out plan"]


def write_plan(
    out: Path, study: Study, result: pbnb.Result, allocation: bytes | None
) -> Path | None:
    """Replace an earlier run's files. Return where an edited allocation was set aside, if any."""
    kept = _keep_edits(out)
    for name in (ALLOCATION, RENTALS, REPORT):
        (out / name).unlink(missing_ok=True)
    settings, folder = study.model.settings, study.choices.folder
    choices = replace(
        study.choices,
        folder=folder and os.path.relpath(Path(folder).resolve(), out.resolve()),
        days=settings.days,
        scenarios=None if study.listed else len(study.scenarios.names),
        fixed=settings.fixed,
        crews=settings.crews,
    )
    own = {
        "cost_unit": "thousand dollars",
        "choices": asdict(choices),
        "allocation_sha256": allocation and hashlib.sha256(allocation).hexdigest(),
    }
    document = {"format_version": RESULT_VERSION, **_finite(asdict(result)), "airlift": own}
    write_file(out / RESULT, (json.dumps(document, indent=1, allow_nan=False) + "\n").encode())
    if allocation:
        write_file(out / ALLOCATION, allocation)
    return kept


def read_solved(out: Path) -> tuple[Choices, dict[str, float]]:
    """Return what a solve chose, with its tables' folder as seen from here, and its plan."""
    document = _read_result(out)
    if not document.get("first_stage"):
        raise pbnb.InputError(f"{out / RESULT}: holds no plan")
    try:
        choices = Choices(**document["airlift"]["choices"])
        first_stage = {name: float(value) for name, value in document["first_stage"].items()}
    except (AttributeError, KeyError, TypeError, ValueError, pbnb.InputError):
        raise pbnb.InputError(f"{out / RESULT}: is damaged; solve again") from None
    folder = choices.folder and str((out / choices.folder).resolve())
    return replace(choices, folder=folder), first_stage


def _read_result(out: Path) -> dict[str, Any]:
    path = out / RESULT
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        hint = "`pbnb airlift solve --out DIR` writes it"
        raise pbnb.InputError(f"{path}: {error.strerror}; {hint}") from None
    except (ValueError, RecursionError) as error:
        raise pbnb.InputError(f"{path}: is not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("airlift"), dict):
        raise pbnb.InputError(f"{path}: was not written by `pbnb airlift solve --out`")
    if (version := document.get("format_version")) != RESULT_VERSION:
        raise pbnb.InputError(f"{path}: has format {version!r}; this pbnb reads {RESULT_VERSION}")
    return document


def _keep_edits(out: Path) -> Path | None:
    path = out / ALLOCATION
    if not path.is_file():
        return None
    try:
        written = _read_result(out)["airlift"].get("allocation_sha256")
    except pbnb.InputError:
        written = None
    if written == hashlib.sha256(path.read_bytes()).hexdigest():
        return None
    names = (out / f"allocation-edited-{number}.csv" for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
