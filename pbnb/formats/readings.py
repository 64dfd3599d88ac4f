"""The ways to read an MPS-like file, where the format leaves a choice, tried in turn."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Iterator
from typing import TypeVar

from pbnb.errors import InputError

Read = TypeVar("Read")
Reading = TypeVar("Reading")

_DOLLAR_WORD = re.compile(r"(?<!\S)\$\S*")
#: Where a name that starts with $ is declared: as a row, a scenario, a block, a column or a vector.
_DOLLAR_NAME = re.compile(
    r"^[ \t]*(?:[NELG]|SC|BL)[ \t]+(\$\S+)|^[ \t]+(\$\S+)[ \t]+\S+[ \t]+[-+.]*\d",
    re.MULTILINE | re.IGNORECASE,
)


def first_that_parses(parse: Callable[[Reading], Read], readings: Iterable[Reading]) -> Read:
    """Return the first result. If all fail, raise the error of the one that got furthest."""
    errors = []
    for reading in readings:
        try:
            return parse(reading)
        except InputError as error:
            errors.append(error)
    raise max(errors, key=_progress) from None


def with_and_without_notes(text: str, *names: Container[str | None]) -> Iterator[str]:
    """Yield the text, and then the text less its comments written as `$note`, if it has any.

    A name may start with $ too, so a word among `names`, or one that the text declares, stays.
    """
    yield text
    if "$" not in text:
        return
    declared = {row or column for row, column in _DOLLAR_NAME.findall(text)}

    def cut(line: str) -> str:
        for word in _DOLLAR_WORD.finditer(line):
            if not any(word[0] in known for known in (declared, *names)):
                return line[: word.start()]
        return line

    bare = "\n".join(cut(line) if "$" in line else line for line in text.split("\n"))
    if bare != text:
        yield bare


def _progress(error: InputError) -> tuple[bool, int]:
    """Score an error by its line number, or lowest if a `$note` may have caused it."""
    digits = str(error).partition(", line ")[2].partition(":")[0]
    return "$" not in str(error), int(digits) if digits.isdecimal() else 0
