"""Hashes of a problem's data. Checkpoints store them, so they are part of that format."""

from __future__ import annotations

import hashlib
import json

import numpy as np
from numpy.typing import ArrayLike

from pbnb.problem.core import Core
from pbnb.runtime.watch import heeded


def model_digest(core: Core) -> str:
    # The same matrix can be stored in many ways.
    matrix = core.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    shape = [core.first_columns, core.first_rows, core.maximise]
    bounds = [core.column_lower, core.column_upper, core.row_lower, core.row_upper]
    return digest(
        [shape, core.integer, matrix.indptr, matrix.indices],
        [core.cost, [core.constant], matrix.data, *bounds],
        json.dumps([list(core.column_names), list(core.row_names)]),
    )


def digest(integers: list[ArrayLike], reals: list[ArrayLike], text: str = "") -> str:
    """Hash the values alone: not their width, their byte order or the sign of a zero."""
    hashed = hashlib.sha256(text.encode())
    for arrays, kind in ((integers, "<i8"), (reals, "<f8")):
        for array in arrays:
            for row in heeded(np.atleast_2d(np.asarray(array))):
                hashed.update(len(row).to_bytes(8, "little"))
                hashed.update((row + 0).astype(kind).tobytes())
    return hashed.hexdigest()
