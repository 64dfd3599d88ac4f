"""A first-stage variable that is fixed in one scenario, and is therefore fixed in all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbnb.errors import InputError
from pbnb.formats.stages import shifted
from pbnb.modelling.full_models import FullModel, reduced
from pbnb.modelling.scenario import Changes
from pbnb.problem.checks import SUBSTITUTION_ROUNDING
from pbnb.problem.core import Core

#: The values of the first-stage columns that a scenario fixes. Its model holds them as constants.
Fixed = dict[int, float]


def fixed_in_all(
    core: Core, built: Sequence[tuple[Changes | FullModel, Fixed]]
) -> tuple[Core, list[Changes | FullModel]]:
    """Return the core and the scenarios, with a constant for each column that any of them fixes."""
    if all(own == built[0][1] for _, own in built):
        return core, [scenario for scenario, _ in built]
    fixed: Fixed = {}
    fixers: dict[int, str | None] = {}
    for scenario, own in built:
        for column, value in own.items():
            fixers.setdefault(column, scenario.name)
            fixed.setdefault(column, value)

    def substituted(scenario: Changes | FullModel) -> Core:
        if isinstance(scenario, FullModel):
            model = scenario.model
        else:
            model = core.changed(scenario.positions, scenario.values)
        for column, value in fixed.items():
            lower, upper = model.column_lower[column], model.column_upper[column]
            if not lower <= value <= upper:
                own = f"fixed at {lower:g}" if lower == upper else f"from {lower:g} to {upper:g}"
                raise InputError(
                    f"first-stage variable {core.column_names[column]!r} is fixed at {value:g} in "
                    f"scenario {fixers[column]}, but is {own} in scenario {scenario.name}"
                )
        return _substituted(model, fixed)

    common = substituted(built[0][0])
    models = (
        FullModel(each.name, each.probability, _with_sides_of(common, substituted(each)))
        for each, _ in built
    )
    return common, [reduced(common, full, index) for index, full in enumerate(models)]


def _substituted(model: Core, fixed: Fixed) -> Core:
    values, held = np.zeros(model.columns), np.isin(np.arange(model.columns), list(fixed))
    values[list(fixed)] = list(fixed.values())
    matrix = model.matrix.copy()
    matrix.data[held[matrix.indices]] = 0
    matrix.eliminate_zeros()
    return replace(
        shifted(model, values),
        cost=np.where(held, 0.0, model.cost),
        matrix=matrix,
        column_lower=np.where(held, values, model.column_lower),
        column_upper=np.where(held, values, model.column_upper),
    )


def _with_sides_of(core: Core, model: Core) -> Core:
    """Give the first-stage rows the core's sides, where only rounding has parted them."""
    places = {name: at for at, name in enumerate(model.row_names)}
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    shared = [at for at in range(core.first_rows) if core.row_names[at] in places]
    rows = [places[core.row_names[at]] for at in shared]
    for own, wanted in ((lower, core.row_lower[shared]), (upper, core.row_upper[shared])):
        near = np.isclose(own[rows], wanted, SUBSTITUTION_ROUNDING, SUBSTITUTION_ROUNDING)
        own[rows] = np.where(near, wanted, own[rows])
    return replace(model, row_lower=lower, row_upper=upper)
