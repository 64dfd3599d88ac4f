"""Everything that is wrong with a planner's input, gathered so that one message can list it."""

from __future__ import annotations

import difflib
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping

from pbnb import InputError

#: The most problems to list. One wrong column can cause a problem in every row.
MOST_LISTED = 200
_DASHES = dict.fromkeys(range(0x2010, 0x2015), "-")


class Faults:
    """Problems found so far, each with its place."""

    def __init__(self, homes: Mapping[str, str] | None = None) -> None:
        self.lines: list[str] = []
        #: What to call each table that is not in a file of its own name.
        self.homes = dict(homes or {})

    def shown(self, text: str) -> str:
        """Return a message with each table called as the planner has it."""
        return re.sub(
            r"\b[a-z]+\.(csv|toml)\b", lambda name: self.homes.get(name[0], name[0]), text
        )

    def warn(self, text: str) -> None:
        warnings.warn(self.shown(text), stacklevel=3)

    def add(self, table: str, row: int | None, column: str | None, cause: str) -> None:
        """Note a problem. Refuse at once when there are too many to list."""
        place = table + (f", row {row}" if row else "") + (f", column {column}" if column else "")
        line = self.shown(f"{place}: {cause}")
        if line in self.lines:
            return
        if len(self.lines) == MOST_LISTED:
            raise self._error(f"more than {MOST_LISTED} problems, of which the first are")
        self.lines.append(line)

    def refuse(self) -> None:
        """Raise one InputError that lists every problem, if there is any."""
        if self.lines:
            raise self._error(f"{len(self.lines)} problem{'s' if self.lines[1:] else ''}")

    def _error(self, count: str) -> InputError:
        return InputError("\n  ".join([f"the input has {count}:", *self.lines]))


def fold(name: str) -> str:
    """Return the form in which names are compared: letter case and spacing do not count."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return " ".join(plain.translate(_DASHES).split())


def near(name: str, known: Iterable[str]) -> str:
    """Return a hint that names the closest known name, or nothing if none is close."""
    spellings = {fold(each): each for each in known}
    close = difflib.get_close_matches(fold(name)[:100], spellings, n=1)
    return f"; did you mean {spellings[close[0]]!r}?" if close else ""
