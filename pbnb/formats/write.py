"""Writers for MPS and SMPS. Numbers keep every digit, and no file is left half written."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from pbnb.errors import InputError
from pbnb.formats.atomic import check_writable, replacing
from pbnb.formats.layout import Layout, lay_out, with_rows_in_both_stages
from pbnb.formats.mps import EQUAL, GREATER, LESS
from pbnb.options import FilePath
from pbnb.problem.core import Core
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable

_OBJECTIVE = "OBJ"
_TYPE_CODES = {EQUAL: "E", LESS: "L", GREATER: "G"}
_LONGEST_NAME = 200
#: Words that some reader takes for a keyword where a name is meant.
_RESERVED = frozenset(
    {"RHS", "RNG", "BND", "RIGHT", "ROOT", "SC", "BL", "MARKER", "NAME", "ENDATA", "OBJSENSE"}
    | {"ROWS", "COLUMNS", "RANGES", "BOUNDS"}
)


def write_mps(core: Core, path: FilePath) -> None:
    """Write one deterministic model as free MPS, gzipped if the path ends in .gz."""
    if str(path).lower().removesuffix(".gz").endswith(".lp"):
        raise InputError(f"{path}: the model is written as MPS, so name the file .mps")
    certain = ScenarioTable(["S1"], np.ones(1), np.zeros(0, dtype=np.int64), np.zeros((1, 0)))
    _write({Path(path): _core_lines(_named(lay_out(Instance(core, certain)), path))})


def write_smps(instance: Instance, stem: FilePath) -> None:
    """Write `stem.cor`, an implicit `stem.tim`, and `stem.sto` with one SC entry a scenario."""
    layout = _named(with_rows_in_both_stages(lay_out(instance)), stem)
    _write(
        {
            Path(f"{stem}.cor"): _core_lines(layout),
            Path(f"{stem}.tim"): _time_lines(layout.core),
            Path(f"{stem}.sto"): _stoch_lines(layout, instance.scenarios),
        }
    )


def safe_names(names: Sequence[str], also_unsafe: Collection[int] = ()) -> list[str]:
    """Return distinct names that any reader takes. Those that are so already stay as they are."""
    safe = [_safe(name) for name in names]
    for index in also_unsafe:
        safe[index] = "_" + re.sub("obj|OBJ|MINI", lambda word: word[0].title(), safe[index])
    owners: dict[str, int] = {}
    for index, name in enumerate(safe):
        if name == names[index]:
            owners.setdefault(name, index)
    for index, name in enumerate(safe):
        while owners.setdefault(safe[index], index) != index:
            safe[index] = name = f"{name}~{index}"
    return safe


def _safe(name: str) -> str:
    if " " in name or not name.isprintable():
        name = "".join(char if char.isprintable() and char != " " else "_" for char in name)
    if not name or name[0] in "$*'\"\u2018" or name.upper() in _RESERVED:
        name = f"_{name}"
    return name.encode()[:_LONGEST_NAME].decode(errors="ignore")


def _named(layout: Layout, path: FilePath) -> Layout:
    core = layout.core
    # In a stoch file SCIP takes any column rhs* for the right-hand side, and any row *obj* for
    # the objective.
    in_columns = np.unique(layout.columns[layout.columns >= 0]).tolist()
    in_rows = np.unique(layout.rows[(layout.columns >= 0) & (layout.rows >= 0)]).tolist()
    columns = safe_names(
        core.column_names, [j for j in in_columns if core.column_names[j][:3] in ("RHS", "rhs")]
    )
    rows = safe_names(
        [_OBJECTIVE, *core.row_names],
        [1 + i for i in in_rows if re.search("obj|OBJ|MINI", core.row_names[i])],
    )[1:]
    pairs = zip([*core.column_names, *core.row_names], [*columns, *rows], strict=True)
    if changed := [(old, new) for old, new in pairs if old != new]:
        warnings.warn(
            f"{path}: names that MPS cannot hold were changed ({len(changed):,} in all, first "
            f"{changed[0][0]!r} to {changed[0][1]!r})",
            stacklevel=3,
        )
    name = _safe(core.name) + "_" * core.name.replace(".", "").isdigit()
    return replace(layout, core=replace(core, column_names=columns, row_names=rows, name=name))


def _write(files: Mapping[Path, Iterable[str]]) -> None:
    import gzip

    for path in files:
        check_writable(path)
    with ExitStack() as stack:
        for path, lines in files.items():
            is_stream = path.exists() and not path.is_file()
            draft = path if is_stream else stack.enter_context(replacing(path))
            opener = gzip.open if path.suffix.lower() == ".gz" else open
            with opener(draft, "wt", encoding="utf-8", newline="\n") as file:
                file.writelines(lines)


def _number(value: float) -> str:
    if math.isinf(value):
        return "1e+30" if value > 0 else "-1e+30"
    return repr(float(value) + 0.0).removesuffix(".0")


def _start(first: str, second: str, code: str = "") -> str:
    """Begin a line in the columns of fixed form, or SCIP takes two short names for one."""
    return f" {code:2} {first:8}  {second:8}  "


def _core_lines(layout: Layout) -> Iterator[str]:
    core = layout.core
    yield f"NAME          {core.name}\n"
    if core.maximise:
        yield "OBJSENSE\n    MAX\n"
    yield f"ROWS\n N  {_OBJECTIVE}\n"
    for kind, name in zip(layout.types.tolist(), core.row_names, strict=True):
        yield f" {_TYPE_CODES[kind]}  {name}\n"
    yield "COLUMNS\n"
    yield from _column_lines(core)
    yield "RHS\n"
    if core.constant:
        yield f"{_start('RHS', _OBJECTIVE)}{_number(-core.constant)}\n"
    for row in np.flatnonzero(layout.rhs).tolist():
        yield f"{_start('RHS', core.row_names[row])}{_number(layout.rhs[row])}\n"
    if len(ranged := np.flatnonzero(~np.isnan(layout.ranges))):
        yield "RANGES\n"
    for row in ranged.tolist():
        yield f"{_start('RNG', core.row_names[row])}{_number(layout.ranges[row])}\n"
    yield "BOUNDS\n"
    yield from _bound_lines(core)
    yield "ENDATA\n"


def _column_lines(core: Core) -> Iterator[str]:
    matrix = core.matrix.tocsc()
    marker = _start("MARKER", "'MARKER'") + " " * 15
    inside = False
    for column, name in enumerate(core.column_names):
        if core.integer[column] != inside:
            inside = not inside
            yield marker + ("'INTORG'\n" if inside else "'INTEND'\n")
        own = slice(matrix.indptr[column], matrix.indptr[column + 1])
        if core.cost[column] or own.start == own.stop:
            yield f"{_start(name, _OBJECTIVE)}{_number(core.cost[column])}\n"
        for row, value in zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True):
            yield f"{_start(name, core.row_names[row])}{_number(value)}\n"
    if inside:
        yield marker + "'INTEND'\n"


def _bound_lines(core: Core) -> Iterator[str]:
    """Write out every bound for which readers have different defaults."""
    stated = (core.column_lower != 0) | (core.column_upper != np.inf) | core.integer
    for column in np.flatnonzero(stated).tolist():
        lower, upper = core.column_lower[column], core.column_upper[column]
        bounds: dict[str, float] = {}
        if lower == upper:
            bounds["FX"] = lower
        elif lower == -np.inf and upper == np.inf:
            bounds["FR"] = np.inf
        else:
            if lower != 0 or upper < 0:
                bounds["MI" if lower == -np.inf else "LO"] = lower
            bounds["PL" if upper == np.inf else "UP"] = upper
        for code, value in bounds.items():
            start = _start("BND", core.column_names[column], code)
            yield f"{start.rstrip()}\n" if math.isinf(value) else f"{start}{_number(value)}\n"


def _time_lines(core: Core) -> Iterator[str]:
    yield f"TIME          {core.name}\nPERIODS       IMPLICIT\n"
    yield f"{_start(core.column_names[0], core.row_names[0])}{'':15}STAGE1\n"
    column, row = core.column_names[core.first_columns], core.row_names[core.first_rows]
    yield f"{_start(column, row)}{'':15}STAGE2\nENDATA\n"


def _stoch_lines(layout: Layout, table: ScenarioTable) -> Iterator[str]:
    core = layout.core
    # The index -1, which is OUTSIDE, finds the last name.
    columns, rows = [*core.column_names, "RHS"], [*core.row_names, _OBJECTIVE]
    starts = [_start(columns[j], rows[i]) for i, j in zip(layout.rows, layout.columns, strict=True)]
    yield f"STOCH         {core.name}\nSCENARIOS     DISCRETE\n"
    scenarios = zip(safe_names(table.names), table.probabilities, layout.values, strict=True)
    for name, probability, values in scenarios:
        yield f"{_start(name, 'ROOT', 'SC')}{_number(probability):13}  STAGE2\n"
        own = np.flatnonzero(values != layout.defaults)
        entries = zip(own.tolist(), values[own].tolist(), strict=True)
        yield "".join(f"{starts[entry]}{_number(value)}\n" for entry, value in entries)
    yield "ENDATA\n"
