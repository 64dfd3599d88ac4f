"""Seeded families of problems, each named after its trap."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from oracle.numerics import models
from oracle.problems import Dense
from pbnb.common.arrays import Floats

_ANY = (models.facilities, models.lot_sizing, models.fleet, models.reserves, models.dispatch)
#: The models in which each trap can be set.
_TRAPS = {
    "penalties": (*_ANY, models.fleet),
    "big-m-first": (models.facilities, models.lot_sizing),
    "big-m-link": (models.facilities, models.lot_sizing, models.facilities, models.dispatch),
    "big-m-recourse": (models.dispatch,),
    "huge-bounds": _ANY,
    "rare": _ANY,
    "big-row": (models.facilities, models.fleet, models.dispatch),
}
FAMILIES = (*_TRAPS, "mixed", "rescaled", "mixed-rescaled")
#: Each has a short decimal reciprocal, so that rescaled data are still exact decimals.
_UNITS = (0.1, 0.2, 0.5, 1.0, 1.0, 2.5, 4.0, 10.0)


@dataclass(frozen=True, eq=False)
class Sample:
    problem: Dense
    #: The size of the ordinary costs: the sum of stage 1's, none of which is a penalty.
    ordinary_cost: float
    level: float = 0.0
    weight: float = 0.0
    #: If not None, the optimum is to be moved here by the objective's constant.
    target: float | None = None
    description: str = ""

    @property
    def sign(self) -> float:
        return -1.0 if self.problem.maximise else 1.0


def draw(family: str, seed: int) -> Sample:
    random = np.random.default_rng([seed, *family.encode()])
    traps = [family]
    if family not in _TRAPS:
        count = int(random.integers(2, 5)) if "mixed" in family else 1
        traps = [str(trap) for trap in random.choice(list(_TRAPS), count, replace=False)]
    choices = min((_TRAPS[trap] for trap in traps), key=len)
    write = choices[random.integers(len(choices))]
    model = models.Draft(random, traps, most=3 if write is models.dispatch else 5)
    write(model)
    if "big-row" in traps:
        models.add_budget(model)
    if model.chance(0.05):
        models.add_contradiction(model)
    elif "huge-bounds" not in traps and model.chance(0.02):
        models.add_arbitrage(model)
    problem = model.dense(model.probabilities)
    ordinary = float(np.abs(problem.cost[0, : problem.first_columns]).sum())
    if model.chance(0.3):
        problem = replace(problem, constant=problem.constant + model.between(-500, 500))
    factor = 1.0
    if "rescaled" in family:
        problem, factor = _in_other_units(problem, random), 10.0 ** model.between(-6, 6)
    if "huge-bounds" in traps:
        problem = _without_infinity(problem, 10.0 ** model.between(9, 15))
    problem = _tidied(problem.times(-factor if model.chance(0.3) else factor))
    level = weight = 0.0
    if model.chance(0.2):
        level, weight = float(random.choice([0.5, 0.8, 0.95])), float(random.choice([0.3, 0.5, 1]))
    target = factor * float(random.choice([0, 0, 0.25, -1])) if model.chance(0.15) else None
    description = f"{write.__name__} with {', '.join(traps)}; costs times {factor:g}"
    return Sample(problem, ordinary * factor, level, weight, target, description)


def _in_other_units(problem: Dense, random: np.random.Generator) -> Dense:
    rows = random.choice(_UNITS, problem.matrix.shape[1])
    columns = np.where(problem.integer, 1.0, random.choice(_UNITS, len(problem.integer)))
    return problem.in_units(rows, columns)


def _without_infinity(problem: Dense, huge: float) -> Dense:
    bounds = {name: getattr(problem, name) for name in ("lower", "upper", "row_lower", "row_upper")}
    finite = {name: np.nan_to_num(data, posinf=huge, neginf=-huge) for name, data in bounds.items()}
    return replace(problem, **finite)


def _tidied(problem: Dense) -> Dense:
    """Remove the rounding error of the products above, as writing the data to a file would."""

    def tidy(data: Floats) -> Floats:
        return np.array([float(f"{value:.13g}") for value in data.flat]).reshape(data.shape)

    names = "cost", "lower", "upper", "row_lower", "row_upper", "constant", "matrix"
    return replace(problem, **{n: tidy(getattr(problem, n)) for n in (*names, "probabilities")})
