"""Excel workbooks, read into the same rows of text as CSV files, and written with text as text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from pbnb_airlift.tables.dates import as_text
from pbnb_airlift.tables.faults import fold
from pbnb_airlift.tables.spreadsheet import LARGEST_FILE, MOST_COLUMNS, Broken, Rows, Typed, clean

ENDINGS = (".xlsx", ".xlsm")
#: A workbook is a compressed archive, and may unpack to this many bytes.
LARGEST_UNPACKED = 100_000_000
_LONGEST_TITLE = 31


def is_workbook(path: Path) -> bool:
    return path.suffix.casefold() in ENDINGS and not path.is_dir()


class Workbook:
    def __init__(self, path: Path) -> None:
        """Raise a ValueError that says why, if the file cannot be read."""
        try:
            if path.stat().st_size > LARGEST_FILE:
                raise ValueError(f"the file is larger than {LARGEST_FILE // 10**6} MB")
            self._data = path.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot be read: {error.strerror}") from None
        if self._data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("has a password or Excel's old format; save it as a plain .xlsx")
        self._values, self._formulas = self._load(True), self._load(False)
        self.titles = [sheet.title for sheet in self._values.worksheets]

    def _load(self, values: bool) -> Any:
        import openpyxl

        try:
            with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
                size = sum(each.file_size for each in archive.infolist())
            if size <= LARGEST_UNPACKED:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # Of styles and charts that it would not keep.
                    return openpyxl.load_workbook(io.BytesIO(self._data), data_only=values)
        except Exception:  # A damaged file can fail in any of the parsers below openpyxl.
            raise ValueError("is damaged, or is no Excel workbook") from None
        raise ValueError(f"unpacks to more than {LARGEST_UNPACKED // 10**6} MB")

    def rows(self, title: str) -> Rows:
        """Return a sheet's filled rows. A cell merged down a column stands in each of its rows."""
        sheet, formulas = self._values[title], self._formulas[title]._cells
        # The public iterators would make every cell up to the last one that is merely formatted.
        cells = {place: _text(cell, formulas.get(place)) for place, cell in sheet._cells.items()}
        for merged in sheet.merged_cells.ranges:
            top = cells.get((merged.min_row, merged.min_col), "")
            if merged.min_col == merged.max_col:
                cells |= dict.fromkeys(merged.cells, top)
        rows: dict[int, list[str]] = {}
        for (row, column), text in sorted(each for each in cells.items() if each[1]):
            if column > MOST_COLUMNS:
                raise ValueError(f"row {row} has more than {MOST_COLUMNS} columns")
            filled = rows.setdefault(row, [])
            filled += [*[""] * (column - 1 - len(filled)), text]
        return list(rows.items())


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        return Broken(f"holds the error {value}")
    if value is None:
        # A formula whose value is empty text was saved with the type of text.
        is_formula = formula is not None and formula.data_type == "f" and cell.data_type == "n"
        return (
            Broken("is a formula with no value; open the workbook and save it")
            if is_formula
            else ""
        )
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        # Excel keeps 15 digits, and arithmetic leaves noise beyond them.
        return Typed(f"{value:.15g}")
    return as_text(value) if isinstance(value, date) else clean(str(value))


class Page(NamedTuple):
    """A sheet to be written. Its first row is its header."""

    rows: Sequence[Sequence[object]]
    #: How many columns stay in view, and notes on the header's cells.
    frozen: int = 0
    notes: Sequence[str] = ()


def workbook_bytes(pages: Sequence[tuple[str, Page]]) -> bytes:
    import openpyxl
    from openpyxl.comments import Comment
    from openpyxl.styles import Font, PatternFill

    book = openpyxl.Workbook()
    book.remove(book.active)
    book.properties.creator = "pbnb"
    for title, (_, page) in zip(_titles(name for name, _ in pages), pages, strict=True):
        sheet = book.create_sheet(title)
        for row, values in enumerate(page.rows, 1):
            for column, value in enumerate(values, 1):
                if value not in ("", None):
                    _put(sheet.cell(row, column), value)
        for cell in sheet[1]:
            cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DCE6F1")
        for cell, note in zip(sheet[1], page.notes, strict=False):
            cell.comment = Comment(note, "pbnb", width=300)
        for cells in sheet.columns:
            longest = max(len(str(cell.value or "")) for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = min(max(longest + 3, 7), 70)
        sheet.freeze_panes = sheet.cell(2, page.frozen + 1).coordinate
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _put(cell: Any, value: object) -> None:
    cell.value = re.sub(r"[\x00-\x1f]", " ", value) if isinstance(value, str) else value
    if isinstance(value, str):
        # Or openpyxl would take `=...` for a formula, and Excel would once the cell is edited.
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    elif isinstance(value, date):
        cell.number_format = "ddd d mmm" if cell.row == 1 else "yyyy-mm-dd"
    elif isinstance(value, int | float) and abs(value) >= 10_000:
        cell.number_format = "#,##0"


def _titles(names: Iterable[str]) -> list[str]:
    """Return titles that Excel accepts: short, distinct, and without its forbidden marks."""
    titles: list[str] = []
    taken: set[str] = set()
    for name in names:
        stem = re.sub(r"[\\/?*\[\]:]", " ", name)[:_LONGEST_TITLE].strip(" '") or "sheet"
        # Excel keeps the title History for itself.
        title = stem = f"{stem} table" if fold(stem) == "history" else stem
        copy = 1
        while fold(title) in taken:
            copy += 1
            title = f"{stem[: _LONGEST_TITLE - 6]} ({copy})"
        taken.add(fold(title))
        titles.append(title)
    return titles
