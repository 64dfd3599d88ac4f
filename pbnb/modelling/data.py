"""Turn what a user passes into checked arrays. `what` names the argument in every message."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import HUGE, Floats, with_infinities
from pbnb.errors import InputError


def as_floats(value: Any, what: str) -> Floats:
    """Return a private copy of `value` as real numbers."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must hold real numbers in a regular array")


def as_number(value: Any, what: str) -> float:
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    number = as_floats(value, what)
    if number.ndim or not np.isfinite(number):
        raise InputError(f"{what} must be one finite number, not {value!r}")
    return float(number)


def as_count(value: Any, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_vector(value: Any, size: int, what: str) -> Floats:
    """Return `size` numbers. One number stands for them all."""
    vector = as_floats(value, what)
    if vector.ndim == 0:
        return np.full(size, vector)
    if vector.shape != (size,):
        raise InputError(f"{what} has shape {vector.shape}, but ({size},) is needed")
    return vector


def checked(values: Floats, key: str, what: str, labels: Sequence[Any] | None = None) -> Floats:
    """Refuse NaN, and any infinity but the one that a bound called `key` may take."""
    if np.count_nonzero(np.abs(values) < HUGE) == values.size:
        return values
    bad = ~np.isfinite(values)
    if key.endswith(("_lower", "_upper")):
        values = with_infinities(values)
        bad = np.isnan(values) | (values == (np.inf if key.endswith("_lower") else -np.inf))
    if bad.any():
        index = int(np.argmax(bad))
        label = index if labels is None else labels[index]
        raise InputError(f"{what}[{label!r}] is {_spell(values[index])}")
    return values


def as_matrix(value: Any, rows: int | None, columns: int, what: str) -> sparse.csr_array:
    """Return a private copy with sorted, distinct entries. `rows=None` takes any number."""
    if not sparse.issparse(value):
        value = as_floats(value, what)
    elif value.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers")
    if value.ndim != 2 or value.shape[1] != columns or rows not in (None, value.shape[0]):
        needed = f"({'rows' if rows is None else rows}, {columns})"
        raise InputError(f"{what} has shape {value.shape}, but {needed} is needed")
    matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    bad = ~np.isfinite(matrix.data)
    if bad.any():
        entry = int(np.argmax(bad))
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(f"{what}[{row}, {matrix.indices[entry]}] is {_spell(matrix.data[entry])}")
    return matrix


def as_names(value: Any, size: int | None, what: str) -> list[str]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list of names, not {type(value).__name__}")
    names = list(value)
    if size is not None and len(names) != size:
        raise InputError(f"{what} has {len(names)} names, but {size} are needed")
    for index, name in enumerate(names):
        if not isinstance(name, str) or not name:
            raise InputError(f"{what}[{index}] must be a non-empty string, not {name!r}")
    return [str(name) for name in names]


def refuse_duplicates(names: Collection[str], kind: str) -> None:
    if len(set(names)) < len(names):
        name, times = Counter(names).most_common(1)[0]
        raise InputError(f"duplicate {kind} name: {name!r} is used {times} times")


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name."""
    near = get_close_matches(str(name), list(known), n=1)
    return f"; did you mean {near[0]!r}?" if near else ""


def _spell(value: float) -> str:
    return "NaN" if np.isnan(value) else f"infinite ({value})"
