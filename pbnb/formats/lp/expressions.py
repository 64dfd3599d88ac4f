"""Sums of terms in an LP file, and the comparisons that join them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from pbnb.errors import InputError
from pbnb.formats.lines import quote
from pbnb.formats.lp.tokens import COMPARISONS, NUMBER, SIGNS, Section

_NOT_FINITE = {"inf": math.inf, "infinity": math.inf, "nan": math.nan}
_SYMBOLS = frozenset({*SIGNS, "", "*", "^", "[", "]", "->", "/"})
_UNSUPPORTED = {
    "->": "indicator constraints are not supported",
    **dict.fromkeys("^*", "quadratic terms are not supported, and a coefficient comes first"),
    **dict.fromkeys(
        "[]", "quadratic terms are not supported, and a name's brackets may hold no space"
    ),
}


@dataclass(slots=True)
class Sum:
    """Coefficients by column, and a constant."""

    terms: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0
    is_empty: bool = True


class Columns:
    """The columns, in the order in which they first appear."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        #: For each column, the section and the token at which it first appears.
        self.origins: list[tuple[Section, int]] = []

    def find(self, section: Section, at: int) -> int | None:
        """Return the column that a token names, which may be new, or None if it is no name."""
        word = section.token(at)
        if word in self.index:
            return self.index[word]
        if word in _SYMBOLS or word[0] in "<>=" or word[-1] == ":" or value_of(word) is not None:
            return None
        self.index[word] = len(self.origins)
        self.origins.append((section, at))
        return self.index[word]


def value_of(word: str) -> float | None:
    """Return a numeral's value, NaN if it is ill formed, or None if the word is no numeral."""
    if NUMBER.fullmatch(word):
        return float(word)
    if word[:1].isdigit() and not word.strip("0123456789,_'/."):
        return math.nan
    return _NOT_FINITE.get(word.lower())


def read_sum(
    section: Section, at: int, columns: Columns, one_line: bool = False
) -> tuple[Sum, int]:
    """Return the sum that starts at a token, and where it ends.

    With `one_line`, it ends with the first line whose last term is complete.
    """
    total, token, known = Sum(), section.token, columns.index
    terms = total.terms
    while True:
        if not one_line:
            at = _read_plain_terms(section.tokens, at, known, total)
        word, value, start = token(at), 1.0, at
        if not total.is_empty and (word not in SIGNS or (one_line and section.starts_line(at))):
            return total, at
        while word in SIGNS:
            value *= SIGNS[word]
            at += 1
            word = token(at)
        if word in known or (number := value_of(word)) is None:
            column = columns.find(section, at)
            if column is None and at == start:
                return total, at
            if column is None:
                raise unexpected(section, at, f"a term after {quote(token(at - 1))}")
        else:
            if math.isnan(number):
                raise section.error(at, f"{quote(word)} is not a number such as 1234.5 or 1.2e3")
            value *= number
            at += 1 + (token(at + 1) == "*")
            ended = one_line and section.starts_line(at)
            column = None if ended else columns.find(section, at)
            if column is None and token(at - 1) == "*":
                raise unexpected(section, at, "a column after '*'")
        if column is None:
            total.constant += value
        else:
            terms[column] = terms.get(column, 0.0) + value
            at += 1
        total.is_empty = False


def _read_plain_terms(tokens: list[str], at: int, known: dict[str, int], total: Sum) -> int:
    """Add the terms such as `+ x` and `- 2 x` in known columns, which are most of a large file."""
    terms, last, is_number = total.terms, len(tokens) - 2, NUMBER.fullmatch
    while at < last and (value := SIGNS.get(tokens[at])):
        word = tokens[at + 1]
        if (column := known.get(word)) is not None:
            at += 2
        elif (column := known.get(tokens[at + 2])) is not None and is_number(word):
            value *= float(word)
            at += 3
        else:
            break
        terms[column] = terms.get(column, 0.0) + value
        total.is_empty = False
    return at


def read_comparison(
    section: Section, at: int, columns: Columns, named: bool
) -> tuple[list[Sum], list[str], int]:
    """Return the two or three sides of a row or a bound, the comparisons, and where it ends."""
    left, at = read_sum(section, at, columns)
    sides, comparisons = [left], []
    if section.token(at) not in COMPARISONS:
        raise unexpected(section, at, "+, -, <=, >= or =")
    while section.token(at) in COMPARISONS:
        comparisons.append(COMPARISONS[section.token(at)])
        start = at + 1
        side, at = read_sum(section, start, columns, one_line=True)
        if side.is_empty:
            raise unexpected(section, at, f"a value after {quote(section.token(at - 1))}")
        if side.terms and section.token(at) in SIGNS and section.kind != "bounds":
            if not named:
                raise section.error(at, "this may continue the row above or begin one: name both")
            side, at = read_sum(section, start, columns)
        sides.append(side)
        # A row without terms, as writers leave them, starts with its comparison.
        if section.starts_line(at) and (left.terms or not side.terms):
            break
    if not section.starts_line(at) and not section.token(at).endswith(":"):
        raise unexpected(section, at, "the end of the line")
    return sides, comparisons, at


def unexpected(section: Section, at: int, expected: str) -> InputError:
    """Return the error for a token that cannot stand where it does."""
    word = section.token(at)
    if word in _UNSUPPORTED:
        return section.error(at, _UNSUPPORTED[word])
    if not word or (word.endswith(":") and section.starts_line(at)):
        return section.error(max(at - 1, 0), f"expected {expected}, but nothing follows")
    after = f" after {quote(section.token(at - 1))}" if at and " after " not in expected else ""
    return section.error(at, f"expected {expected}{after}, but found {quote(word)}")
