"""Tables of scenarios: those that a user built, wherever that was, and the mean one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.errors import InputError
from pbnb.modelling import data
from pbnb.modelling.scenario import Changes
from pbnb.problem import differences
from pbnb.problem.checks import check_total
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution, Factor
from pbnb.problem.scenarios import ScenarioTable
from pbnb.runtime.watch import heeded


def tabulate(core: Core, scenarios: Sequence[Changes]) -> ScenarioTable:
    """Return the table with a column for each position that any scenario changes."""
    if not scenarios:
        raise InputError("scenarios is empty: a problem needs at least one")
    names = [f"S{k}" if each.name is None else each.name for k, each in enumerate(scenarios)]
    names = data.as_names(names, None, "the scenario names")
    data.refuse_duplicates(names, "scenario")
    probabilities = _probabilities(names, [each.probability for each in scenarios])
    changes = [(each.positions, each.values) for each in scenarios]
    return differences.tabulate(core, names, probabilities, changes)


def mean_scenario(distribution: Distribution) -> ScenarioTable:
    """Return the exact mean, factor by factor, so that the scenarios need not be listed."""

    def mean(factor: Factor) -> ScenarioTable:
        if isinstance(factor, ScenarioTable):
            return factor.mean()
        values = factor.offset + np.array([law.mean for law in factor.laws]) @ factor.loadings
        return ScenarioTable(["mean"], np.ones(1), factor.positions, values[None, :])

    table = Distribution([mean(factor) for factor in distribution.factors]).listed()
    return replace(table, names=["mean"])


def _probabilities(names: Sequence[str], given: Sequence[float | None]) -> Floats:
    if all(probability is None for probability in given):
        return np.full(len(given), 1 / len(given))
    probabilities = np.empty(len(given))
    for index, (name, probability) in enumerate(zip(heeded(names), given, strict=True)):
        if probability is None:
            raise InputError(f"scenario {name} has no probability, though others have one")
        probabilities[index] = data.as_number(probability, f"scenario {name}: probability")
        if probabilities[index] < 0:
            raise InputError(f"scenario {name} has a negative probability, {probability}")
    # The check of the complete problem warns later, on one rank.
    check_total(float(probabilities.sum()), "the scenarios' probabilities", warn=False)
    return probabilities
