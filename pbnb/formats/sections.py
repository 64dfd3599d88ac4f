"""The sections of an MPS-like file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping

import numpy as np

from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.formats.lines import Lines, number, quote

_ENDS = ("ENDATA", "ENDDATA")
#: Headers on which a name of any number of words may follow.
_TITLES = ("NAME", "TIME", "STOCH")
#: What may follow an indented keyword if it is a header, and not a name that looks like one.
_QUALIFIERS = frozenset(
    {"DISCRETE", "UNIFORM", "NORMAL", "GAMMA", "BETA", "LOGNORM", "LOGNORMAL", "LINTR", "MVNORMAL"}
    | {"IMPLICIT", "EXPLICIT", "LP", "IP"}
    | {"MAX", "MIN", "MAXIMIZE", "MINIMIZE", "MAXIMISE", "MINIMISE"}
)


@record
class Section:
    """A header line and the lines under it."""

    keyword: str
    arguments: list[str]
    header: Lines
    body: Lines

    def error(self, cause: str) -> InputError:
        return self.header.error(0, cause)


def split_sections(
    lines: Lines, kind: str, keywords: Collection[str], unsupported: Mapping[str, str]
) -> list[Section]:
    """Return the sections up to ENDATA, which must be there: a file may have been cut short.

    `unsupported` says what the sections that pbnb refuses stand for.
    """
    if not len(lines):
        raise InputError(f"{lines.path}: the {kind} file is empty")
    candidates = lines.among(0, [*keywords, *unsupported, *_ENDS])
    lines[:1].expect(
        candidates[:1], f"a {kind} file's first header, such as {next(iter(keywords))}"
    )
    candidates[1:] &= (
        (lines.widths[1:] <= 2) | ~lines.indented[1:] | (lines[1:].among(1, _QUALIFIERS))
    )
    starts = [at for at in np.flatnonzero(candidates).tolist() if at == 0 or _is_header(lines, at)]
    sections: list[Section] = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        word, *arguments = lines.line(start)
        keyword = word.upper()
        if keyword in _ENDS:
            if end < len(lines) and lines.line(end)[0].upper() not in _ENDS:
                raise lines.error(end, "a section follows ENDATA: were two files joined?")
            if start + 1 < end:
                warnings.warn(
                    f"{lines.where(start + 1)}: text after ENDATA is ignored", stacklevel=2
                )
            return sections
        if keyword in unsupported:
            raise lines.error(start, f"{unsupported[keyword]} ({keyword}) are not supported")
        section = Section(keyword, arguments, lines[start : start + 1], lines[start + 1 : end])
        if keyword in _TITLES and len(section.body):
            found = quote(" ".join(section.body.line(0)))
            raise section.body.error(0, f"expected a section of a {kind} file, but found {found}")
        sections.append(section)
    raise lines.error(len(lines) - 1, "the file ends without ENDATA, so it may be cut short")


def _is_header(lines: Lines, index: int) -> bool:
    """Tell a header from data whose first name is also a keyword, as RHS often is."""
    keyword, *rest = lines.line(index)
    if not rest or (keyword.upper() == "PERIODS" and len(rest) == 1 and rest[0].isdigit()):
        return True
    if not math.isnan(number(rest[-1])):
        return False
    return not lines.indented[index] or rest[0].upper() in _QUALIFIERS
