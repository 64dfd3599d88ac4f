"""Scenarios given as full models, matched to one core by the names of rows and columns."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.modelling import data
from pbnb.modelling.scenario import Changes
from pbnb.problem.core import Core, Field
from pbnb.problem.differences import differences
from pbnb.runtime.watch import heeded

_ROW_ADVICE = ". If that row is meant to vary, give first_rows without it"


@record
class FullModel:
    """One scenario's entire model, with its rows and columns in any order."""

    name: str | None
    probability: float | None
    model: Core


def staged(model: Core, first: Ints, first_rows: Flags) -> Core:
    """Return `model` with the columns `first` and the marked rows as its first stage."""
    if not len(first):
        raise InputError("the first stage has no columns")
    later = np.setdiff1d(np.arange(model.columns), first)
    if not len(later):
        raise InputError("every column is in the first stage, so there is no second")
    rows = np.argsort(~first_rows, kind="stable")
    frame = replace(
        model,
        column_names=[model.column_names[j] for j in np.concatenate([first, later])],
        row_names=[model.row_names[i] for i in rows],
        first_columns=len(first),
        first_rows=int(first_rows.sum()),
    )
    return _embedded(model, frame)


def choose_first_rows(model: Core, possible: Flags, chosen: Collection[str] | None) -> Flags:
    """Mark the `chosen` rows or, without a choice, all that have first-stage columns only."""
    if chosen is None:
        return possible
    places = {name: index for index, name in enumerate(model.row_names)}
    marks = np.zeros(model.rows, dtype=np.bool_)
    for name in chosen:
        if name not in places:
            raise InputError(f"first_rows: no row is named {name!r}{data.suggestion(name, places)}")
        if not possible[places[name]]:
            raise InputError(f"first_rows: row {name!r} does not hold first-stage columns alone")
        marks[places[name]] = True
    return marks


def checked_model(model: Core, what: str) -> Core:
    """Refuse duplicate names, NaN and misplaced infinities in a model from another library."""
    data.refuse_duplicates(model.column_names, "column")
    data.refuse_duplicates(model.row_names, "row")
    vectors = {}
    for key in ("cost", "column_lower", "column_upper", "row_lower", "row_upper"):
        names = model.row_names if key.startswith("row") else model.column_names
        vectors[key] = data.checked(getattr(model, key), key, f"{what}: {key}", names)
    entries = model.matrix.tocoo()
    for bad in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        row, column = model.row_names[entries.row[bad]], model.column_names[entries.col[bad]]
        raise InputError(f"{what}: the coefficient of {column!r} in {row!r} is NaN or infinite")
    data.as_number(model.constant, f"{what}: the objective's constant")
    return replace(model, **vectors)  # type: ignore[arg-type]


def reduced(core: Core, full: FullModel, index: int) -> Changes | FullModel:
    """Return what differs from the core, or `full` if it has names that the core lacks."""
    model = full.model
    same = model.column_names == core.column_names and model.row_names == core.row_names
    if not same and (
        set(model.column_names).difference(core.column_names)
        or set(model.row_names).difference(core.row_names)
    ):
        return full
    return _changes(core, full, index)


def reconciled(core: Core, scenarios: Sequence[Changes | FullModel]) -> tuple[Core, list[Changes]]:
    """Widen the core's second stage until it holds every scenario's rows and columns."""
    models = [each.model for each in scenarios if isinstance(each, FullModel)]
    if not models:
        return core, [each for each in scenarios if isinstance(each, Changes)]
    integer: dict[str, bool] = {}
    for model in heeded((core, *models)):
        for name, flag in zip(model.column_names, model.integer.tolist(), strict=True):
            integer.setdefault(name, flag)
    rows = dict.fromkeys(name for model in (core, *models) for name in model.row_names)
    frame = replace(
        core,
        column_names=list(integer),
        row_names=list(rows),
        integer=np.array(list(integer.values())),
    )
    wide = _embedded(core, frame)
    return wide, [
        _changes(wide, each, index) if isinstance(each, FullModel) else _moved(each, core, wide)
        for index, each in enumerate(heeded(scenarios))
    ]


def _changes(core: Core, full: FullModel, index: int) -> Changes:
    what = f"scenario {index if full.name is None else full.name}"
    own = set(full.model.column_names).union(full.model.row_names)
    for name in (*core.column_names[: core.first_columns], *core.row_names[: core.first_rows]):
        if name not in own:
            raise InputError(f"{what}: the first stages differ: it lacks {name!r}")
    try:
        positions, values = differences(core, _embedded(full.model, core))
    except InputError as error:
        advice = _ROW_ADVICE if " row " in str(error) and "first stage" in str(error) else ""
        raise InputError(f"{what}: {error}{advice}") from None
    return Changes(full.name, full.probability, positions, values)


def _moved(changes: Changes, core: Core, wide: Core) -> Changes:
    """Return `changes` at their positions in `wide`, which only appends to `core`."""
    fields, rows, columns = core.locate(changes.positions)
    rows, columns = np.maximum(rows, 0), np.maximum(columns, 0)
    positions = np.empty_like(changes.positions)
    for field in Field:
        here = fields == field
        positions[here] = wide.position(field, rows[here], columns[here])
    return replace(changes, positions=positions)


def _embedded(model: Core, frame: Core) -> Core:
    """Lay `model` out on `frame`'s names. A column it lacks is fixed at 0, and a row is free."""
    columns = _places(model.column_names, frame.column_names)
    rows = _places(model.row_names, frame.row_names)
    height, width = len(frame.row_names), len(frame.column_names)

    def spread(values: Floats, places: Ints, size: int, absent: float) -> Floats:
        vector = np.full(size, absent)
        vector[places] = values
        return vector

    integer = frame.integer.copy()
    integer[columns] = model.integer
    entries = model.matrix.tocoo()
    where = (rows[entries.row], columns[entries.col])
    matrix = sparse.csr_array((entries.data, where), shape=(height, width))
    matrix.eliminate_zeros()
    return replace(
        frame,
        cost=spread(model.cost, columns, width, 0.0),
        column_lower=spread(model.column_lower, columns, width, 0.0),
        column_upper=spread(model.column_upper, columns, width, 0.0),
        row_lower=spread(model.row_lower, rows, height, -np.inf),
        row_upper=spread(model.row_upper, rows, height, np.inf),
        integer=integer,
        matrix=matrix,
        constant=model.constant,
        maximise=model.maximise,
    )


def _places(names: Sequence[str], among: Sequence[str]) -> Ints:
    if names == among:
        return np.arange(len(names), dtype=np.int64)
    places = {name: index for index, name in enumerate(among)}
    return np.array([places[name] for name in names], dtype=np.int64)
