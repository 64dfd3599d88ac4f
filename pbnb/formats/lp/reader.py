"""The reader for LP files: from their sections to a model."""

from __future__ import annotations

import math
from itertools import chain, filterfalse, islice

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats
from pbnb.errors import InputError
from pbnb.formats.lines import quote
from pbnb.formats.lp.expressions import Columns, Sum, read_comparison, read_sum, unexpected
from pbnb.formats.lp.tokens import (
    COLUMN_LISTS,
    NUMBER,
    OBJECTIVES,
    Section,
    is_one_token,
    split_sections,
)
from pbnb.formats.text import read_text
from pbnb.options import FilePath
from pbnb.problem.checks import LARGEST_COST, LARGEST_ENTRY
from pbnb.problem.core import Core

_UNSUPPORTED = {
    "semi": "semi-continuous columns",
    "sos": "special ordered sets",
    "functions": "general and piecewise-linear constraints",
    "objectives": "several objectives",
}
_REVERSED = {"<": ">", ">": "<", "=": "="}
#: A side of this size stands for infinity, as in MPS.
_INFINITE = 1e20
#: An entry this small, both in itself and beside its row's largest, is a writer's rounding error.
_NOISE = 1e-12


def read_lp(path: FilePath, maximise: bool = False) -> Core:
    """Read a file in CPLEX's LP format. All of the model is in the first stage."""
    model = _Model(maximise)
    for section in split_sections(read_text(path), str(path), model.columns.index):
        if section.kind in _UNSUPPORTED:
            if section.tokens:
                raise section.error(0, f"{_UNSUPPORTED[section.kind]} are not supported")
        elif section.kind in OBJECTIVES:
            model.read_objective(section)
        elif section.kind == "rows":
            model.read_rows(section)
        elif section.kind == "bounds":
            model.read_bounds(section)
        elif section.kind in COLUMN_LISTS:
            model.read_integers(section)
        elif section.tokens:
            section.warn(0, "user cuts are left out, since the other rows must imply them")
    if not model.columns.index:
        raise InputError(f"{path}: there are no columns")
    model.check_names()
    return model.core()


class _Model:
    """A model as it is collected."""

    def __init__(self, maximise: bool) -> None:
        self.columns = Columns()
        self._maximise = maximise
        self._objective: Sum | None = None
        self._rows: list[dict[int, float]] = []
        self._sides: list[tuple[float, float]] = []
        #: The labelled rows' places, by name.
        self._labels: dict[str, int] = {}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        #: The section and the token of each column's last bound.
        self._bounded_at: dict[int, tuple[Section, int]] = {}
        self._integer: set[int] = set()
        self._binary: set[int] = set()
        #: The columns that stand somewhere other than on a row's right.
        self._declared: set[int] = set()

    def read_objective(self, section: Section) -> None:
        header = f"{section.path}, line {section.line}"
        if self._objective is not None:
            raise InputError(f"{header}: this is a second objective")
        if self._maximise and section.kind == "min":
            raise InputError(f"{header}: the file says to minimise, which --maximise contradicts")
        total, at = read_sum(section, int(section.token(0).endswith(":")), self.columns)
        if section.token(at):
            raise unexpected(section, at, "+, - or Subject To")
        if not all(abs(value) < LARGEST_COST for value in (*total.terms.values(), total.constant)):
            raise section.error(0, f"the objective's numbers must be below {LARGEST_COST:g}")
        self._objective, self._maximise = total, section.kind == "max"
        self._declared.update(total.terms)

    def read_rows(self, section: Section) -> None:
        at = 0
        while word := section.token(at):
            start, named = at, word.endswith(":")
            if named:
                name = word[:-1].rstrip()
                if self._labels.setdefault(name, len(self._rows)) != len(self._rows):
                    raise section.error(at, f"two rows have the same name, {quote(name)}")
            sides, comparisons, at = read_comparison(section, at + named, self.columns, named)
            terms, lower, upper = _interval(section, start, sides, comparisons)
            self._declared.update(sides[0].terms or sides[1].terms)
            self._rows.append(self._checked_entries(section, start, terms))
            self._sides.append(
                (-math.inf if lower is None else lower, math.inf if upper is None else upper)
            )

    def read_bounds(self, section: Section) -> None:
        at = 0
        while section.token(at):
            start = at
            lower: float | None = -math.inf
            upper: float | None = math.inf
            is_free = section.token(at + 1).lower() == "free" and not section.starts_line(at + 1)
            if is_free and (column := self.columns.find(section, at)) is not None:
                at += 2
            else:
                sides, comparisons, at = read_comparison(section, at, self.columns, False)
                terms, lower, upper = _interval(section, start, sides, comparisons)
                if list(terms.values()) != [1.0]:
                    raise section.error(start, "a bound must hold one column, with no coefficient")
                (column,) = terms
            for bounds, value in ((self._lower, lower), (self._upper, upper)):
                if value is not None:
                    if math.isfinite(old := bounds.get(column, value)) and old != value:
                        section.warn(start, f"this bound replaces an earlier one of {old:g}")
                    bounds[column] = value
            self._bounded_at[column] = section, start
            self._declared.add(column)

    def read_integers(self, section: Section) -> None:
        known = self.columns.index
        for at, word in enumerate(section.tokens):
            listed = word.removesuffix(",") if word not in known else word
            column = known[listed] if listed in known else self.columns.find(section, at)
            if column is None:
                raise unexpected(section, at, "a column's name")
            (self._binary if section.kind == "binary" else self._integer).add(column)
            self._declared.add(column)

    def check_names(self) -> None:
        """Catch arithmetic, placeholders and misspellings that were taken for new columns."""
        index, origins = self.columns.index, self.columns.origins
        used = set(chain(self._objective.terms if self._objective else (), *self._rows))
        unopened = any(name.count(")") > name.count("(") for name in index)
        unused = []
        for name, (section, at) in zip(index, origins, strict=True):
            if unopened and name.count("(") > name.count(")"):
                cause = "multiply the parentheses out, or take the spaces from the name"
                raise section.error(at, f"{quote(name)} is not closed: {cause}")
            if index[name] not in self._declared:
                cause = "give its value or, if it is a column, its bounds"
                raise section.error(at, f"{quote(name)} stands only on the right of rows: {cause}")
            top, slash, bottom = name.rpartition("/")
            if slash and top in index and NUMBER.fullmatch(bottom):
                section.warn(at, f"{quote(name)} is read as a name, not as a division")
            if index[name] not in used and section.kind != "rows":
                unused.append(name)
        for name in islice(filterfalse(is_one_token, index), 1):
            section, at = origins[index[name]]
            section.warn(at, f"{quote(name)} and its like are read as names, as Gurobi reads them")
        if unused:
            section, at = origins[index[unused[0]]]
            cause = f"is in no row and has no cost ({len(unused):,} such in all). Is it misspelt?"
            section.warn(at, f"{quote(unused[0])} {cause}")

    def core(self) -> Core:
        names, objective = list(self.columns.index), self._objective or Sum()
        starts = np.cumsum([0, *map(len, self._rows)])
        entries = (
            np.fromiter(chain.from_iterable(row.values() for row in self._rows), np.float64),
            np.fromiter(chain.from_iterable(self._rows), np.int64),
            starts,
        )
        matrix = sparse.csr_array(entries, shape=(len(self._rows), len(names))).sorted_indices()
        row_lower, row_upper = np.array(self._sides).reshape(-1, 2).T.copy()
        lower, upper = self._column_bounds(names)
        return Core(
            cost=_vector(objective.terms, len(names), 0.0),
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            column_lower=lower,
            column_upper=upper,
            integer=np.isin(np.arange(len(names)), list(self._integer | self._binary)),
            first_columns=len(names),
            first_rows=len(self._rows),
            column_names=names,
            row_names=self._row_names(),
            constant=objective.constant,
            maximise=self._maximise,
        )

    def _checked_entries(
        self, section: Section, at: int, terms: dict[int, float]
    ) -> dict[int, float]:
        sizes = list(map(abs, terms.values()))
        if sum(sizes) < LARGEST_ENTRY and min(sizes, default=1) > _NOISE:
            return terms
        if not all(size < LARGEST_ENTRY for size in sizes):
            raise section.error(at, f"this row's coefficients must be below {LARGEST_ENTRY:g}")
        noise = _NOISE * min(1.0, max(sizes))
        if dropped := [size for size in sizes if 0 < size <= noise]:
            section.warn(at, f"a coefficient of {max(dropped):g} in this row is taken for zero")
        return {column: value for column, value in terms.items() if abs(value) > noise}

    def _column_bounds(self, names: list[str]) -> tuple[Floats, Floats]:
        lower = _vector(self._lower, len(names), 0.0)
        upper = _vector(self._upper, len(names), math.inf)
        for column, (section, at) in self._bounded_at.items():
            least, most, name = lower[column], upper[column], quote(names[column])
            if column in self._binary:
                if least < 0 or 1 < most < math.inf:
                    section.warn(at, f"{name} is binary, so its bounds are narrowed to 0 and 1")
                least, most = max(least, 0), min(most, 1)
            if least > most:
                section.warn(at, f"no value of {name} is at least {least:g} and at most {most:g}")
        binary = list(self._binary)
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        return lower, upper

    def _row_names(self) -> list[str]:
        """Name unlabelled rows as HiGHS does, since checkpoints and first_rows.txt hold those."""
        labels = {row: name for name, row in self._labels.items()}
        names = []
        for row in range(len(self._rows)):
            name = labels.get(row, f"HiGHS_R{row}")
            while row not in labels and name in self._labels:
                name += "_"
            names.append(name)
        return names


def _interval(
    section: Section, at: int, sides: list[Sum], comparisons: list[str]
) -> tuple[dict[int, float], float | None, float | None]:
    """Return a comparison's terms, and the least and the most that it allows them, if it says."""
    if any(side.terms and not abs(side.constant) < _INFINITE for side in sides):
        raise section.error(at, "an infinite constant stands among these terms")
    if len(sides) > 2:
        outer = sides[0].terms or sides[-1].terms
        if outer or sides[0].is_empty or comparisons not in (["<", "<"], [">", ">"]):
            raise section.error(at, "expected one comparison, or a range such as 1 <= x + y <= 5")
        body, limits = sides[1], {_REVERSED[comparisons[0]]: sides[0], comparisons[1]: sides[2]}
    elif sides[1].terms and not sides[0].terms:
        if sides[0].is_empty:
            raise section.error(at, "nothing stands on the left of the comparison")
        body, limits = sides[1], {_REVERSED[comparisons[0]]: sides[0]}
    else:
        body, limits = sides[0], {comparisons[0]: sides[1]}
    terms, lower, upper = dict(body.terms), None, None
    for comparison, side in limits.items():
        for column, coefficient in side.terms.items():
            terms[column] = terms.get(column, 0.0) - coefficient
        value = side.constant - body.constant
        value = math.copysign(math.inf, value) if abs(value) >= _INFINITE else value
        lower = lower if comparison == "<" else value
        upper = upper if comparison == ">" else value
        if math.isnan(value) or lower == math.inf or upper == -math.inf:
            raise section.error(at, f"nothing can meet a limit of {value:g}")
    return terms, lower, upper


def _vector(values: dict[int, float], size: int, default: float) -> Floats:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector
