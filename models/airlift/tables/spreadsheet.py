"""Text and CSV files as spreadsheets save them, and as they open safely."""

from __future__ import annotations

import codecs
import csv
import io
import math
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pbnb import InputError

LARGEST_FILE = 50_000_000
MOST_COLUMNS = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys([0x1A, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
#: A header follows at most this many rows of titles and notes.
_TITLE_ROWS = 50


#: Rows that are not empty, each with its number as a spreadsheet shows it.
Rows = list[tuple[int, list[str]]]


class Typed(str):
    """A workbook's number, whose decimal mark is a point whatever the table's text shows."""


class Broken(str):
    """What is wrong with a workbook's cell, in place of its value."""


class Sheet(NamedTuple):
    """A table's header and rows. Rows are numbered as a spreadsheet shows them."""

    header_row: int
    header: list[str]
    rows: Rows
    delimiter: str


def read_text(path: Path, largest: int = LARGEST_FILE) -> str:
    """Decode a file by its byte-order mark, else as UTF-8, else as Windows-1252."""
    try:
        if not path.is_file():
            raise ValueError("the file is missing")
        if path.stat().st_size > largest:
            raise ValueError(f"the file is larger than {largest // 10**6} MB")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook; save it as CSV, or name it .xlsx")
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) // 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding).translate(_INVISIBLE).rstrip("\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                # No byte tells one code page from another, so warn that this is a guess.
                warnings.warn(f"{path.name} is not UTF-8; read as Windows-1252", stacklevel=2)
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise ValueError("this is not text in a known encoding; save it as UTF-8")


def read_sheet(path: Path, is_heading: Callable[[str], bool], most_rows: int) -> Sheet:
    """Find the delimiter and the header: they are those that show the most known headings."""
    text = read_text(path)
    best = (0, 0, ",")
    for delimiter in ",;\t|":
        try:
            for number, cells in enumerate(_reader(text, delimiter), 1):
                known = len({cell for cell in cells[:MOST_COLUMNS] if is_heading(clean(cell))})
                if known > best[0]:
                    best = (known, number, delimiter)
                if number > _TITLE_ROWS:
                    break
        except csv.Error:
            continue
    known, header_row, delimiter = best
    if not known:
        raise ValueError("no row holds the table's column names")

    def cleaned() -> Iterator[tuple[int, list[str]]]:
        for number, cells in _filled_rows(text, delimiter):
            # An unclosed quotation mark would silently swallow the rows below it.
            if any("\n" in cell and cell.count(delimiter) >= known - 1 > 0 for cell in cells):
                raise ValueError(f"row {number} opens a quotation mark that it does not close")
            yield number, [clean(cell) for cell in cells]

    return _below(header_row, cleaned(), most_rows, delimiter)


def sheet_of(rows: Rows, is_heading: Callable[[str], bool], most_rows: int) -> Sheet:
    """Find the header among a workbook's rows."""
    known = {number: len(set(filter(is_heading, cells))) for number, cells in rows[:_TITLE_ROWS]}
    if not any(known.values()):
        raise ValueError("no row holds the table's column names")
    return _below(max(known, key=known.__getitem__), rows, most_rows, "")


def _below(
    header_row: int, rows: Iterable[tuple[int, list[str]]], most_rows: int, delimiter: str
) -> Sheet:
    header: list[str] = []
    body = []
    for number, cells in rows:
        if number == header_row:
            header = cells
        elif header and any(cells) and cells != header:
            body.append((number, cells))
        if len(body) > most_rows:
            raise ValueError(f"has more than {most_rows:,} rows, the most that this table takes")
    return Sheet(header_row, header, body, delimiter)


def _filled_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield numbered rows. A spreadsheet may save any number of empty rows and columns."""
    number = 0
    try:
        for number, cells in enumerate(_reader(text, delimiter), 1):
            if any(cells[MOST_COLUMNS:]):
                raise ValueError(f"row {number} has more than {MOST_COLUMNS} columns")
            if any(cells):
                yield number, cells[:MOST_COLUMNS]
    except csv.Error as error:
        raise ValueError(f"row {number + 1} cannot be read: {error}") from None


def _reader(text: str, delimiter: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFC", cell).split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def _digits(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))|^'|\s*[$%]\s*", "", plain)


def _read_with(digits: str, mark: str) -> float | None:
    point, group = re.escape(mark), "," if mark == "." else "."
    integer = rf"(\d+|[1-9]\d{{0,2}}({re.escape(group)}\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?({integer}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?", digits):
        return None
    return float(digits.replace(group, "").replace(mark, "."))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that a table's numbers show, or None if they show neither or both."""
    shown = set()
    for digits in {_digits(cell) for cell in cells if not isinstance(cell, Typed)}:
        marks = [mark for mark in ".," if _read_with(digits, mark) is not None]
        if len(marks) == 1:
            shown.add(marks[0])
    if not shown and delimiter == ",":
        return "."
    return shown.pop() if len(shown) == 1 else None


def read_number(cell: str, mark: str | None) -> float:
    """Read a number as it is typed or formatted. One like 1,234 needs the table's decimal mark."""
    if isinstance(cell, Typed):
        return float(cell)
    if cell.replace(" ", "") == "$-":  # Zero, in the accounting format.
        return 0.0
    readings = {each: _read_with(_digits(cell), each) for each in ".,"}
    values = {value for value in readings.values() if value is not None}
    if len(values) == 2 and mark is None:
        low, high = sorted(values, key=abs)
        raise ValueError(
            f"{cell!r} could be {low:g} or {high:g}; write it with no thousands separator, "
            "or with a fourth decimal"
        )
    value = readings[mark] if len(values) == 2 and mark else next(iter(values), None)
    if value is None or not math.isfinite(value):
        raise ValueError(f"{cell!r:.60} is not a number")
    return value / 100 if "%" in cell else value


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Return a CSV file in which no text is taken for a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in [header, *rows]:
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell
            for cell in row
        )
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one intact."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
