"""From full models, one for each scenario, to one core and a table of differences."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pbnb.common.arrays import Floats, Ints
from pbnb.errors import InputError
from pbnb.problem.checks import in_first_stage, name_datum
from pbnb.problem.core import Core, Field
from pbnb.problem.limits import check_table_size
from pbnb.problem.scenarios import ScenarioTable
from pbnb.runtime.watch import heeded

_SCENARIOS_PER_STEP = 1024


def differences(core: Core, other: Core) -> tuple[Ints, Floats]:
    """Return the sorted positions at which `other` differs from `core`, and its values there.

    Both must have the same columns and rows in the same order, and the same first stage.
    """
    _check_same_shape(core, other)
    vector = np.arange(int(core.position(Field.MATRIX)))
    rows, columns = (core.matrix != other.matrix).nonzero()
    positions = np.concatenate(
        [
            np.flatnonzero(core.values_at(vector) != other.values_at(vector)),
            np.sort(core.position(Field.MATRIX, rows, columns)),
        ]
    )
    values = other.values_at(positions)
    if np.isnan(values).any():
        raise InputError(f"{name_datum(core, positions[np.isnan(values)][0])} is NaN")
    first = positions[in_first_stage(core, positions)][:1]
    if len(first):
        raise InputError(
            f"the first stage differs between scenarios: {name_datum(core, first[0])} is "
            f"{other.values_at(first)[0]} here but {core.values_at(first)[0]} in the first scenario"
        )
    return positions, values


def tabulate(
    core: Core,
    names: Sequence[str],
    probabilities: ArrayLike,
    changes: Sequence[tuple[Ints, Floats]],
) -> ScenarioTable:
    """Return the table of scenarios, each given as its positions and values."""
    positions = np.zeros(0, np.int64)
    for start in heeded(range(0, len(changes), _SCENARIOS_PER_STEP)):
        some = changes[start : start + _SCENARIOS_PER_STEP]
        positions = np.unique(np.concatenate([positions, *(at for at, _ in some)]))
    check_table_size(len(changes), len(positions))
    table = np.tile(core.values_at(positions), (len(changes), 1))
    for row, (at, values) in zip(table, heeded(changes), strict=True):
        row[positions.searchsorted(at)] = values
    return ScenarioTable(names, np.asarray(probabilities, dtype=np.float64), positions, table)


def _check_same_shape(core: Core, other: Core) -> None:
    for what, ours, theirs, our_first, their_first in (
        ("column", core.column_names, other.column_names, core.first_columns, other.first_columns),
        ("row", core.row_names, other.row_names, core.first_rows, other.first_rows),
    ):
        _check_same_names(f"first-stage {what}", ours[:our_first], theirs[:their_first])
        _check_same_names(f"second-stage {what}", ours[our_first:], theirs[their_first:])
    if core.maximise != other.maximise:
        raise InputError("one scenario minimises and another maximises")
    changed = np.flatnonzero(core.integer != other.integer)
    if len(changed):
        name = core.column_names[changed[0]]
        raise InputError(f"column {name!r} is integer in one scenario and continuous in another")


def _check_same_names(what: str, ours: Sequence[str], theirs: Sequence[str]) -> None:
    if list(ours) == list(theirs):
        return
    start = f"the {what}s differ between scenarios"
    for names, known, cause in (
        (theirs, set(ours), "is not in the first scenario"),
        (ours, set(theirs), "is missing here"),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"{start}: {name!r} {cause}")
    raise InputError(f"{start}: they come in another order or number")
