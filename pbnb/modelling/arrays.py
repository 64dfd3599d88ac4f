"""The core of a problem given as NumPy and SciPy arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.errors import InputError
from pbnb.modelling import data
from pbnb.problem.core import Core

_BOUNDS = {"row_lower": -np.inf, "row_upper": np.inf, "column_lower": 0.0, "column_upper": np.inf}
_SHARED_KEYS = ("cost", *_BOUNDS, "integer", "column_names", "row_names", "periods")


def core_from_arrays(
    first: Mapping[str, Any], second: Mapping[str, Any], constant: float, maximise: bool, name: str
) -> Core:
    """Check both stages and join them into one model."""
    first = _given(first, "first", ("matrix",))
    second = _given(second, "second", ("technology", "recourse", "lazy"))
    if not isinstance(maximise, bool | np.bool_):
        raise InputError(f"maximise must be True or False, not {maximise!r}")
    if "recourse" not in second:
        raise InputError("second['recourse'] is missing")
    first_columns, second_columns = _columns(first, "first"), _columns(second, "second")

    own = first.get("matrix", np.empty((0, first_columns)))
    own = data.as_matrix(own, None, first_columns, "first['matrix']")
    recourse = data.as_matrix(second["recourse"], None, second_columns, "second['recourse']")
    rows = recourse.shape[0]
    technology = second.get("technology", sparse.csr_array((rows, first_columns)))
    technology = data.as_matrix(technology, rows, first_columns, "second['technology']")
    corner = sparse.csr_array((own.shape[0], second_columns))
    matrix = sparse.csr_array(sparse.bmat([[own, corner], [technology, recourse]], format="csr"))
    matrix.eliminate_zeros()

    one = _vectors(first, "first", "x", *own.shape)
    two = _vectors(second, "second", "y", *recourse.shape)
    joined = {key: np.concatenate([one[key], two[key]]) for key in ("cost", "integer", *_BOUNDS)}
    periods = np.concatenate([one["periods"], two["periods"]])
    lazy = data.as_vector(second.get("lazy", 0.0), rows, "second['lazy']")
    if not np.isin(lazy, (0, 1)).all():
        raise InputError("second['lazy'] must hold True or False for each row")
    core = Core(
        cost=joined["cost"],
        matrix=matrix,
        row_lower=joined["row_lower"],
        row_upper=joined["row_upper"],
        column_lower=joined["column_lower"],
        column_upper=joined["column_upper"],
        integer=joined["integer"],
        first_columns=first_columns,
        first_rows=own.shape[0],
        column_names=one["column_names"] + two["column_names"],
        row_names=one["row_names"] + two["row_names"],
        constant=data.as_number(constant, "constant"),
        maximise=bool(maximise),
        name=str(name),
        periods=periods if (periods >= 0).any() else None,
        lazy_rows=np.flatnonzero(lazy) if lazy.any() else None,
    )
    data.refuse_duplicates(core.column_names, "column")
    data.refuse_duplicates(core.row_names, "row")
    return core


def _given(stage: Any, what: str, own: tuple[str, ...]) -> dict[str, Any]:
    """Return the keys of a stage that have a value."""
    if not isinstance(stage, Mapping):
        raise InputError(f"{what} must be a dict of arrays, not {type(stage).__name__}")
    keys = (*own, *_SHARED_KEYS)
    for key in stage:
        if key not in keys:
            advice = data.suggestion(key, keys) or f"; its keys are {', '.join(keys)}"
            raise InputError(f"{what} has an unknown key {key!r}{advice}")
    return {key: value for key, value in stage.items() if value is not None}


def _columns(stage: Mapping[str, Any], what: str) -> int:
    if "cost" not in stage:
        raise InputError(f"{what}['cost'] is missing")
    shape = data.as_floats(stage["cost"], f"{what}['cost']").shape
    if len(shape) != 1 or not shape[0]:
        raise InputError(f"{what}['cost'] has shape {shape}, but needs one number for each column")
    return int(shape[0])


def _vectors(
    stage: Mapping[str, Any], what: str, letter: str, rows: int, columns: int
) -> dict[str, Any]:
    """Return everything of one stage but its matrices, with the defaults filled in."""
    if rows and "row_lower" not in stage and "row_upper" not in stage:
        raise InputError(f"{what} has rows, but neither 'row_lower' nor 'row_upper'")
    vectors: dict[str, Any] = {}
    for key, default in {"cost": 0.0, **_BOUNDS, "integer": 0.0, "periods": -1.0}.items():
        size, label = rows if key.startswith("row") else columns, f"{what}[{key!r}]"
        vectors[key] = data.checked(
            data.as_vector(stage.get(key, default), size, label), key, label
        )

    if not np.isin(vectors["integer"], (0, 1)).all():
        raise InputError(f"{what}['integer'] must hold True or False for each column")
    if ((vectors["periods"] % 1 != 0) | (vectors["periods"] < -1)).any():
        raise InputError(f"{what}['periods'] must hold whole numbers from 0, or -1 for no period")
    vectors["integer"] = vectors["integer"].astype(np.bool_)
    vectors["periods"] = vectors["periods"].astype(np.int64)

    for key, size, prefix in (("column_names", columns, letter), ("row_names", rows, what)):
        if key in stage:
            vectors[key] = data.as_names(stage[key], size, f"{what}[{key!r}]")
        else:
            vectors[key] = [f"{prefix}{index}" for index in range(size)]
    return vectors
