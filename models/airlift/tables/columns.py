"""What a column accepts, and the reading of a table into records that declare their columns."""

from __future__ import annotations

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from pbnb_airlift.limits import FORMAT_VERSION
from pbnb_airlift.tables.dates import Calendar
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.sources import Reader
from pbnb_airlift.tables.spreadsheet import Broken, Sheet, decimal_mark, read_number

_YES, _NO = ("yes", "y", "true", "1"), ("no", "n", "false", "0")
_TOTALS = ("total", "totals", "grand total", "sum")
LONGEST_NAME = 100
_UNDATED = Calendar()


class Column(NamedTuple):
    """One column of a table, or one setting."""

    kind: Literal["name", "text", "number", "integer", "switch", "choice", "day", "date"]
    meaning: str
    unit: str = ""
    least: float = 0
    most: float = 1e9
    choices: tuple[str, ...] = ()
    #: The first format that has it.
    since: int = 1

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "integer")

    def without_unit(self, cell: str) -> str:
        """Drop the column's own unit from a cell such as `4.25 h`. Any other unit stays."""
        unit = "°" if self.unit == "degrees" and cell.endswith("°") else self.unit
        if unit and cell[-len(unit) :].casefold() == unit.casefold():
            return cell[: -len(unit)].strip() or cell
        return cell

    def read(self, cell: str, mark: str | None = ".", calendar: Calendar = _UNDATED) -> Any:
        """Return a cell's value, or raise a ValueError that says what is wrong with it."""
        if isinstance(cell, Broken):
            raise ValueError(cell)
        if self.kind == "date":
            return calendar.read_date(cell)
        if self.kind == "day":
            with suppress(ValueError):  # It may be a number in any of a spreadsheet's formats.
                if (number := read_number(cell, mark)) == int(number):
                    cell = str(int(number))
            return calendar.read_day(cell)
        if self.kind == "name" and len(cell) > LONGEST_NAME:
            raise ValueError(f"a name has at most {LONGEST_NAME} characters")
        if self.kind == "name" and re.search(r"[\x00-\x1f\x7f-\x9f]", cell):
            raise ValueError(f"{cell!r} holds a control character")
        if self.kind in ("name", "text"):
            return str(cell)
        if self.kind == "switch":
            if fold(cell) not in _YES + _NO:
                raise ValueError(f"{cell!r:.60} is neither yes nor no")
            return fold(cell) in _YES
        if self.kind == "choice":
            if fold(cell) not in self.choices:
                hint = near(cell, self.choices)
                raise ValueError(f"{cell!r:.60} is not one of {', '.join(self.choices)}{hint}")
            return fold(cell)
        value = read_number(self.without_unit(cell), mark)
        if value < self.least:
            raise ValueError(f"must be at least {self.least:g}, not {cell}")
        if value > self.most:
            raise ValueError(f"must be at most {self.most:,.10g}, not {cell}")
        if self.kind == "integer" and value != int(value):
            raise ValueError(f"must be a whole number, not {cell}")
        return int(value) if self.kind == "integer" else value


def column(*described: Any, default: Any = MISSING, **limits: Any) -> Any:
    """Declare a record's field as a column. One with a default may be blank or left out."""
    return field(default=default, metadata={"column": Column(*described, **limits)})


def columns_of(record: Any) -> dict[str, tuple[Column, Any]]:
    """Return a record type's columns by field name, each with its default."""
    return {
        each.name: (each.metadata["column"], each.default)
        for each in fields(record)
        if "column" in each.metadata
    }


@dataclass(kw_only=True, eq=False)
class Record:
    """One row of a table."""

    table: ClassVar[str]
    most_rows: ClassVar[int]
    since: ClassVar[int] = 1
    row: int = 0
    #: The fields that could not be read. They hold None, and no further check looks at them.
    unread: frozenset[str] = frozenset()

    def fault(self, faults: Faults, name: str | None, cause: str) -> None:
        faults.add(self.table, self.row, name and name.replace("_", " "), cause)


R = TypeVar("R", bound=Record)


def read_table(
    reader: Reader,
    record: type[R],
    faults: Faults,
    calendar: Calendar = _UNDATED,
    version: int = FORMAT_VERSION,
) -> list[R] | None:
    """Return a table's records, or None if it cannot be read as a whole."""
    table = record.table
    columns = {name: each for name, each in columns_of(record).items() if each[0].since <= version}
    try:
        sheet = reader(lambda cell: _heading(cell)[0] in columns, record.most_rows)
    except ValueError as error:
        faults.add(table, None, None, str(error))
        return None
    places = _find_columns(table, sheet, columns, faults)
    numeric = {at: columns[name][0] for name, at in places.items() if columns[name][0].numeric}
    rows = _without_notes(table, sheet, numeric, faults)
    numbers = (
        numeric[at].without_unit(cells[at])
        for _, cells in rows
        for at in numeric
        if at < len(cells)
    )
    mark = decimal_mark(numbers, sheet.delimiter)
    dated = [at for name, at in places.items() if columns[name][0].kind in ("day", "date")]
    calendar = calendar.seeing(cells[at] for _, cells in rows for at in dated if at < len(cells))
    width = max(at for at, heading in enumerate(sheet.header) if heading) + 1
    records = []
    for row, cells in rows:
        # In a workbook such a cell is a note, and cannot have pushed others out of their columns.
        if any(cells[width:]) and sheet.delimiter:
            cause = f"has more cells than the header; put quotes round any {sheet.delimiter!r}"
            faults.add(table, row, None, cause)
        values, unread = {}, set()
        for name, (kind, default) in columns.items():
            cell = cells[places[name]] if places.get(name, len(cells)) < len(cells) else ""
            try:
                if not cell and default is MISSING:
                    raise ValueError("is blank")
                values[name] = kind.read(cell, mark, calendar) if cell else default
            except ValueError as error:
                if name in places:
                    faults.add(table, row, name.replace("_", " "), str(error))
                values[name] = None
                unread.add(name)
        records.append(record(row=row, unread=frozenset(unread), **values))
    return records


def _without_notes(
    table: str, sheet: Sheet, numeric: Container[int], faults: Faults
) -> list[tuple[int, list[str]]]:
    """Leave out comments, and a last row that only totals the columns."""
    left = next(at for at, heading in enumerate(sheet.header) if heading)
    width = len(sheet.header) if not sheet.delimiter else None
    rows = [(row, cells) for row, cells in sheet.rows if any(cells[:width])]
    rows = [(row, cells) for row, cells in rows if not _is_comment(cells, left)]
    if rows:
        row, cells = rows[-1]
        words = [fold(c) for at, c in enumerate(cells) if c and (at == left or at not in numeric)]
        if len(words) == 1 and words[0].rstrip(":") in _TOTALS:
            faults.warn(f"{table}, row {row}: taken for totals, and left out")
            rows.pop()
    return rows


def _is_comment(cells: list[str], left: int) -> bool:
    first, *others = (at for at, cell in enumerate(cells) if cell)
    return not others and first <= left and cells[first].startswith("#")


def _heading(cell: str) -> tuple[str, str]:
    """Split a heading into its field's name and its unit."""
    name, _, unit = fold(cell).partition("(")
    return "_".join(re.findall(r"[^\W_]+", name)), re.sub(r"[\s_)-]", "", unit)


def _find_columns(
    table: str, sheet: Sheet, columns: dict[str, tuple[Column, Any]], faults: Faults
) -> dict[str, int]:
    places: dict[str, int] = {}
    headings = [_heading(cell) for cell in sheet.header]
    absent = [name.replace("_", " ") for name in columns if name not in dict(headings)]
    for at, (name, unit) in enumerate(headings):
        shown = sheet.header[at]
        if name in places:
            faults.add(table, sheet.header_row, shown, "appears twice")
        elif name in columns:
            places[name] = at
            expected = columns[name][0].unit
            if unit and expected and unit != _heading(f"({expected})")[1]:
                faults.add(table, sheet.header_row, shown, f"must be in {expected}")
        elif hint := near(name.replace("_", " "), absent):
            faults.add(table, sheet.header_row, shown, f"is no column of this table{hint}")
        elif name:
            faults.warn(f"{table}: column {shown!r} is not used")
    for name, (_, default) in columns.items():
        if name not in places and default is MISSING:
            faults.add(table, sheet.header_row, name.replace("_", " "), "is missing")
    return places
