"""An LP file's text, divided into sections of tokens."""

from __future__ import annotations

import re
import warnings
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from pbnb.errors import InputError
from pbnb.formats.lines import quote

SIGNS = {"+": 1.0, "-": -1.0}
#: Each spelling of a comparison, and whether its left side is at most (<) or at least its right.
COMPARISONS = {
    **dict.fromkeys(("<=", "=<", "<"), "<"),
    **dict.fromkeys((">=", "=>", ">"), ">"),
    **dict.fromkeys(("=", "=="), "="),
}
NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
OBJECTIVES, COLUMN_LISTS = ("min", "max"), ("general", "binary", "semi")

#: The pattern of each kind of section's header. A longer header comes before its first word.
_HEADERS = {
    "objectives": r"(?:min|max)\w*\s+multi-objectives",
    "min": r"minimi[sz]e|minimum|min",
    "max": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "cuts": r"user\s+cuts",
    "bounds": r"bounds?",
    "functions": r"general\s+constraints?|pwlobj|pwl",
    "general": r"generals?|gen|integers?",
    "binary": r"binary|binaries|bin",
    "semi": r"semi-continuous|semi-integers?|semis?",
    "sos": r"sos",
    "end": r"end",
}
_ANY_HEADER = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _HEADERS.items())
_HEADER = re.compile(rf"(?:{_ANY_HEADER})(?![^\s:])\s*(?P<colon>:?)", re.IGNORECASE)

_PLAIN = r"[^-+*^<>=:\s\[\]()]"
#: Brackets that follow a name directly belong to it, with all that they hold: ship[-1,New-York].
_SQUARE = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*\]"
_INDEX = rf"{_SQUARE}|\([^\s()<>=]*\)"
_NAME = rf"(?:{_PLAIN}|[()]){_PLAIN}*(?:(?:{_INDEX}|[()]){_PLAIN}*)*"
_LABEL = rf"(?<!\S)(?:[^\s:<>=\[]|{_SQUARE})+\s*:"
#: 1,5 and 1/2 are single tokens, so that they are refused and not read as 1 times a column named
#: ",5" or "/2".
_NUMERAL = rf"{NUMBER.pattern}(?:[,_'/.][0-9]+)*"
_WORD = rf"->|[-+]|{_NUMERAL}|{_NAME}|[<>=]+|\S"
_TOKEN, _TOKEN_OR_LABEL = re.compile(rf"\s*({_WORD})"), re.compile(rf"\s*({_LABEL}|{_WORD})")
_FIRST_LABEL = re.compile(_LABEL)
_TYPOGRAPHY = re.compile(r"(?<![^\s=<>])[\u2212\u2013]|[\u2264\u2265\u200b]")
_TYPED = {"\u2212": "-", "\u2013": "-", "\u2264": "<=", "\u2265": ">=", "\u200b": ""}
#: Gurobi's heading. It puts spaces between all tokens, and so lets names such as New-York pass.
_GUROBI = "\\ LP format - for model browsing."


@dataclass
class Section:
    """The tokens under one header, each with its line. A label keeps its colon."""

    path: str
    kind: str
    line: int
    indent: int = 0
    header: str = ""
    tokens: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def where(self, at: int) -> str:
        """Return the file and the line of a token, or of the last if `at` is past the end."""
        line = self.lines[min(at, len(self.lines) - 1)] if self.lines else self.line
        return f"{self.path}, line {line}"

    def error(self, at: int, cause: str) -> InputError:
        return InputError(f"{self.where(at)}: {cause}")

    def warn(self, at: int, cause: str) -> None:
        warnings.warn(f"{self.where(at)}: {cause}", stacklevel=2)

    def token(self, at: int) -> str:
        """Return a token, or nothing past the end."""
        return self.tokens[at] if at < len(self.tokens) else ""

    def starts_line(self, at: int) -> bool:
        return at >= len(self.tokens) or self.lines[at] != self.lines[at - 1]


def split_sections(text: str, path: str, columns: Container[str]) -> Iterator[Section]:
    """Yield the sections before End. `columns` must hold the names in those yielded so far."""
    spaced = _GUROBI in text[:1000]
    lines = _lines(text)
    if not lines:
        raise InputError(f"{path}: the LP file is empty")
    if lines[-1][2].lower() != "end":
        raise InputError(f"{path}: the file's last line is not End, so it may be cut short")
    section = Section(path, "", 0)
    for at, (number, indent, line) in enumerate(lines[:-1]):
        found = _HEADER.match(line)
        kind = next(kind for kind in _HEADERS if found[kind]) if found else ""
        if found and _is_header(
            found, kind, section, columns, [lines[at - 1], *lines[at : at + 2]]
        ):
            if kind == "end":
                raise InputError(f"{path}, line {lines[at + 1][0]}: text follows End")
            if section.kind:
                yield section
            section, line = Section(path, kind, number, indent, found[kind]), line[found.end() :]
        elif not section.kind:
            raise InputError(
                f"{path}, line {number}: expected Minimize or Maximize, but found {quote(line)}"
            )
        tokens = _spaced_tokens(line) if spaced else _tokens(line)
        section.tokens += tokens
        section.lines += [number] * len(tokens)
    if section.kind:
        yield section


def is_one_token(name: str) -> bool:
    """Return whether a name would be read whole in a file that Gurobi did not write."""
    return _tokens(name) == [name]


def _lines(text: str) -> list[tuple[int, int, str]]:
    """Return the number, indent and text of each line that holds more than a comment."""
    if not text.isascii():
        text = _TYPOGRAPHY.sub(lambda found: _TYPED[found[0]], text)
    lines = []
    for number, whole in enumerate(text.split("\n"), start=1):
        indented = whole.partition("\\")[0].rstrip().removesuffix(";")
        if line := indented.lstrip():
            lines.append((number, len(indented) - len(line), line.rstrip()))
    return lines


def _tokens(line: str) -> list[str]:
    if ":" not in line:
        return _TOKEN.findall(line)
    if line.count(":") == 1 and (label := _FIRST_LABEL.match(line)):
        return [label[0], *_TOKEN.findall(line, label.end())]  # The usual case, and the faster.
    return _TOKEN_OR_LABEL.findall(line)


def _spaced_tokens(line: str) -> list[str]:
    """Take each word as a token, but split those that Gurobi cannot have written as one."""
    tokens = []
    for word in line.split():
        joined = len(word) > 1 and (word[0] in "+-[" or not set("<>=").isdisjoint(word))
        tokens += _tokens(word) if joined else [word]
    return tokens


def _is_header(
    found: re.Match[str],
    kind: str,
    section: Section,
    columns: Container[str],
    lines: list[tuple[int, int, str]],
) -> bool:
    """Tell a header from a row or column of that name. `lines` has its line in the middle."""
    word, rest = found[kind], _tokens(found.string[found.end() :])
    if not section.kind or len(word.split()) > 1:
        return True
    if found["colon"]:
        return kind == "rows" and section.kind in OBJECTIVES and bool(section.tokens)
    if section.tokens and (section.tokens[-1] in SIGNS or section.tokens[-1] == "*"):
        return False
    (_, before, _), (number, indent, _), (_, after, _) = lines
    if section.kind in OBJECTIVES and kind == "rows" and word not in columns:
        return True
    if rest:
        is_free = section.kind == "bounds" and rest[0].lower() == "free"
        if is_free or rest[0] in COMPARISONS or word in columns:
            return False
        return kind == "bounds" or not (section.kind in (*OBJECTIVES, "rows") and rest[0] in SIGNS)
    if section.kind in OBJECTIVES:
        awaits_name = not section.tokens or section.tokens[-1].endswith(":")
        return not (awaits_name and indent > section.indent)
    if word not in columns or section.kind not in COLUMN_LISTS:
        return True
    if indent > section.indent or max(before, after) > indent:
        return indent <= section.indent
    # PuLP indents no list, but it capitalises its headers.
    unlike = word.islower() and not section.header.islower()
    if unlike or kind == section.kind or kind not in (*COLUMN_LISTS, "bounds"):
        return False
    raise InputError(
        f"{section.path}, line {number}: {quote(word)} may be a column or a header. "
        "Indent the columns of this list"
    )
