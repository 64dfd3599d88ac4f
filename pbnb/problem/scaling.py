"""The form in which the engine solves a problem: minimised, with costs near one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.core import Core, Field
from pbnb.problem.linear import rounded_inward
from pbnb.problem.model import Instance

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource

#: The unit is chosen so that no scaled cost is above this...
_LARGEST_COST = 1e5
#: ...unless that would put a tenth of the costs below this.
_SMALL_COST = 1e-3
#: A scaled cost below this is too near the solvers' tolerances to be sure of counting.
_VISIBLE_COST = 1e-4
#: If the least cost would be below that, the unit shrinks until that cost is this large...
_RAISED_COST = 1e-2
#: ...or until the largest cost is this large.
_LARGEST_PENALTY = 1e10
#: A cost below this share of the largest is presumably a rounding error, and is not counted.
_RESIDUE = 1e-15
#: A cost so many times the least is a penalty.
_PENALTY = 1e6
#: HiGHS takes a cost of 1e20 for infinite.
_LARGEST_EVER = 1e18


@record
class Scaling:
    """From the user's problem to the engine's: to minimise `factor` times the objective."""

    factor: float
    #: Whether integrality is dropped. If not, stage 1's integers have their bounds rounded inward.
    relax: bool

    def apply(self, instance: Instance) -> Instance:
        core, table = instance.core, instance.scenarios
        fields, _, _ = core.locate(table.positions)
        in_objective = (fields == Field.COST) | (fields == Field.CONSTANT)
        if in_objective.any():
            table = replace(table, values=table.values * np.where(in_objective, self.factor, 1.0))
        return Instance(self.apply_to_core(core), table)

    def apply_to_core(self, core: Core) -> Core:
        integer = core.integer & (not self.relax)
        rounded = integer & (np.arange(core.columns) < core.first_columns)
        lower, upper = rounded_inward(core.column_lower, core.column_upper, rounded)
        return replace(
            core,
            cost=core.cost * self.factor,
            constant=core.constant * self.factor,
            maximise=False,
            integer=integer,
            column_lower=lower,
            column_upper=upper,
        )


def cost_unit(source: ScenarioSource) -> float:
    """Return a power of two near the smaller costs. The solvers' tolerances are absolute."""
    costs = source.profile.sizes
    if not costs.size:
        return 1.0
    largest = costs.max()
    usual = np.sort(costs.max(axis=0))
    usual = usual[usual > largest * tolerances.NOISE]
    small = usual[len(usual) // 10]
    unit = min(max(small, largest / _LARGEST_COST), small / _SMALL_COST)
    least = costs[costs > largest * _RESIDUE].min()
    if least < _VISIBLE_COST * unit:
        unit = min(unit, max(least / _RAISED_COST, largest / _LARGEST_PENALTY))
    return power_of_two(unit)


def finer_unit(source: ScenarioSource, unit: float, spent: float) -> float | None:
    """Return a smaller unit, if costs that `unit` hides can matter to a plan that `spent` so much.

    `spent` is the sum of the sizes of the plan's costs. Both are in the source's own terms.
    """
    if spent >= unit:
        return None
    costs = source.profile.sizes
    if costs.min(initial=unit) >= _VISIBLE_COST * unit / 2:
        return None
    finer = power_of_two(max(costs.min(), _SMALL_COST * spent, costs.max() / _LARGEST_EVER))
    return finer if finer < unit else None


def has_penalties(source: ScenarioSource) -> bool:
    """Say whether some costs dwarf others."""
    costs = source.profile.sizes
    return bool(costs.size and costs.max() >= _PENALTY * costs.min())


def power_of_two(value: float) -> float:
    return float(2.0 ** round(math.log2(value)))


def rarity_scales(probabilities: Floats) -> Floats:
    """Return a power of two by which to multiply each outcome's cost: one, unless it is rare.

    A column for that scaled cost has a coefficient in the objective that a solver can see.
    """
    shares = np.where(probabilities > 0, probabilities / _VISIBLE_COST, 1.0)
    return np.asarray(2.0 ** np.round(np.log2(np.clip(shares, 10 * tolerances.NOISE, 1.0))))
