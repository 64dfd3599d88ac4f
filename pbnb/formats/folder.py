"""The reader for a folder with one whole model, MPS or LP, for each scenario."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pbnb.common.arrays import Flags, Ints
from pbnb.errors import InputError
from pbnb.formats import mpisppy
from pbnb.formats.fixed_columns import PYOMO_CONSTANT
from pbnb.formats.lines import quote
from pbnb.formats.lp import read_lp
from pbnb.formats.mps import read_mps
from pbnb.formats.notes import read_names, read_probabilities
from pbnb.formats.stages import extended, reordered, shifted, staged
from pbnb.problem.checks import check_core, check_total, check_values, in_first_stage, name_datum
from pbnb.problem.core import Core, Field
from pbnb.problem.differences import differences, tabulate
from pbnb.problem.distribution import Distribution
from pbnb.problem.limits import check_table_size
from pbnb.problem.scenarios import ScenarioTable

FIRST_COLUMNS, FIRST_ROWS, PROBABILITIES = "first_stage.txt", "first_rows.txt", "probabilities.csv"
_MODEL = re.compile(r"(.+)\.(mps|lp)(\.gz)?", re.IGNORECASE)
#: The fixed columns that Pyomo and Gurobi write for a constant, in the files that have one.
_STAND_INS = (PYOMO_CONSTANT, "Constant")


def is_model(path: Path) -> bool:
    return _MODEL.fullmatch(path.name) is not None


def read_folder(
    folder: Path, contents: Sequence[Path], maximise: bool = False
) -> tuple[Core, Distribution]:
    """Return the first scenario's model as the core, and how every scenario differs from it."""
    notes = {path.name.lower(): path for path in contents}
    files = _models(folder, contents, notes)
    check_table_size(len(files), 0)
    first, *others = files.values()
    models: Iterator[Core] = (read_model(path, maximise) for path in files.values())
    by_mpisppy = any(name.endswith(mpisppy.NOTE) for name in notes)
    if by_mpisppy and FIRST_COLUMNS not in notes and mpisppy.is_tree(folder, files):
        return mpisppy.read_tree(folder, files, models)
    if by_mpisppy:
        held = mpisppy.Scenarios(files.values(), models)
        columns, probabilities = _first_stage(folder, files, notes, held.column_names)
        rows = np.ones(len(held.row_names), dtype=bool)
        if FIRST_ROWS in notes:
            rows = read_names(notes[FIRST_ROWS], held.row_names, "row")
        models = held.completed(columns, rows)
        model = next(models)
    else:
        model = next(models)
        columns, probabilities = _first_stage(folder, files, notes, model.column_names)
    if columns.all() or not columns.any():
        raise InputError(
            f"{folder}: the {'second' if columns.all() else 'first'} stage has no columns"
        )
    check_total(sum(probabilities), f"{folder}: the scenarios' probabilities", warn=False)
    # Which rows are in the first stage is known only once every scenario has been seen.
    core = staged(model, columns, np.zeros(model.rows, dtype=bool))
    core = replace(core, name=folder.resolve().name or core.name)
    changes, widest = [differences(core, core)], 0
    for path, other in zip(others, models, strict=True):
        try:
            changes.append(differences(core, _aligned(other, core, first.name)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        widest = max(widest, len(changes[-1][0]))
        check_table_size(len(changes), widest)
    table = tabulate(core, list(files), probabilities, changes)
    core, table = _with_first_rows(core, table, notes.get(FIRST_ROWS), list(files.values()))
    try:
        check_core(core)
        check_values(core, table.positions, table.values, table.names)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    if by_mpisppy and FIRST_COLUMNS not in notes:
        mpisppy.warn_of_unlisted(folder, core, table)
    return core, Distribution.of(table)


def _models(folder: Path, contents: Sequence[Path], notes: dict[str, Path]) -> dict[str, Path]:
    """Return the scenarios' files by name, with s2 before s10."""
    files: dict[str, Path] = {}
    for path in sorted(contents, key=lambda path: path.name.lower()):
        if found := _MODEL.fullmatch(path.name):
            known = files.setdefault(found[1], path)
            # mpi-sppy writes each scenario twice, and its JSON files use the LP file's names.
            if known != path and found[1].lower() + mpisppy.NOTE not in notes:
                raise InputError(f"{folder}: {known.name} and {path.name} name one scenario")
    order = sorted(files, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))
    return {name: files[name] for name in order}


def read_model(path: Path, maximise: bool) -> Core:
    if path.name.lower().removesuffix(".gz").endswith(".mps"):
        return read_mps(path, maximise).core
    return read_lp(path, maximise)


def _first_stage(
    folder: Path, files: dict[str, Path], notes: dict[str, Path], names: Sequence[str]
) -> tuple[Flags, list[float]]:
    """Return which columns are in the first stage, and the scenarios' probabilities."""
    by_mpisppy = any(name.endswith(mpisppy.NOTE) for name in notes)
    if FIRST_COLUMNS in notes:
        columns = read_names(notes[FIRST_COLUMNS], names, "column")
        probabilities = [1 / len(files)] * len(files)
        if by_mpisppy and PROBABILITIES not in notes and mpisppy.are_unequal(folder, files):
            warnings.warn(
                f"{folder}: with {FIRST_COLUMNS}, the scenarios are equally likely, though "
                f"mpi-sppy's notes say otherwise. Give their probabilities in {PROBABILITIES}",
                stacklevel=2,
            )
    elif by_mpisppy:
        columns, probabilities = mpisppy.read_notes(folder, files, names)
    else:
        raise InputError(
            f"{folder}: a folder of whole models needs {FIRST_COLUMNS}, with a first-stage column "
            "on each line. For SMPS, the time and stoch files are missing"
        )
    if PROBABILITIES in notes:
        probabilities = read_probabilities(notes[PROBABILITIES], files)
    return columns, probabilities


def _aligned(model: Core, core: Core, source: str) -> Core:
    def order(names: Sequence[str], wanted: Sequence[str], what: str) -> Ints:
        index = {name: at for at, name in enumerate(names)}
        if missing := set(wanted).difference(index):
            raise InputError(f"{what} {quote(min(missing))} of {source} is missing here")
        if extra := set(index).difference(wanted):
            raise InputError(f"{what} {quote(min(extra))} is not in {source}")
        return np.array([index[name] for name in wanted], dtype=np.int64)

    model = _with_constants_of(core, model)
    columns = order(model.column_names, core.column_names, "column")
    model = reordered(model, columns, order(model.row_names, core.row_names, "row"))
    return replace(model, first_columns=core.first_columns, first_rows=core.first_rows)


def _with_constants_of(core: Core, model: Core) -> Core:
    """Give `model` the core's stand-ins for constants, and turn any others into constants."""
    for name in _STAND_INS:
        ours, theirs = _fixed_value(core, name), _fixed_value(model, name)
        if ours is not None and name not in model.column_names:
            fixed = np.array([ours])
            model = extended(model, [name], fixed, fixed, np.zeros(1, dtype=bool))
        elif theirs is not None and name not in core.column_names:
            gone = np.array([each == name for each in model.column_names])
            model = shifted(model, gone * theirs)
            model = reordered(model, np.flatnonzero(~gone), np.arange(model.rows))
    return model


def _fixed_value(model: Core, name: str) -> float | None:
    if name not in model.column_names:
        return None
    column = model.column_names.index(name)
    lower, upper = model.column_lower[column], model.column_upper[column]
    return float(lower) if lower == upper else None


def _with_first_rows(
    core: Core, table: ScenarioTable, listed: Path | None, files: list[Path]
) -> tuple[Core, ScenarioTable]:
    """Move to the first stage the rows listed, or else all that hold only first-stage columns."""
    fields, rows, columns = core.locate(table.positions)
    if listed:
        first = read_names(listed, core.row_names, "row")
    else:
        first = np.ones(core.rows, dtype=bool)
        first[core.matrix[:, core.first_columns :].nonzero()[0]] = False
        first[rows[(fields == Field.MATRIX) & (columns >= core.first_columns)]] = False
    core = staged(core, np.arange(core.columns) < core.first_columns, first)
    places = np.argsort(np.argsort(~first, kind="stable"))
    positions = table.positions.copy()
    for field in (Field.ROW_LOWER, Field.ROW_UPPER, Field.MATRIX):
        own = fields == field
        positions[own] = core.position(field, places[rows[own]], np.maximum(columns[own], 0))
    for at in np.flatnonzero(in_first_stage(core, positions))[:1]:
        values = table.values[:, at]
        scenario = int(np.argmax(values != values[0]))
        raise InputError(
            f"{files[scenario]}: the first stage differs between scenarios: "
            f"{name_datum(core, positions[at])} is {values[scenario]} here but {values[0]} in "
            f"{files[0].name}. If the row is of the second stage, list the first stage's rows "
            f"without it in {FIRST_ROWS}"
        )
    order = np.argsort(positions)
    values = np.ascontiguousarray(table.values[:, order])
    return core, replace(table, positions=positions[order], values=values)
