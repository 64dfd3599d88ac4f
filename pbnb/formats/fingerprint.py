"""What must stay the same for a saved search to remain true."""

from __future__ import annotations

import hashlib
import json
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pbnb.problem.core import Core
from pbnb.problem.model import Instance
from pbnb.runtime.watch import heeded

if TYPE_CHECKING:
    from pbnb.options import Options


def fingerprint(instance: Instance, options: Options) -> dict[str, str]:
    """Return one text for each thing that a resumed run may not change.

    Checkpoints store these texts, so the way they are made is part of the checkpoint format.
    """
    table = instance.scenarios
    scenarios = _digest([table.positions], [table.probabilities, table.values])
    risk = "the mean"
    if options.cvar_weight:
        risk = f"CVaR at level {options.cvar_level!r} with weight {options.cvar_weight!r}"
    return {
        "model": f"sha256:{_model_digest(instance.core)}",
        "scenarios": f"sha256:{scenarios}",
        "risk": risk,
        "relax": "on" if options.relax else "off",
    }


def _model_digest(core: Core) -> str:
    # The same matrix can be stored in many ways.
    matrix = core.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    shape = [core.first_columns, core.first_rows, core.maximise]
    bounds = [core.column_lower, core.column_upper, core.row_lower, core.row_upper]
    return _digest(
        [shape, core.integer, matrix.indptr, matrix.indices],
        [core.cost, [core.constant], matrix.data, *bounds],
        json.dumps([list(core.column_names), list(core.row_names)]),
    )


def _digest(integers: list[ArrayLike], reals: list[ArrayLike], text: str = "") -> str:
    """Hash the values alone: not their width, their byte order or the sign of a zero."""
    digest = hashlib.sha256(text.encode())
    for arrays, kind in ((integers, "<i8"), (reals, "<f8")):
        for array in arrays:
            for row in heeded(np.atleast_2d(np.asarray(array))):
                digest.update(len(row).to_bytes(8, "little"))
                digest.update((row + 0).astype(kind).tobytes())
    return digest.hexdigest()
