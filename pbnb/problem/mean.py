"""The mean scenario as one model, and when Jensen's inequality makes it a bound."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.common.records import record
from pbnb.problem.core import Field
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance


@record
class MeanScenario:
    #: Both stages, less the constant, and each column's period.
    model: LinearModel
    periods: Ints | None
    #: Whether the recourse's cost is convex in what is random, so that Jensen's inequality holds.
    is_convex: bool


def mean_model(instance: Instance) -> LinearModel:
    """Return both stages under the mean scenario, which gets the scenarios' total probability."""
    table = instance.scenarios
    mean = replace(table.mean(), probabilities=np.array([table.probabilities.sum()]))
    return LinearModel.of(extensive_form(Instance(instance.core, mean)))


def is_convex(instance: Instance) -> bool:
    """Say whether the recourse LP's cost is convex in what is random: all but its costs and W."""
    fields, _, columns = instance.core.locate(instance.scenarios.positions)
    in_recourse = (fields == Field.MATRIX) & (columns >= instance.core.first_columns)
    return not (in_recourse | (fields == Field.COST)).any()
