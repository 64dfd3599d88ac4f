"""First-stage columns that some of Pyomo's files omit, because they are fixed or unused there.

A variable that is fixed in one scenario is fixed in all, but the file does not give its value.
The value shows only in how far it moved the first-stage rows' sides and the objective's constant,
which are otherwise the same in every file.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.errors import InputError
from pbnb.formats.lines import some
from pbnb.problem.checks import SUBSTITUTION_ROUNDING as ROUNDING
from pbnb.problem.core import Core

#: The column, fixed at 1, whose cost Pyomo writes for the objective's constant.
PYOMO_CONSTANT = "ONE_VAR_CONSTANT"


def restored(
    paths: Sequence[Path], models: list[Core], first: Flags, possible_rows: Flags, omitted: Flags
) -> list[Core]:
    """Return the models with one first stage. `omitted` marks what each one's file lacks.

    All the models have the same columns and rows, with zeros for those that were omitted.
    """
    columns = np.flatnonzero(omitted.any(axis=0))
    if not len(columns):
        return models
    for model in models:
        possible_rows = possible_rows & (abs(model.matrix) @ ~first == 0)
    owners = [models[at] for at in omitted[:, columns].argmin(axis=0)]
    pairs = list(zip(owners, columns.tolist(), strict=True))
    costs = np.array([owner.cost[column] for owner, column in pairs])
    entries = sparse.hstack([owner.matrix[:, [column]] for owner, column in pairs], format="csr")
    rows = np.flatnonzero(possible_rows & (abs(entries).sum(axis=1) > 0))
    terms = np.vstack([entries[rows].toarray(), costs])

    def describe(which: Ints) -> str:
        lacking = int(omitted[:, which[0]].argmax())
        names = [models[0].column_names[at] for at in which if omitted[lacking, at]]
        return f"{paths[lacking]}: of the first stage, this file lacks {some(names)}"

    # An omitted column that has a cost or a first-stage entry elsewhere was fixed, not unused.
    fixed = terms.any(axis=0)
    if not fixed.all():
        cause = "That is taken to mean unused. If it means fixed, give equal bounds instead"
        warnings.warn(f"{describe(columns[~fixed])}. {cause}", stacklevel=2)
    if not fixed.any():
        return models
    columns, terms = columns[fixed], terms[:, fixed]
    lacking = omitted[:, columns]
    found = _fixed_values(models, rows, columns, terms, lacking)
    if found is None:
        raise InputError(
            f"{describe(columns)}, as if it were fixed here, but the files do not show at what "
            "value. Give it equal bounds in every scenario instead, or use Problem.from_pyomo"
        )
    values, sides, source = found
    shown = values[lacking[lacking[:, 0].argmax()]][0]
    warnings.warn(
        f"{describe(columns)}. It is taken to be fixed, in every scenario, at the value that "
        f"{source} ({shown:.10g})",
        stacklevel=2,
    )
    return [
        _with_columns(model, rows, columns, terms * own, values, sides)
        for model, own in zip(models, lacking, strict=True)
    ]


def _fixed_values(
    models: list[Core], rows: Ints, columns: Ints, terms: Floats, lacking: Flags
) -> tuple[Floats, Floats, str] | None:
    """Return the only values that explain the files, the rows' true sides, and the evidence."""
    # Each file's figure is the true one less the omitted terms. The last is minus the constant.
    slopes = np.vstack([terms[:-1], terms])
    figures = np.array([[*m.row_lower[rows], *m.row_upper[rows], -_constant(m)] for m in models])
    known = np.isfinite(figures)
    base = np.where(known, lacking.sum(axis=1)[:, None], np.inf).argmin(axis=0)
    based = figures[base, np.arange(len(slopes))]
    kinds = np.unique(lacking, axis=0, return_index=True)[1]
    # A constant may well be random, so the objective is used only if the rows do not suffice.
    for count, source in (
        (len(slopes) - 1, "the first-stage rows imply"),
        (len(slopes), "the objective's constant implies"),
    ):
        file, figure = np.nonzero(known[kinds, :count])
        file = kinds[file]
        matrix = slopes[figure] * (lacking[base[figure]].astype(float) - lacking[file])
        if not len(matrix) or np.linalg.matrix_rank(matrix) < len(columns):
            continue
        values = np.linalg.lstsq(matrix, figures[file, figure] - based[figure], rcond=None)[0]
        values = np.array([float(f"{round(value, 12):.12g}") for value in values.tolist()])
        integer = models[0].integer[columns]
        values[integer] = values[integer].round()
        moves = (lacking * values) @ slopes.T
        true = based + moves[base, np.arange(len(slopes))]
        agree = np.isclose(figures + moves, true, rtol=ROUNDING, atol=ROUNDING) | ~known
        lower, upper = models[0].column_lower[columns], models[0].column_upper[columns]
        if agree[:, :count].all() and ((lower <= values) & (values <= upper)).all():
            return values, true[:-1].reshape(2, -1), source
        break
    return None


def _constant(model: Core) -> float:
    names = model.column_names
    written = model.cost[names.index(PYOMO_CONSTANT)] if PYOMO_CONSTANT in names else 0.0
    return model.constant + float(written)


def _with_columns(
    model: Core, rows: Ints, columns: Ints, terms: Floats, values: Floats, sides: Floats
) -> Core:
    """Put back a model's omitted `terms`, and fix the columns. Later rows keep their values."""
    cost, lower, upper = model.cost.copy(), model.column_lower.copy(), model.column_upper.copy()
    cost[columns] += terms[-1]
    lower[columns] = upper[columns] = values
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[rows], row_upper[rows] = sides
    down, across = np.nonzero(terms[:-1])
    entries = (terms[down, across], (rows[down], columns[across]))
    return replace(
        model,
        cost=cost,
        matrix=model.matrix + sparse.csr_array(entries, shape=model.matrix.shape),
        row_lower=row_lower,
        row_upper=row_upper,
        column_lower=lower,
        column_upper=upper,
        constant=model.constant - float(terms[-1] @ values),
    )
