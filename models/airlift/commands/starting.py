"""`init` and `upgrade`: tables in today's format, to be edited."""

from __future__ import annotations

import csv
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import pbnb
from pbnb_airlift.commands.folders import make_folder, table_files
from pbnb_airlift.limits import FORMAT_VERSION
from pbnb_airlift.tables.columns import Record, columns_of
from pbnb_airlift.tables.faults import Faults
from pbnb_airlift.tables.folder import EXAMPLE, RECORDS, read_tables
from pbnb_airlift.tables.settings import FILE, Settings
from pbnb_airlift.tables.sources import Folder
from pbnb_airlift.tables.spreadsheet import read_text, write_file
from pbnb_airlift.tables.workbook import Page, is_workbook, workbook_bytes

OLD_COPY = "format-1"


def write_example(path: Path) -> list[str]:
    """Write the example as a workbook, or each of its files that a folder lacks."""
    if path.suffix.casefold() in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise pbnb.InputError(f"{path}: a workbook's name must end in .xlsx")
    if is_workbook(path):
        make_folder(path.parent)
        lines = [_write_new(path, _example_workbook())]
    else:
        make_folder(path)
        folder, lines = Folder(path), []
        for source in sorted(EXAMPLE.iterdir()):
            kept = folder.file(source.name)
            lines.append(
                f"kept  {kept}" if kept else _write_new(path / source.name, source.read_bytes())
            )
    return [*lines, f"Edit the tables, then run: pbnb airlift solve {path} --out plan"]


def _write_new(path: Path, content: bytes) -> str:
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return f"kept  {path}"
    except OSError as error:
        raise pbnb.InputError(f"{path}: cannot be written: {error.strerror}") from None
    return f"wrote {path}"


def _example_workbook() -> bytes:
    settings = read_tables(EXAMPLE, Faults()).settings
    rows: list[tuple[object, ...]] = [("setting", "value", "meaning")]
    rows.append(("format_version", FORMAT_VERSION, "The version of this workbook's format."))
    for name, (column, _) in columns_of(Settings).items():
        value = getattr(settings, name)
        rows.append(
            (name, ("no", "yes")[value] if isinstance(value, bool) else value, column.meaning)
        )
    pages = [(Path(record.table).stem, _example_page(record)) for record in RECORDS]
    return workbook_bytes([("settings", Page(rows)), *pages])


def _example_page(record: type[Record]) -> Page:
    header, *rows = csv.reader(io.StringIO(read_text(EXAMPLE / record.table)))
    declared = columns_of(record)
    columns = [declared[cell.partition(" (")[0].replace(" ", "_")][0] for cell in header]
    is_number = [column.numeric or column.kind == "day" for column in columns]
    cells: list[list[Any]] = [
        [
            float(cell) if cell and typed else cell
            for cell, typed in zip(row, is_number, strict=True)
        ]
        for row in rows
    ]
    return Page([header, *cells], frozen=1, notes=[column.meaning for column in columns])


def upgrade(path: Path) -> list[str]:
    """Rewrite a folder of format 1, once it is sure to be readable afterwards."""
    if _version(path) == FORMAT_VERSION:
        return [f"{path} is already in format {FORMAT_VERSION}."]
    if (path / OLD_COPY).exists():
        raise pbnb.InputError(f"{path / OLD_COPY}: exists already; move it, so that it is not lost")
    folder, files = Folder(path), table_files(path)
    settings = folder.file(FILE)
    assert settings is not None
    new = {
        record.table: (EXAMPLE / record.table).read_bytes()
        for record in RECORDS
        if record.since > 1 and not folder.file(record.table)
    }
    new[settings.name] = _upgraded_settings(read_text(settings)).encode()
    with tempfile.TemporaryDirectory() as trial:
        for name, content in (files | new).items():
            (Path(trial) / name).write_bytes(content)
        _version(Path(trial))
    make_folder(path / OLD_COPY)
    for name, content in files.items():
        write_file(path / OLD_COPY / name, content)
    for name, content in new.items():
        write_file(path / name, content)
    defaults = Settings()
    return [
        f"kept  the old tables in {path / OLD_COPY}, where their plans and checkpoints still fit",
        *(f"wrote {path / name}" for name in new),
        f"A change of allocation now costs ${defaults.change_cost:,.0f}, a lease lasts at least "
        f"{defaults.shortest_lease} days, and cargo due after the plan may be flown after it.",
    ]


def _version(path: Path) -> int:
    faults = Faults()
    version = read_tables(path, faults).settings.version
    faults.refuse()
    return version


def _upgraded_settings(text: str) -> str:
    """Keep the planner's own lines, and add the new settings."""
    key = r"""(?m)^(\s*["']?format_version["']?\s*=\s*)[^#\s]+"""
    lines = [re.sub(key, rf"\g<1>{FORMAT_VERSION}", text).rstrip()]
    for name, (column, default) in columns_of(Settings).items():
        if column.since > 1:
            value = f"{default:g}" if column.numeric else '""'
            lines += ["", f"# {column.meaning}", f"{name} = {value}"]
    return "\n".join(lines) + "\n"
