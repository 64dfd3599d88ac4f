"""The reader for SMPS time files, which divide a core into its two stages."""

from __future__ import annotations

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

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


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
        _check_two(periods)
        rows, columns = (bodies.get(keyword, lines[:0]) for keyword in ("ROWS", "COLUMNS"))
        model = _explicit(model, periods, rows, columns)
    else:
        periods.expect(periods.widths >= 3, "a period's first column, first row and name")
        _check_two(periods)
        model = _implicit(model, periods)
    try:
        check_staircase(model.core)
    except InputError as error:
        raise periods.error(1, str(error)) from None
    return model


def staged(core: Core, first_columns: Flags, first_rows: Flags) -> Core:
    """Return the model with the flagged columns and rows in front, as its first stage."""
    columns, rows = (np.argsort(~first, kind="stable") for first in (first_columns, first_rows))
    sizes = int(first_columns.sum()), int(first_rows.sum())
    return replace(reordered(core, columns, rows), first_columns=sizes[0], first_rows=sizes[1])


def reordered(core: Core, columns: Ints, rows: Ints) -> Core:
    """Return the model with its columns and rows in the given order."""
    return replace(
        core,
        cost=core.cost[columns],
        matrix=core.matrix[rows][:, columns].sorted_indices(),
        row_lower=core.row_lower[rows],
        row_upper=core.row_upper[rows],
        column_lower=core.column_lower[columns],
        column_upper=core.column_upper[columns],
        integer=core.integer[columns],
        column_names=[core.column_names[column] for column in columns],
        row_names=[core.row_names[row] for row in rows],
    )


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


def _check_two(periods: Lines) -> None:
    if len(periods) > 2:
        stages = "three" if len(periods) == 3 else len(periods)
        raise periods.error(
            2,
            f"this is a {stages}-stage problem ({len(periods)} periods). Multistage problems are "
            "not supported: pbnb solves problems with two stages",
        )
    if len(periods) < 2:
        raise InputError(f"{periods.path}: PERIODS must list two stages, but lists {len(periods)}")


def _implicit(model: MpsModel, periods: Lines) -> MpsModel:
    columns = periods.find(0, model.column_index, "a column of the core")
    rows = periods.find(1, model.row_index | model.free_rows, "a row of the core")
    if columns[0] != 0:
        first = quote(model.core.column_names[0])
        raise periods.error(0, f"the first period must start at the core's first column, {first}")
    if columns[1] == 0 or (rows[1] < rows[0] and periods.line(0)[1] not in model.free_rows):
        raise periods.error(1, "the second period must start after the first in the core")
    core = replace(model.core, first_columns=int(columns[1]), first_rows=int(rows[1]))
    return replace(model, core=core)


def _explicit(model: MpsModel, periods: Lines, rows: Lines, columns: Lines) -> MpsModel:
    periods.refuse(repeated(periods.field(0)), "period {} is listed twice")
    stage_of = {name: stage for stage, name in enumerate(periods.text(0))}

    def in_first(lines: Lines, index: dict[str, int], names: list[str], what: str) -> Flags:
        lines.expect(lines.widths == 2, f"a {what}'s name and its period")
        found = lines.find(0, index, f"a {what} of the core")
        lines.refuse(repeated(lines.field(0)), f"{what} {{}} is listed twice")
        stages = np.full(len(names), -1)
        stages[found[found >= 0]] = lines.find(1, stage_of, "listed under PERIODS")[found >= 0]
        if (stages < 0).any():
            raise InputError(f"{lines.path}: {what} {quote(names[stages.argmin()])} has no period")
        return np.asarray(stages == 0)

    core = model.core
    first_rows = in_first(rows, model.row_index, list(core.row_names), "row")
    first_columns = in_first(columns, model.column_index, list(core.column_names), "column")
    order = np.argsort(~first_rows, kind="stable")
    return replace(
        model,
        core=staged(core, first_columns, first_rows),
        row_types=model.row_types[order],
        rhs=model.rhs[order],
        ranges=model.ranges[order],
    )
