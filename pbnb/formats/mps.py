"""The reader for MPS files, in free or fixed form."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.formats.lines import UNKNOWN, Lines, protect_fixed_names, quote, repeated, split_lines
from pbnb.formats.readings import Read, first_that_parses, with_and_without_notes
from pbnb.formats.sections import Section, split_sections
from pbnb.formats.text import read_text
from pbnb.options import FilePath
from pbnb.problem.core import Core
from pbnb.problem.trees.staging import Staging

#: What a row's name stands for when it is no constraint: the objective, or a later N row.
OBJECTIVE, IGNORED = -2, -3
FREE, EQUAL, LESS, GREATER = range(4)

_ROW_TYPES = {"N": FREE, "E": EQUAL, "L": LESS, "G": GREATER}
_SECTIONS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"), "pools of constraints"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs",
    "ARCS": "network files",
}
_SENSES = {
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
}
_VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI")
_BARE_BOUNDS = ("FR", "MI", "PL", "BV")


@record
class MpsModel:
    """A model, with what the time and stoch files need to know of how it was written."""

    core: Core
    row_types: Ints
    rhs: Floats
    #: NaN for a row without a range.
    ranges: Floats
    #: For each N row, the number of constraints declared before it.
    free_rows: dict[str, int]
    objective_name: str | None
    rhs_name: str | None
    ranges_name: str | None
    #: Whether names hold spaces, so that fields are told apart by their columns.
    fixed_form: bool = False
    #: With more than two stages: their names, and where they begin.
    periods: Sequence[str] = ()
    staging: Staging | None = None

    @cached_property
    def column_index(self) -> dict[str, int]:
        return dict(zip(self.core.column_names, range(self.core.columns), strict=True))

    @cached_property
    def row_index(self) -> dict[str, int]:
        return _row_index(list(self.core.row_names), self.free_rows, self.objective_name)

    def read_companion(self, path: FilePath, parse: Callable[[Lines], Read]) -> Read:
        """Parse the lines of a time or stoch file that goes with this core."""

        def parse_text(text: str) -> Read:
            splittable = (self.fixed_form and protect_fixed_names(text)) or text
            return parse(split_lines(splittable, str(path)))

        names = (self.column_index, self.row_index, (self.rhs_name, self.ranges_name))
        texts = with_and_without_notes(read_text(path, short_lines=True), *names)
        return first_that_parses(parse_text, texts)


def read_mps(path: FilePath, maximise: bool = False) -> MpsModel:
    """Read an MPS file. All of the model is in the first stage until a time file divides it."""
    text = read_text(path, short_lines=True)

    def readings() -> Iterator[tuple[str, bool]]:
        for free in with_and_without_notes(text):
            yield free, False
            if fixed := protect_fixed_names(free):
                yield fixed, True

    def parse(reading: tuple[str, bool]) -> MpsModel:
        return replace(_parse(split_lines(reading[0], str(path)), maximise), fixed_form=reading[1])

    model = first_that_parses(parse, readings())
    # PuLP gives the sense in this comment alone, which solvers ignore.
    if text.startswith("*SENSE:Maximize") and not model.core.maximise:
        message = (
            f"{path}, line 1: only a comment says to maximise. If it is right, give --maximise"
        )
        warnings.warn(message, stacklevel=2)
    return model


def row_bounds(types: Ints, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """Return the bounds that rows' types, right-hand sides and ranges (or NaN) stand for."""
    width = np.where(np.isnan(ranges), np.where(types == EQUAL, 0.0, np.inf), np.abs(ranges))
    downward = (types == LESS) | ((types == EQUAL) & (ranges < 0))
    with np.errstate(invalid="ignore"):
        lower = np.where(downward, np.where(np.isinf(width), -np.inf, rhs - width), rhs)
        upper = np.where(downward, rhs, np.where(np.isinf(width), np.inf, rhs + width))
    return lower, upper


def _parse(lines: Lines, maximise: bool) -> MpsModel:
    sections: dict[str, Section] = {}
    for section in split_sections(lines, "core", _SECTIONS, _UNSUPPORTED):
        if sections.setdefault(section.keyword, section) is not section:
            raise section.error(f"this is a second {section.keyword} section")
    for keyword in ("ROWS", "COLUMNS"):
        if keyword not in sections or not len(sections[keyword].body):
            raise InputError(f"{lines.path}: the {keyword} section is missing or empty")
    bodies = {key: sections[key].body if key in sections else lines[:0] for key in _SECTIONS}

    row_names, types, free_rows = _rows(bodies["ROWS"])
    objective = _setting(sections.get("OBJNAME")) or next(iter(free_rows), None)
    if objective is not None and objective not in free_rows:
        raise sections["OBJNAME"].error(f"{quote(objective)} is not an N row")
    rows = _row_index(row_names, free_rows, objective)
    columns, cost, matrix, marked = _columns(bodies["COLUMNS"], rows, len(row_names))
    rhs_name, rhs, offset = _vector(bodies["RHS"], rows, np.zeros(len(types)))
    ranges_name, ranges, _ = _vector(bodies["RANGES"], rows, np.full(len(types), np.nan))
    lower, upper, integer = _bounds(bodies["BOUNDS"], columns, marked)
    title = sections["NAME"].arguments if "NAME" in sections else []
    core = Core(
        cost,
        matrix,
        *row_bounds(types, rhs, ranges),
        column_lower=lower,
        column_upper=upper,
        integer=integer,
        first_columns=len(columns),
        first_rows=len(row_names),
        column_names=list(columns),
        row_names=row_names,
        constant=0.0 - offset,
        maximise=_maximises(sections.get("OBJSENSE") or sections.get("OBJSENS"), maximise),
        name=title[0] if title else Path(lines.path).name.partition(".")[0] or "problem",
    )
    return MpsModel(core, types, rhs, ranges, free_rows, objective, rhs_name, ranges_name)


def _setting(section: Section | None) -> str | None:
    """Return the one word that a section holds, on its header or under it."""
    if section is None:
        return None
    body = section.body
    words = section.arguments + [word for at in range(min(len(body), 2)) for word in body.line(at)]
    if len(words) != 1:
        raise section.error(f"expected one word after {section.keyword}")
    return words[0]


def _maximises(section: Section | None, asked: bool) -> bool:
    if section is None:
        return asked
    sense = _setting(section) or ""
    if sense.upper() not in _SENSES:
        raise section.error(f"the objective's sense is {quote(sense)}, not MIN or MAX")
    if asked and not _SENSES[sense.upper()]:
        raise section.error("the file says to minimise, which --maximise contradicts")
    return _SENSES[sense.upper()]


def _rows(lines: Lines) -> tuple[list[str], Ints, dict[str, int]]:
    types = lines.lookup(0, _ROW_TYPES, upper=True)
    lines.expect((lines.widths == 2) & (types != UNKNOWN), "a row's type (N, E, L or G) and name")
    lines.refuse(repeated(lines.field(1)), "row {} is declared twice", 1)
    free = types == FREE
    places = np.cumsum(~free)[free].tolist()
    return lines[~free].text(1), types[~free], dict(zip(lines[free].text(1), places, strict=True))


def _row_index(names: list[str], free: dict[str, int], objective: str | None) -> dict[str, int]:
    index = dict(zip(names, range(len(names)), strict=True))
    return index | {name: OBJECTIVE if name == objective else IGNORED for name in free}


def _columns(
    lines: Lines, row_index: dict[str, int], row_count: int
) -> tuple[dict[str, int], Floats, sparse.csr_array, Flags]:
    is_marker = lines.among(1, ["'MARKER'", '"MARKER"', "\u2018MARKER\u2019"])
    if "MARKER" not in row_index:
        is_marker |= lines.among(1, ["MARKER"])
    inside = np.zeros(is_marker.sum() + 1, dtype=bool)
    markers = lines[is_marker]
    for at, word in enumerate(markers.text(2)):
        kind = word.strip("'\"\u2018\u2019").upper()
        if kind not in ("INTORG", "INTEND"):
            raise markers.error(at, f"the marker {quote(word)} is not supported")
        inside[at + 1] = kind == "INTORG"
    marked = inside[np.cumsum(is_marker)[~is_marker]]
    lines = lines[~is_marker]
    form = "a column's name and one or two pairs of row and value"
    lines.expect((lines.widths == 3) | (lines.widths == 5), form)

    heads = np.flatnonzero(np.diff(lines.field(0), prepend=-1))
    index = {name: at for at, name in enumerate(dict.fromkeys(lines[heads].text(0)))}
    columns = lines.lookup(0, index)
    integer = np.zeros(len(index), dtype=bool)
    integer[columns[marked]] = True
    columns, pairs = np.repeat(columns, lines.widths // 2), lines.pairs(1)
    rows, values = pairs.find(0, row_index, "a row that ROWS declares"), pairs.values(1)
    pairs.refuse(np.isinf(values), "the coefficient {} is infinite", 1)
    twice = repeated(columns * (row_count - IGNORED) + rows - IGNORED) & (rows != IGNORED)
    pairs.refuse(twice, "this column already has an entry in row {}")
    cost = np.zeros(len(index))
    cost[columns[rows == OBJECTIVE]] = values[rows == OBJECTIVE]
    kept = (rows >= 0) & (values != 0)
    entries = (values[kept], (rows[kept].astype(np.int32), columns[kept].astype(np.int32)))
    return index, cost, sparse.csr_array(entries, shape=(row_count, len(index))), integer


def _vector(
    lines: Lines, row_index: dict[str, int], vector: Floats
) -> tuple[str | None, Floats, float]:
    """Return the name of RHS or RANGES, `vector` with its values, and its objective's value."""
    form = "a vector's name and one or two pairs of row and value"
    lines.expect((lines.widths >= 2) & (lines.widths <= 5), form)
    name = _only_name(lines[lines.widths % 2 == 1], 0)
    pairs = lines.pairs(lines.widths % 2)
    rows, values = pairs.find(0, row_index, "a row that ROWS declares"), pairs.values(1)
    pairs.refuse(np.isinf(values) & (rows == OBJECTIVE), "the constant {} is infinite", 1)
    # OBJECTIVE and IGNORED, being negative, index the spare places at the end.
    vector = np.append(vector, np.zeros(-IGNORED))
    vector[rows] = values
    pairs.refuse(
        (vector[rows] != values) & (rows != IGNORED), "row {} is given another value later"
    )
    return name, vector[:IGNORED], float(vector[OBJECTIVE])


def _only_name(lines: Lines, field: int) -> str | None:
    """Return the name of a section's vector. With several, solvers differ on which counts."""
    if not len(lines):
        return None
    name = lines.line(0)[field]
    cause = f"{{}} is a second vector in this section, after {quote(name)}: keep one"
    lines.refuse(~lines.among(field, [name.upper()]), cause, field)
    return name


def _bounds(lines: Lines, index: dict[str, int], marked: Flags) -> tuple[Floats, Floats, Flags]:
    def of_type(*types: str) -> Flags:
        return lines.among(0, types)

    lines.refuse(of_type("SC", "SI"), "semi-continuous columns ({}) are not supported")
    valued, bare = of_type(*_VALUED_BOUNDS), of_type(*_BARE_BOUNDS)
    form = f"a bound's type ({', '.join(_VALUED_BOUNDS + _BARE_BOUNDS)}), vector, column and value"
    lines.expect((valued | bare) & (lines.widths >= 2 + valued) & (lines.widths <= 4), form)
    # The vector's name may be left out, and a type that needs no value may carry one.
    named = (lines.widths == 4) | (
        (lines.widths == 3)
        & ((lines.lookup(1, index) == UNKNOWN) | (bare & (lines.lookup(2, index) != UNKNOWN)))
    )
    lines.expect(bare | (lines.widths == 3 + named), form)
    _only_name(lines[named], 1)
    columns = lines.find(1 + named.astype(np.int64), index, "a column that COLUMNS declares")
    values = np.zeros(len(lines))
    values[valued] = lines[valued].values(3)

    lower, upper = np.zeros(len(index)), np.full(len(index), np.inf)
    sets_lower = of_type("LO", "LI", "FX", "FR", "MI", "BV")
    sets_upper = of_type("UP", "UI", "FX", "FR", "PL", "BV")
    lower[columns[sets_lower]] = np.where(of_type("FR", "MI"), -np.inf, values)[sets_lower]
    tops = np.select([of_type("FR", "PL"), of_type("BV")], [np.inf, 1.0], values)
    upper[columns[sets_upper]] = tops[sets_upper]
    integer = marked.copy()
    integer[columns[of_type("LI", "UI", "BV")]] = True

    def assume(bounds: Floats, which: Flags, value: float, what: str) -> None:
        bounds[which] = value
        if which.any():
            example = quote(list(index)[np.argmax(which)])
            message = f"{lines.path}: {what} ({which.sum():,} in all, first {example})"
            warnings.warn(message, stacklevel=2)

    everything = np.arange(len(index))
    negative = (upper < 0) & ~np.isin(everything, columns[sets_lower])
    assume(lower, negative, -np.inf, "a column with only a negative upper bound is free below")
    unbounded = marked & ~np.isin(everything, columns)
    assume(upper, unbounded, 1.0, "an integer column without bounds is binary; PL lifts that")
    return lower, upper, integer
