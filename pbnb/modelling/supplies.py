"""The problems whose scenarios any rank can make for itself: by a function, or by sampling."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.errors import InputError
from pbnb.modelling import data
from pbnb.modelling.full_models import FullModel
from pbnb.modelling.scenario import Changes
from pbnb.problem import differences
from pbnb.problem.core import Core
from pbnb.problem.digests import digest
from pbnb.problem.distribution import Continuous, Distribution
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.sources.supply import Supply
from pbnb.runtime.watch import heeded


def built(core: Core, count: int, build: Callable[[int], Changes | FullModel]) -> Supply:
    def make(numbers: Ints) -> ScenarioTable:
        names, chances, changes = [], [], []
        for number in heeded(numbers.tolist()):
            if not isinstance(scenario := build(number), Changes):
                raise InputError(
                    f"scenario {number} has other rows or columns than the core, which "
                    "own-scenarios does not allow. Give the core all of them"
                )
            names.append(f"S{number}" if scenario.name is None else scenario.name)
            given = scenario.probability
            what = f"scenario {names[-1]}: probability"
            chances.append(np.nan if given is None else data.as_number(given, what))
            changes.append((scenario.positions, scenario.values))
        names = data.as_names(names, None, "the scenario names")
        return differences.tabulate(core, names, chances, changes)

    return Supply(core, count, make)


def sampled(core: Core, law: Distribution, count: int, seed: int, latin_hypercube: bool) -> Supply:
    """The sample is the one that the root alone would draw."""
    hashes = [
        digest([each.positions], [each.offset, each.loadings], repr(each.laws))
        if isinstance(each, Continuous)
        else digest([each.positions], [each.probabilities, each.values])
        for each in law.factors
    ]
    recipe = digest([[count, latin_hypercube]], [], f"{seed} {hashes}")
    return Supply(core, count, lambda own: law.sample(count, seed, latin_hypercube, own), recipe)
