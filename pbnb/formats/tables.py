"""A result's values by scenario, as a table for pandas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pbnb.common.named import Named
from pbnb.common.patterns import matching
from pbnb.errors import InputError

if TYPE_CHECKING:
    from pbnb.result import Evaluation, Result

_KINDS = {"values": None, "duals": "rows", "reduced_costs": "columns"}
_MOST_CELLS = 250_000_000


def table(answer: Result | Evaluation, kind: str, names: str | Sequence[str]) -> Any:
    """Return a row for each scenario. A name that a scenario does not have at all is NaN there."""
    try:
        import pandas
    except ImportError:
        raise InputError("a table needs pandas: pip install 'pbnb[pandas]'") from None
    if kind not in _KINDS:
        raise InputError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}")
    label, rows, shapes = _values(answer) if kind == "values" else _prices(answer, _KINDS[kind])
    every = list(dict.fromkeys(name for _, own in shapes for name in own))
    wanted = matching([names] if isinstance(names, str) else list(names), every, "name")
    places = {name: at for at, name in enumerate(np.array(every, dtype=object)[wanted])}
    if len(rows) * len(places) > _MOST_CELLS:
        raise InputError(
            f"{len(rows):,} rows of {len(places):,} names are over the limit of {_MOST_CELLS:,} "
            "cells. Choose some names, as in names='stock*'"
        )
    cells, turns = (
        np.full((len(rows), len(places) + 1), np.nan),
        {k: at for at, k in enumerate(rows)},
    )
    for scenarios, own in shapes:
        cells[np.ix_([turns[k] for k in scenarios], [places.get(name, -1) for name in own])] = 0.0
    for line, values in zip(cells, rows.values(), strict=True):
        line[[places.get(name, -1) for name in values]] = list(values.values())
    return pandas.DataFrame(cells[:, :-1], pandas.Index(list(rows), name=label), list(places))


Rows = tuple[str, Mapping[str, Mapping[str, float]], list[tuple[Sequence[str], Sequence[str]]]]


def _values(answer: Result | Evaluation) -> Rows:
    if (values := answer.second_stage) is None:
        raise InputError("there are no second-stage values: ask for them with second_stage=True")
    if (shapes := answer.second_stage_columns) is None:
        # Without the list, only the columns that some scenario uses are known.
        used = list(dict.fromkeys(name for own in values.values() for name in own))
        return "scenario", values, [(list(values), used)]
    return "scenario", values, [(each["scenarios"], each["columns"]) for each in shapes]


def _prices(answer: Result | Evaluation, key: str | None) -> Rows:
    if answer.duals is None:
        raise InputError("there are no duals: ask for them with duals=True")
    label = "node" if "nodes" in answer.duals else "scenario"
    rows, shapes = {}, dict[int, tuple[list[str], Sequence[str]]]()
    for scenario, own in answer.duals[f"{label}s"].items():
        values = own[key]
        names = values.names if isinstance(values, Named) else list(values)
        rows[scenario] = values.nonzero() if isinstance(values, Named) else values
        shapes.setdefault(id(names), ([], names))[0].append(scenario)
    return label, rows, list(shapes.values())
