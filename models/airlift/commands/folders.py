"""The folder that `solve --out` writes."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pbnb
from pbnb_airlift.model.allocations import pool_cells
from pbnb_airlift.model.study import Study
from pbnb_airlift.tables.folder import EXAMPLE, RECORDS
from pbnb_airlift.tables.settings import FILE
from pbnb_airlift.tables.sources import Folder
from pbnb_airlift.tables.spreadsheet import write_file
from pbnb_airlift.tables.workbook import is_workbook

RESULT_VERSION = 1
RESULT, ALLOCATION, RENTALS, REPORT = "result.json", "allocation.csv", "rentals.csv", "report.html"
WORKBOOK, CHANGES = "plan.xlsx", "changes.csv"
#: The folder that keeps the tables from which a plan was made, and a workbook's name in it.
TABLES_USED, BOOK_USED = "tables-used", "tables.xlsx"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise pbnb.InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise pbnb.InputError(f"{folder}: cannot be written to")


def table_files(path: Path) -> dict[str, bytes]:
    """Return the files that hold a planner's tables, by name."""
    try:
        if is_workbook(path):
            return {BOOK_USED: path.read_bytes()}
        folder = Folder(path)
        files = (folder.file(table) for table in (FILE, *(record.table for record in RECORDS)))
        return {file.name: file.read_bytes() for file in files if file}
    except OSError as error:
        raise pbnb.InputError(f"{error.filename}: cannot be read: {error.strerror}") from None


def tables_of(study: Study) -> dict[str, bytes]:
    if study.choices.format_1:
        return {}
    return table_files(Path(study.choices.folder or EXAMPLE))


def prepare(out: Path, study: Study) -> None:
    """Make the folder, unless the plan's files would replace the tables."""
    tables = Path(study.choices.folder or EXAMPLE).resolve()
    if tables == (out / WORKBOOK).resolve():
        raise pbnb.InputError(f"{tables}: would be replaced by the plan; choose another --out")
    make_folder(out)


def write_plan(
    out: Path,
    study: Study,
    result: pbnb.Result,
    files: dict[str, bytes],
    tables: dict[str, bytes],
) -> list[Path]:
    """Replace an earlier run's files. Return where any that had been edited were set aside."""
    kept = [path for name in (ALLOCATION, WORKBOOK) if (path := _keep_edits(out, name))]
    for name in (ALLOCATION, RENTALS, REPORT, WORKBOOK, CHANGES):
        (out / name).unlink(missing_ok=True)
    _keep_tables(out / TABLES_USED, study, tables)
    for name, content in files.items():
        write_file(out / name, content)
    write_result(out, study, result, files)
    return kept


def write_result(out: Path, study: Study, result: pbnb.Result, files: dict[str, bytes]) -> None:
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
        "tables": study.model.tables.digests(),
        "pools": [pool_cells(pool) for pool in study.model.network.allocated],
        **{_digest_key(name): _digest(files.get(name)) for name in (ALLOCATION, WORKBOOK)},
    }
    document = {"format_version": RESULT_VERSION, **_finite(asdict(result)), "airlift": own}
    write_file(out / RESULT, (json.dumps(document, indent=1, allow_nan=False) + "\n").encode())


def _keep_tables(used: Path, study: Study, tables: dict[str, bytes]) -> None:
    source = Path(study.choices.folder or EXAMPLE).resolve()
    if used.resolve() in (source, source.parent):
        return
    make_folder(used)
    for name in (BOOK_USED, *table_files(used)):
        (used / name).unlink(missing_ok=True)
    for name, content in tables.items():
        write_file(used / name, content)


def read_result(out: Path) -> dict[str, Any]:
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


def is_as_written(out: Path, name: str) -> bool:
    """Say whether one of the plan's files is there, and has not been edited."""
    try:
        written = read_result(out)["airlift"].get(_digest_key(name))
        return bool(written == _digest((out / name).read_bytes()))
    except (OSError, pbnb.InputError):
        return False


def _keep_edits(out: Path, name: str) -> Path | None:
    path = out / name
    if not path.is_file() or is_as_written(out, name):
        return None
    names = (path.with_stem(f"{path.stem}-edited-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _digest_key(name: str) -> str:
    return f"{Path(name).stem}_sha256"


def _digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
