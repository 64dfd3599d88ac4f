"""One whole highspy or Pyomo model, and the way back for its solution."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.patterns import matching
from pbnb.errors import InputError
from pbnb.formats.highs_model import model_in, set_solution
from pbnb.formats.whole import split_as_told
from pbnb.modelling import full_models, pyomo_arrays
from pbnb.problem.core import Core
from pbnb.problem.views import Restated
from pbnb.result import Result

#: Writes a result into the model that a problem was made from.
Loader = Callable[[Result], None]


def split_model(
    model: Any, first_stage: Any, linking_rows: Any
) -> tuple[tuple[Core, Restated], Loader]:
    if hasattr(model, "getLp"):
        flat, write = (
            full_models.checked_model(model_in(model, "the model"), "the model"),
            set_solution,
        )
    elif hasattr(model, "component_data_objects"):
        flat, write = pyomo_arrays.flattened(model, "the model")[0], pyomo_arrays.set_solution
    else:
        raise InputError(
            f"model must be a highspy.Highs or a Pyomo model, not {type(model).__name__}. For "
            "linopy or PyPSA use from_linopy. Any other can be written as an MPS file for pbnb.read"
        )
    first = None
    if first_stage is not None:
        patterns = list(_patterns(first_stage, flat.column_names, "first_stage"))
        first = matching(patterns, flat.column_names, "column")
    linking = list(_patterns(linking_rows, flat.row_names, "linking_rows"))
    parts = split_as_told(flat, first, linking, has_values=True)
    return parts, lambda result: write(model, flat, *in_model_order(result, flat))


def in_model_order(result: Result, model: Core) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """Return a result's values in the model's order, and any duals and reduced costs."""
    if result.objective is None or result.second_stage is None:
        raise InputError(f"the result has no solution to load: its status is {result.status}")
    values = _vector(model.column_names, [result.first_stage, *result.second_stage.values()])
    if result.duals is None:
        return values, None
    every = [result.duals, *result.duals["scenarios"].values()]
    duals = _vector(model.row_names, [each["rows"] for each in every])
    return values, (duals, _vector(model.column_names, [each["columns"] for each in every]))


def _vector(names: Sequence[str], parts: Iterable[Any]) -> Floats:
    places, vector = {name: at for at, name in enumerate(names)}, np.zeros(len(names))
    for part in parts:
        values = part.nonzero() if hasattr(part, "nonzero") else part
        try:
            vector[[places[name] for name in values]] = list(values.values())
        except KeyError as error:
            raise InputError(f"the result is of another model: this one has no {error}") from None
    return vector


def _patterns(given: Any, names: Sequence[str], what: str) -> Iterator[str]:
    """Yield the names and patterns in a nest of them, and of either library's own objects."""
    if isinstance(given, str):
        yield given
    elif hasattr(given, "is_indexed"):
        # Pyomo's variables that are fixed or unused are no columns.
        own = {each.name for each in (given.values() if given.is_indexed() else [given])}
        yield from own.intersection(names)
    elif isinstance(given, Iterable):
        for each in given.values() if isinstance(given, Mapping) else given:
            yield from _patterns(each, names, what)
    elif isinstance(index := getattr(given, "index", None), int | np.integer) and index < len(
        names
    ):
        yield names[int(index)]
    else:
        raise InputError(f"{what}: {given!r} is neither a name nor a part of the model")
