"""The form in which the engine solves a problem: minimised, with costs near one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.problem.core import Field
from pbnb.problem.linear import rounded_inward
from pbnb.problem.model import Instance

#: The largest cost after scaling, unless that would sink many small ones below the second figure.
_LARGEST_COST, _SMALL_COST = 1e5, 1e-3
#: A scaled cost below this is too near the solvers' tolerances to be sure of counting.
_VISIBLE_COST = 1e-4
#: To keep every cost visible, the least is raised to the first figure and the largest to at most
#: the second. A cost below the third share of the largest is presumably a rounding error.
_RAISED_COST, _LARGEST_PENALTY, _RESIDUE = 1e-2, 1e10, 1e-15
#: A cost so many times the least is a penalty.
_PENALTY = 1e6
#: HiGHS takes a cost of 1e20 for infinite.
_LARGEST_EVER = 1e18


def cost_unit(instance: Instance) -> float:
    """Return a power of two near the smaller costs. The solvers' tolerances are absolute."""
    costs = _cost_sizes(instance)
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


def finer_unit(instance: Instance, unit: float, spent: float) -> float | None:
    """Return a smaller unit, if costs that `unit` hides can matter to a plan that `spent` so much.

    `spent` is the sum of the sizes of the plan's costs. Both are in the instance's own terms.
    """
    if spent >= unit:
        return None
    costs = _cost_sizes(instance)
    if costs.min(initial=unit) >= _VISIBLE_COST * unit / 2:
        return None
    finer = power_of_two(max(costs.min(), _SMALL_COST * spent, costs.max() / _LARGEST_EVER))
    return finer if finer < unit else None


def has_penalties(instance: Instance) -> bool:
    """Say whether some costs dwarf others."""
    costs = _cost_sizes(instance)
    return bool(costs.size and costs.max() >= _PENALTY * costs.min())


def _cost_sizes(instance: Instance) -> Floats:
    """Return the largest and the least nonzero size of each cost that has one, in two rows."""
    fields, _, _ = instance.core.locate(instance.scenarios.positions)
    own = np.abs(instance.core.cost)
    random = np.abs(instance.scenarios.values[:, fields == Field.COST])
    largest = np.append(own, random.max(axis=0))
    least = np.append(own, random.min(axis=0, where=random > 0, initial=np.inf))
    return np.stack([largest, least])[:, largest > 0]


def power_of_two(value: float) -> float:
    return float(2.0 ** round(math.log2(value)))


def rarity_scales(probabilities: Floats) -> Floats:
    """Return a power of two by which to multiply each outcome's cost: one, unless it is rare.

    A column for that scaled cost has a coefficient in the objective that a solver can see.
    """
    shares = np.where(probabilities > 0, probabilities / _VISIBLE_COST, 1.0)
    return np.asarray(2.0 ** np.round(np.log2(np.clip(shares, 10 * tolerances.NOISE, 1.0))))


def with_costs_times(instance: Instance, factor: float) -> Instance:
    """Return the problem of minimising `factor` times the objective."""
    core, table = instance.core, instance.scenarios
    fields, _, _ = core.locate(table.positions)
    priced = (fields == Field.COST) | (fields == Field.CONSTANT)
    if priced.any():
        table = replace(table, values=table.values * np.where(priced, factor, 1.0))
    core = replace(core, cost=core.cost * factor, constant=core.constant * factor, maximise=False)
    return Instance(core, table)


def with_integer_bounds(instance: Instance, relax: bool) -> Instance:
    """Drop integrality, or else round the bounds of stage 1's integer columns inward."""
    core = instance.core
    if relax:
        return replace(instance, core=replace(core, integer=np.zeros_like(core.integer)))
    whole = core.integer & (np.arange(core.columns) < core.first_columns)
    lower, upper = rounded_inward(core.column_lower, core.column_upper, whole)
    return replace(instance, core=replace(core, column_lower=lower, column_upper=upper))


def scenario_constants(instance: Instance) -> tuple[float, Floats]:
    """Return the objective's mean constant, and each scenario's excess over it."""
    table = instance.scenarios
    random = table.positions == instance.core.position(Field.CONSTANT)
    if not random.any():
        return instance.core.constant, np.zeros(len(table))
    constants = table.values[:, random].ravel()
    mean = float(np.average(constants, weights=table.probabilities))
    return mean, constants - mean
