"""The reader for SMPS time files, which divide a core into its stages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.errors import InputError
from pbnb.formats.lines import Lines, quote, repeated
from pbnb.formats.mps import MpsModel
from pbnb.formats.sections import split_sections
from pbnb.options import FilePath
from pbnb.problem.checks import check_staircase
from pbnb.problem.core import Core
from pbnb.problem.trees.staging import Staging

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")
_SECOND_IS_LATER = "the second period must start after the first"


def read_time(path: FilePath, model: MpsModel) -> MpsModel:
    """Return the model divided as its time file says, with the first stage first."""
    return model.read_companion(path, lambda lines: _divided(model, lines))


def _divided(model: MpsModel, lines: Lines) -> MpsModel:
    bodies: dict[str, Lines] = {}
    for section in split_sections(lines, "time", _SECTIONS, {}):
        if bodies.setdefault(section.keyword, section.body) is not section.body:
            raise section.error(f"this is a second {section.keyword} section")
    periods = bodies.get("PERIODS", lines[:0])
    if "ROWS" in bodies or "COLUMNS" in bodies:
        periods.expect(periods.widths == 1, "a period's name")
        _check_count(periods)
        rows, columns = (bodies.get(keyword, lines[:0]) for keyword in ("ROWS", "COLUMNS"))
        model = _explicit(model, periods, rows, columns)
    else:
        periods.expect(periods.widths >= 3, "a period's first column, first row and name")
        _check_count(periods)
        model = _implicit(model, periods)
    try:
        check_staircase(model.core)
    except InputError as error:
        raise periods.error(1, str(error)) from None
    _check_later_stages(model, periods)
    return model


def staged(core: Core, first_columns: Flags, first_rows: Flags) -> Core:
    """Return the model with the flagged columns and rows in front, as its first stage."""
    columns, rows = (np.argsort(~first, kind="stable") for first in (first_columns, first_rows))
    sizes = int(first_columns.sum()), int(first_rows.sum())
    return replace(reordered(core, columns, rows), first_columns=sizes[0], first_rows=sizes[1])


def reordered(core: Core, columns: Ints, rows: Ints) -> Core:
    """Return the model with its columns and rows in the given order."""
    moved = core.part(columns, rows)
    return replace(moved, first_columns=core.first_columns, first_rows=core.first_rows)


def extended(core: Core, names: list[str], lower: Floats, upper: Floats, integer: Flags) -> Core:
    """Return the model with more columns, which have no cost and are in no row."""
    matrix = core.matrix.copy()
    matrix.resize(core.rows, core.columns + len(names))
    return replace(
        core,
        cost=np.append(core.cost, np.zeros(len(names))),
        matrix=matrix,
        column_lower=np.append(core.column_lower, lower),
        column_upper=np.append(core.column_upper, upper),
        integer=np.append(core.integer, integer),
        column_names=[*core.column_names, *names],
    )


def shifted(core: Core, values: Floats) -> Core:
    """Return the model with its terms at `values` added to its constant and its rows' sums."""
    sums = core.matrix @ values
    return replace(
        core,
        constant=core.constant + float(core.cost @ values),
        row_lower=core.row_lower - sums,
        row_upper=core.row_upper - sums,
    )


def _check_count(periods: Lines) -> None:
    if len(periods) < 2:
        raise InputError(
            f"{periods.path}: PERIODS must list two stages or more, but lists {len(periods)}"
        )


def _with_stages(model: MpsModel, names: list[str], columns: Ints, rows: Ints) -> MpsModel:
    """Return the model whose stages begin at these columns and rows."""
    core = replace(model.core, first_columns=int(columns[1]), first_rows=int(rows[1]))
    if len(names) == 2:
        return replace(model, core=core)
    staging = Staging(np.append(columns, core.columns), np.r_[0, rows[1:], core.rows])
    return replace(model, core=core, periods=names, staging=staging)


def _implicit(model: MpsModel, periods: Lines) -> MpsModel:
    columns = periods.find(0, model.column_index, "a column of the core")
    rows = periods.find(1, model.row_index | model.free_rows, "a row of the core")
    if columns[0] != 0:
        first = quote(model.core.column_names[0])
        raise periods.error(0, f"the first period must start at the core's first column, {first}")
    if periods.line(0)[1] in model.free_rows:
        rows[0] = 0
    for at in np.flatnonzero((np.diff(columns) <= 0) | (np.diff(rows) < 0))[:1].tolist():
        order = "this period must start after the one before" if at else _SECOND_IS_LATER
        raise periods.error(at + 1, f"{order} in the core")
    if len(periods) > 2:
        periods.refuse(repeated(periods.field(2)), "period {} is listed twice", 2)
    return _with_stages(model, periods.text(2), columns, rows)


def _explicit(model: MpsModel, periods: Lines, rows: Lines, columns: Lines) -> MpsModel:
    periods.refuse(repeated(periods.field(0)), "period {} is listed twice")
    stage_of = {name: stage for stage, name in enumerate(periods.text(0))}

    def ordered(
        lines: Lines, index: dict[str, int], names: Sequence[str], what: str
    ) -> tuple[Ints, Ints]:
        """Return the places stage by stage, and where each stage begins among them."""
        lines.expect(lines.widths == 2, f"a {what}'s name and its period")
        found = lines.find(0, index, f"a {what} of the core")
        lines.refuse(repeated(lines.field(0)), f"{what} {{}} is listed twice")
        stages = np.full(len(names), -1)
        stages[found[found >= 0]] = lines.find(1, stage_of, "listed under PERIODS")[found >= 0]
        if (stages < 0).any():
            raise InputError(
                f"{lines.path}: {what} {quote(names[int(stages.argmin())])} has no period"
            )
        order = np.argsort(stages, kind="stable")
        return order, stages[order].searchsorted(np.arange(len(periods)))

    core = model.core
    order, row_starts = ordered(rows, model.row_index, core.row_names, "row")
    column_order, starts = ordered(columns, model.column_index, core.column_names, "column")
    model = replace(
        model,
        core=core.part(column_order, order),
        row_types=model.row_types[order],
        rhs=model.rhs[order],
        ranges=model.ranges[order],
    )
    return _with_stages(model, list(stage_of), starts, row_starts)


def _check_later_stages(model: MpsModel, periods: Lines) -> None:
    """Refuse a row that holds a column of a later stage."""
    if (staging := model.staging) is None:
        return
    core, entries = model.core, model.core.matrix.tocoo()
    stages = staging.rows[1:-1].searchsorted(entries.row, "right")
    for at in np.flatnonzero(entries.col >= staging.columns[stages + 1])[:1].tolist():
        row, column = core.row_names[entries.row[at]], core.column_names[entries.col[at]]
        cause = f"row {quote(row)} of this period holds column {quote(column)} of a later one"
        raise periods.error(int(stages[at]), cause)
