"""Where each table is kept: in a folder of files, or on the sheets of one workbook."""

from __future__ import annotations

import difflib
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from pbnb import InputError
from pbnb_airlift.tables.faults import Faults, fold
from pbnb_airlift.tables.spreadsheet import Sheet, read_sheet, sheet_of
from pbnb_airlift.tables.workbook import ENDINGS, Workbook, is_workbook

#: Reads a table, given a test for its headings and its most rows. It may raise a ValueError.
Reader = Callable[[Callable[[str], bool], int], Sheet]
_READ = (".csv", *ENDINGS, ".tsv", ".txt")
_UNREAD = (".xls", ".xlsb", ".ods", ".numbers")
_HINT = "`pbnb airlift init DIR` writes a folder of tables"


def file_reader(path: Path) -> Reader:
    """Read a file that holds one table. In a workbook it is alone, or on a sheet of its name."""

    def read(is_heading: Callable[[str], bool], most_rows: int) -> Sheet:
        if path.suffix.casefold() in _UNREAD:
            raise ValueError("this format is not read; save it as .xlsx or as CSV")
        if not is_workbook(path):
            return read_sheet(path, is_heading, most_rows)
        book = Workbook(path)
        titles = [title for title in book.titles if _stem(title) == _stem(path.stem)]
        titles = titles or [title for title in book.titles if book.rows(title)]
        if len(titles) > 1:
            raise ValueError(f"has several sheets; name the one to read {path.stem!r}")
        return sheet_of(book.rows(titles[0]) if titles else [], is_heading, most_rows)

    return read


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._files = {each.name.casefold(): each for each in sorted(path.iterdir())}
        except NotADirectoryError:
            raise InputError(f"{path}: is neither a folder nor an .xlsx workbook") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; {_HINT}") from None

    def file(self, table: str) -> Path | None:
        endings = (*_READ, *_UNREAD) if table.endswith(".csv") else (Path(table).suffix,)
        names = (Path(table).stem + ending for ending in endings)
        return next((self._files[name] for name in names if name in self._files), None)

    def reader(self, table: str, faults: Faults) -> Reader | None:
        if (path := self.file(table)) is None:
            return None
        faults.homes[table] = path.name
        return file_reader(path)

    def warn_of_unread(self, tables: Sequence[str]) -> None:
        """A table saved under another name would otherwise be left out of the plan unnoticed."""
        used = {table: self.file(table) for table in tables}
        for name, path in self._files.items():
            if path in used.values() or not name.endswith((*_READ, *_UNREAD)):
                continue
            if not path.is_file() or name.startswith(("~$", ".")):  # A spreadsheet's lock file.
                continue
            for table, other in used.items():
                if other is None and _resembles(Path(name).stem, table):
                    advice = f"save it as {table}, which is missing"
                elif other and path.stem.casefold() == Path(table).stem and _is_newer(path, other):
                    advice = f"remove {other.name}, which is older"
                else:
                    continue
                warnings.warn(f"{path.name} is not read; to use it, {advice}", stacklevel=2)


class Book:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.workbook = Workbook(path)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def title(self, table: str) -> str | None:
        titles = [title for title in self.workbook.titles if _stem(title) == Path(table).stem]
        if titles[1:]:
            raise InputError(f"{self.path}: sheets {titles[0]!r} and {titles[1]!r} are one table")
        return titles[0] if titles else None

    def reader(self, table: str, faults: Faults) -> Reader | None:
        title = self.title(table)
        faults.homes[table] = f"sheet {title or Path(table).stem}"
        if title is None or not (rows := self._rows(title)):
            return None
        return lambda is_heading, most_rows: sheet_of(rows, is_heading, most_rows)

    def _rows(self, title: str) -> list[tuple[int, list[str]]]:
        try:
            return self.workbook.rows(title)
        except ValueError as error:
            raise InputError(f"{self.path}, sheet {title}: {error}") from None

    def warn_of_unread(self, tables: Sequence[str]) -> None:
        used = {self.title(table) for table in tables}
        for title in self.workbook.titles:
            for table in tables:
                if title not in used and not self.title(table) and _resembles(fold(title), table):
                    advice = f"to use it, name it {Path(table).stem!r}"
                    warnings.warn(f"sheet {title!r} is not read; {advice}", stacklevel=2)


def open_tables(path: Path) -> Folder | Book:
    return Book(path) if is_workbook(path) else Folder(path)


def _stem(title: str) -> str:
    return re.sub(r"(\.csv|\.toml| table)$", "", fold(title))


def _resembles(name: str, table: str) -> bool:
    stem = Path(table).stem
    return stem in name or bool(difflib.get_close_matches(name, [stem], cutoff=0.8))


def _is_newer(path: Path, other: Path) -> bool:
    return other.is_file() and path.stat().st_mtime > other.stat().st_mtime
