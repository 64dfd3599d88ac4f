"""From one whole model and its first-stage columns to the problem that the engine solves."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Flags, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.checks import check_model
from pbnb.problem.core import Core
from pbnb.problem.views import Restated
from pbnb.problem.whole.budgets import with_budgets
from pbnb.problem.whole.definitions import Substituted, substituted
from pbnb.problem.whole.parts import FIRST, SEVERAL, Parts
from pbnb.problem.whole.tabulation import tabulated
from pbnb.problem.whole.ties import is_apart, tying_rows
from pbnb.problem.whole.view import Origins, WholeView

_NAMED_ROWS = 8
#: A model is solved with a warning if one of its parts has over this share of stage 2's columns.
_LOPSIDED = 0.9


@record
class Labels:
    """The subproblem of each column, as the user gave it, or `FIRST`."""

    columns: Ints
    names: Sequence[str]


def split(
    whole: Core, first: Flags | Labels, linking: Flags | None = None, has_values: bool = False
) -> tuple[Core, Restated]:
    """Return the core and the scenarios. Without labels, the subproblems are found.

    The `linking` rows may hold several subproblems. So may any row, if there are labels.
    With `has_values`, a result has the second stage's values though they were not asked for.
    """
    check_model(whole)
    if isinstance(first, Labels):
        _check_stages(first.columns == FIRST)
        crossing = Parts.of_columns(whole.matrix, first.columns).rows == SEVERAL
        lean = substituted(whole, np.ones(whole.columns, dtype=bool), crossing)
        parts = Parts.of_columns(lean.model.matrix, first.columns[lean.columns])
        labels = first
    else:
        _check_stages(first)
        lean, parts = _fallen_apart(whole, first, linking)
        labels = _labels(whole, lean, parts)
    budgeted = with_budgets(lean.model, parts)
    _check_stages(budgeted.first)
    if labels is first or (parts.rows == SEVERAL).any():
        parts = Parts.found(budgeted.model.matrix, budgeted.first)
    found = tabulated(budgeted.model, parts)
    columns = np.full(budgeted.model.columns + 1, -1)
    columns[: len(lean.columns)] = lean.columns
    origins = Origins(
        columns[found.columns],
        np.append(lean.rows[budgeted.origins], -1)[found.rows],
        np.append(budgeted.shares, 0.0)[found.rows],
        lean.steps,
    )
    own = Parts.of_columns(whole.matrix, labels.columns)
    view = WholeView(whole, own, labels.names, origins, has_values)
    return found.instance.core, Restated([found.instance.scenarios], view)


def _check_stages(first: Flags) -> None:
    if not first.any():
        raise InputError("the first stage has no columns. Name those that the subproblems share")
    if first.all():
        raise InputError(
            "every column is in the first stage, so there are no subproblems. "
            "Name only the columns that they share, with --first-stage (in Python, first_stage)"
        )


def _fallen_apart(whole: Core, first: Flags, linking: Flags | None) -> tuple[Substituted, Parts]:
    """Return the model and its parts, or refuse it with the rows that hold it together."""
    ignored = np.zeros(whole.rows, dtype=bool) if linking is None else linking
    lean, parts = Substituted.unchanged(whole), Parts.found(whole.matrix, first, ignored)
    if not is_apart(parts) and (found := substituted(whole, ~first, ~ignored)).steps:
        kept = first[found.columns]
        if not kept.all():
            lean, parts = found, Parts.found(found.model.matrix, kept, ignored[found.rows])
    is_one = len(np.unique(parts.rows[parts.rows >= 0])) < 2 and not is_apart(parts)
    if is_one or parts.largest_share() > _LOPSIDED:
        cause = _ties(lean.model, first[lean.columns], ignored[lean.rows])
        if is_one:
            raise InputError(
                f"the model does not fall apart once its first stage is fixed. {cause}"
            )
        warnings.warn(f"one subproblem has nearly all of the second stage. {cause}", stacklevel=2)
    return lean, parts


def _ties(model: Core, first: Flags, ignored: Flags) -> str:
    rows = np.flatnonzero(~ignored)
    tying = rows[tying_rows(model.matrix[rows], first)]
    advice = "add columns to --first-stage (in Python, first_stage)"
    if len(tying):
        subject = "It is held together by the rows" if len(tying) > 1 else "It is held by the row"
        advice = (
            "Give such rows as --linking-rows (in Python, linking_rows), so that each subproblem "
            f"gets a budget in them, or {advice}"
        )
    else:
        lengths = np.diff(model.matrix[rows][:, np.flatnonzero(~first)].indptr)
        tying = rows[np.argsort(-lengths, kind="stable")[: min(3, np.count_nonzero(lengths))]]
        subject = "No few rows hold it together, but the longest are"
        counts = np.bincount(model.matrix.indices, minlength=model.columns) * ~first
        busiest = np.argsort(-counts, kind="stable")[: min(3, np.count_nonzero(~first))].tolist()
        shared = ", ".join(repr(model.column_names[at]) for at in busiest)
        advice = f"Try to {advice}. Those in the most rows are {shared}"
    names = ", ".join(repr(model.row_names[at]) for at in tying[:_NAMED_ROWS].tolist())
    more = f" and {len(tying) - _NAMED_ROWS:,} more" if len(tying) > _NAMED_ROWS else ""
    return f"{subject} {names}{more}. {advice}" if len(tying) else advice


def _labels(whole: Core, lean: Substituted, parts: Parts) -> Labels:
    """A column that names a sum belongs to the part that it sums, or else to the first stage."""
    columns = np.full(whole.columns, FIRST)
    columns[lean.columns] = parts.columns
    for step in reversed(lean.steps):
        own = Parts.of_columns(whole.matrix[step.rows], columns).rows
        columns[step.columns] = np.maximum(own, FIRST)
    return Labels(columns, [f"S{at}" for at in range(parts.count)])
