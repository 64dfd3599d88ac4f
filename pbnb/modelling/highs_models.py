"""Cores and scenarios from highspy models. The user's objects are read, never changed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.errors import InputError
from pbnb.formats.highs_model import model_in
from pbnb.modelling import data, full_models
from pbnb.modelling.scenario import Changes, Comparer, Scenario
from pbnb.problem.core import Core


def core_from_highs(model: Any, first_stage: Any, first_rows: list[str] | None, name: str) -> Core:
    """Return the model with the columns `first_stage` first."""
    if not hasattr(model, "getLp"):
        raise InputError(f"model must be a highspy.Highs, not {type(model).__name__}")
    flat = _flat(model, "the model")
    first = _first_columns(flat, first_stage)
    later = np.ones(flat.columns)
    later[first] = 0
    sizes = abs(flat.matrix)
    possible = (sizes @ later == 0) & (sizes @ (1 - later) > 0)
    marks = full_models.choose_first_rows(flat, possible, first_rows)
    return replace(full_models.staged(flat, first, marks), name=str(name))


class HighsComparer:
    """Reduces a scenario, be it a full highspy model or a `Scenario`, to what differs."""

    def __init__(self, core: Core) -> None:
        self._core, self._comparer = core, Comparer(core)

    def changes(self, scenario: Any, index: int) -> Changes | full_models.FullModel:
        if isinstance(scenario, Scenario):
            return self._comparer.changes(scenario, index)
        probability = None
        if isinstance(scenario, tuple) and len(scenario) == 2:
            probability, scenario = scenario
        if not hasattr(scenario, "getLp"):
            raise InputError(
                f"scenario {index} must be a pbnb.Scenario, a highspy.Highs or a pair "
                f"(probability, highspy.Highs), not {type(scenario).__name__}"
            )
        model = full_models.FullModel(None, probability, _flat(scenario, f"scenario {index}"))
        return full_models.reduced(self._core, model, index)


def _flat(highs: Any, what: str) -> Core:
    return full_models.checked_model(model_in(highs, what), what)


def _first_columns(model: Core, first_stage: Any) -> Ints:
    places = {name: index for index, name in enumerate(model.column_names)}

    def find(item: Any) -> list[int]:
        if isinstance(item, str):
            if item not in places:
                advice = data.suggestion(item, places)
                raise InputError(f"first_stage: no column is named {item!r}{advice}")
            return [places[item]]
        if isinstance(item, Iterable):
            items = item.values() if isinstance(item, Mapping) else item
            return [index for each in items for index in find(each)]
        index = getattr(item, "index", None)
        if not isinstance(index, int | np.integer) or not 0 <= index < model.columns:
            raise InputError(f"first_stage: {item!r} is neither a name nor a variable of the model")
        return [int(index)]

    return np.unique(np.array(find(first_stage), dtype=np.int64))
