"""The model inside a user's `highspy.Highs`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats
from pbnb.errors import InputError
from pbnb.problem.core import Core


def model_in(highs: Any, what: str) -> Core:
    """Return a copy of the model, all in the first stage. `what` names it in a refusal."""
    if highs.getHessianNumNz():
        raise InputError(f"{what}: a quadratic objective is not supported")
    # HiGHS ignores the columns' costs once it has one of these.
    if highs.getNumLinearObjectives():
        raise InputError(f"{what}: addLinearObjective is not supported; give the columns costs")
    lp = highs.getLp()
    rows, columns, stored = lp.num_row_, lp.num_col_, lp.a_matrix_
    if not columns:
        raise InputError(f"{what}: there are no columns")
    column_names = _names(lp.col_names_, columns, "c")
    kinds = [kind.name for kind in lp.integrality_] or ["kContinuous"] * columns
    for name, kind in zip(column_names, kinds, strict=True):
        if kind.startswith("kSemi"):
            raise InputError(f"{what}: {name!r} is semi-continuous, which is not supported")
    layout = sparse.csc_array if stored.format_.name == "kColwise" else sparse.csr_array
    entries = (np.array(stored.value_, float), np.array(stored.index_, int), stored.start_)
    return Core(
        cost=np.array(lp.col_cost_),
        matrix=sparse.csr_array(layout(entries, shape=(rows, columns))),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        column_lower=np.array(lp.col_lower_),
        column_upper=np.array(lp.col_upper_),
        integer=np.array([kind != "kContinuous" for kind in kinds], dtype=np.bool_),
        first_columns=columns,
        first_rows=rows,
        column_names=column_names,
        row_names=_names(lp.row_names_, rows, "r"),
        constant=lp.offset_,
        maximise=lp.sense_.name == "kMaximize",
    )


def set_solution(
    highs: Any, model: Core, values: Floats, prices: tuple[Floats, Floats] | None, /
) -> None:
    """Give the user's `Highs` these values of its `model`, and any duals and reduced costs."""
    solution = highs.getSolution()
    solution.col_value, solution.row_value = values, model.matrix @ values
    solution.value_valid, solution.dual_valid = True, prices is not None
    solution.row_dual, solution.col_dual = prices or ((), ())
    highs.setSolution(solution)


def _names(given: list[str], size: int, letter: str) -> list[str]:
    """Fill in missing names. HiGHS has none until one is set, and then the rest are empty."""
    taken = set(given)
    names = [*given, *[""] * (size - len(given))]
    for index in range(size):
        if not names[index]:
            names[index] = f"{letter}{index}"
            while names[index] in taken:
                names[index] += "_"
    return names
