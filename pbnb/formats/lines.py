"""The lines of an MPS-like file, split into fields in bulk.

Every distinct word gets a number, so that a million lines become arrays of integers, and a name
is looked up, or a numeral converted, once however often it occurs.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, repeat

import numpy as np
from numpy.typing import NDArray

from pbnb.common.arrays import Flags, Floats, Ints, with_infinities
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.formats.text import too_long
from pbnb.problem import limits

#: What a lookup gives for a word that it does not know.
UNKNOWN = -1

_CHUNK_BYTES = 2**20
_ODD_SPACES = re.compile("[\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u3000]")
_DOLLAR_COMMENT = re.compile(rb"[ \t]\$[ \t].*")
_FIXED_NAMES = (slice(4, 12), slice(14, 22), slice(39, 47))
_FIXED_GAPS = (0, 3, 12, 13, 22, 23, 37, 38, 47, 48)
#: Stands for a space inside a fixed-form name while the line is split.
_INNER_SPACE = "\x7f"


@record
class Lines:
    """Some lines of one file, without blank lines and comments. Index it to select lines."""

    path: str
    words: list[str]
    #: The whole file's fields, as indices into `words`.
    fields: Ints
    #: For each line: where its fields start, how many it has, and its number in the file.
    starts: Ints
    widths: Ints
    numbers: Ints
    indented: Flags

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: slice | Flags | Ints) -> Lines:
        return replace(
            self,
            starts=self.starts[which],
            widths=self.widths[which],
            numbers=self.numbers[which],
            indented=self.indented[which],
        )

    def line(self, index: int) -> list[str]:
        """Return one line's fields."""
        start = self.starts[index]
        return [self.words[word] for word in self.fields[start : start + self.widths[index]]]

    def field(self, index: int | Ints) -> Ints:
        """Return one field of every line, as word indices. A short line gives its last."""
        if isinstance(index, int) and index == 0:
            return self.fields[self.starts]
        return self.fields[self.starts + np.minimum(index, self.widths - 1)]

    def text(self, index: int | Ints) -> list[str]:
        """Return one field of every line."""
        return self._spelt(self.field(index))

    def lookup(self, index: int | Ints, table: Mapping[str, int], upper: bool = False) -> Ints:
        """Return what `table` holds for one field of every line, or UNKNOWN."""
        distinct, inverse = self._distinct(index)
        keys = map(str.upper, distinct) if upper else distinct
        found = np.fromiter(map(table.get, keys, repeat(UNKNOWN)), np.int64, len(distinct))
        return found[inverse]

    def find(self, index: int | Ints, table: Mapping[str, int], what: str) -> Ints:
        """Look up a field whose every word must be known."""
        found = self.lookup(index, table)
        self.refuse(found == UNKNOWN, f"{{}} is not {what}", index)
        return found

    def among(self, index: int | Ints, keywords: Collection[str]) -> Flags:
        """Return whether a field is one of the upper-case keywords, in any case."""
        return np.asarray(self.lookup(index, dict.fromkeys(keywords, 0), upper=True) == 0)

    def values(self, index: int | Ints) -> Floats:
        """Return one field of every line as numbers, which may be infinite."""
        distinct, inverse = self._distinct(index)
        try:
            if "_" in "".join(distinct):
                raise ValueError
            values = np.fromiter(map(float, distinct), np.float64, len(distinct))
        except ValueError:
            values = np.fromiter(map(number, distinct), np.float64, len(distinct))
        values = with_infinities(values)[inverse]
        self.refuse(np.isnan(values), "{} is not a number such as 1234.5 or 1.2e3", index)
        return values

    def pairs(self, first: int | Ints) -> Lines:
        """Return each (name, value) pair from field `first` on as a line of its own.

        Field 0 of such a line is the name. Lines must hold one pair or two.
        """
        pairs = replace(self, starts=self.starts + first, widths=self.widths - first)
        double = pairs.widths == 4
        if not double.any():
            return pairs
        pairs = pairs[np.repeat(np.arange(len(self)), 1 + double)]
        pairs.starts[np.cumsum(1 + double)[double] - 1] += 2
        return pairs

    def where(self, index: int) -> str:
        """Return the file and line, to begin a message."""
        return f"{self.path}, line {self.numbers[index]}"

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.where(index)}: {cause}")

    def refuse(self, bad: Flags, cause: str, field: int | Ints = 0) -> None:
        """Raise InputError at the first bad line, with its `field` in place of {}."""
        if bad.any():
            index = int(np.argmax(bad))
            word = self.words[self.field(field)[index]]
            raise self.error(index, cause.replace("{}", quote(word), 1))

    def expect(self, good: Flags, form: str) -> None:
        """Raise InputError at the first line that does not have the expected form."""
        if not good.all():
            index = int(np.argmin(good))
            raise self.error(
                index, f"expected {form}, but found {quote(' '.join(self.line(index)))}"
            )

    def _distinct(self, index: int | Ints) -> tuple[list[str], Ints]:
        field = self.field(index)
        if len(field) * 16 < len(self.words):
            return self._spelt(field), np.arange(len(field))
        used = np.zeros(len(self.words), dtype=bool)
        used[field] = True
        return self._spelt(np.flatnonzero(used)), (np.cumsum(used) - 1)[field]

    def _spelt(self, field: Ints) -> list[str]:
        return list(map(self.words.__getitem__, field.tolist()))


def quote(text: str) -> str:
    """Return a user's text in a form that is short and safe to print."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def some(names: Sequence[str]) -> str:
    """Return the first of some names, and how many follow it."""
    return quote(names[0]) + f" and {len(names) - 1:,} more" * (len(names) > 1)


def number(word: str) -> float:
    """Return a numeral's value, Fortran's 1D3 included, or NaN."""
    try:
        plain = word.lower().replace("d", "e").replace("\u2212", "-")
        return math.nan if "_" in word else float(plain)
    except ValueError:
        return math.nan


def repeated(keys: Ints) -> Flags:
    """Return which keys have occurred before."""
    order = np.argsort(keys, kind="stable")
    again = np.zeros(len(keys), dtype=bool)
    again[order[1:]] = keys[order[1:]] == keys[order[:-1]]
    return again


def protect_fixed_names(text: str) -> str | None:
    """Make fixed-form text splittable. Return None if none of its names has a space inside."""
    lines, changed = text.split("\n"), False
    for index, line in enumerate(lines):
        if "MARKER" in line or line.ljust(49)[0] != " ":
            continue
        if any(line[gap : gap + 1].strip() for gap in _FIXED_GAPS):
            continue
        for place in _FIXED_NAMES:
            name = line[place].strip()
            if " " in name:
                joined = line[place].replace(name, name.replace(" ", _INNER_SPACE))
                line = lines[index] = line[: place.start] + joined + line[place.stop :]
                changed = True
    return "\n".join(lines) if changed else None


def split_lines(text: str, path: str) -> Lines:
    """Split text into lines of fields."""
    if not text.isascii():
        text = _ODD_SPACES.sub(" ", text).replace("\u200b", "")
    vocabulary: defaultdict[bytes, int] = defaultdict(count().__next__)
    parts, fields_before, lines_before = [], 0, 0
    for chunk in _chunks(text):
        codes = np.frombuffer(b"\n" + chunk, dtype=np.uint8)
        breaks = np.flatnonzero(codes == ord("\n"))
        long = np.diff(breaks) > limits.LINE_BYTES + 1
        if long.any():
            raise too_long(path, lines_before + int(np.argmax(long)) + 1)
        blank = (codes == ord(" ")) | ((codes >= ord("\t")) & (codes <= ord("\r")))
        offsets = np.flatnonzero(blank[:-1] & ~blank[1:])
        starts = np.searchsorted(offsets, breaks)
        widths = np.diff(starts)
        kept = np.flatnonzero(widths)
        kept = kept[~_is_comment(codes, offsets[starts[kept]], breaks[kept])]
        fields = np.fromiter(map(vocabulary.__getitem__, chunk.split()), np.int32, len(offsets))
        indented = offsets[starts[kept]] > breaks[kept]
        numbers = lines_before + kept + 1
        parts.append((fields, fields_before + starts[kept], widths[kept], numbers, indented))
        fields_before += len(fields)
        lines_before += len(widths)
    words = b"\n".join(vocabulary).decode().replace(_INNER_SPACE, " ").split("\n")
    return Lines(path, words, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def _is_comment(codes: NDArray[np.uint8], offsets: Ints, breaks: Ints) -> Flags:
    """A comment starts with * in the first column, or with a lone * further in."""
    starred = codes[offsets + 1] == ord("*")
    return np.asarray(starred & ((offsets == breaks) | (codes[offsets + 2] <= ord(" "))))


def _chunks(text: str) -> Iterator[bytes]:
    """Yield whole lines, a few at a time, so that their words never all exist at once."""
    start = 0
    while start <= len(text):
        least = start + _CHUNK_BYTES
        end = text.find("\n", least, least + limits.LINE_BYTES + 1)
        # With no line end in reach, this is the last chunk, or holds a line that is too long.
        end = end if end >= 0 else least + limits.LINE_BYTES + 1
        chunk = text[start:end].encode() + b"\n"
        yield _DOLLAR_COMMENT.sub(_blanks, chunk) if b"$" in chunk else chunk
        start = end + 1


def _blanks(comment: re.Match[bytes]) -> bytes:
    return b" " * len(comment[0])
