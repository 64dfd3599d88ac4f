"""Outcomes of demand and disruption, drawn from the planner's distributions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pbnb_airlift.network.flows import list_flows
from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.records import Channel, Contingency

Floats = NDArray[np.float64]
_STREAMS = {"planning": 0, "fresh": 1}


@dataclass(frozen=True)
class Outcome:
    """One scenario's data. Every array has a column for each day."""

    #: Tons, by flow.
    demand: Floats
    #: Aircraft, by SAAM.
    requests: Floats
    #: Hours added to a departure, by base.
    delay: Floats
    #: The share of aircraft that are broken down, by fleet.
    down: Floats


@dataclass(frozen=True)
class Scenarios:
    """Named outcomes, each made when it is asked for."""

    names: list[str]
    probabilities: list[float]
    outcome: Callable[[int], Outcome]


def usual_outcome(tables: Tables) -> Outcome:
    """Return mean demand with no disruption: the core, from which scenarios differ."""
    day = np.arange(1, tables.settings.days + 1)
    flows = list_flows(tables)
    demand, requests = np.zeros((len(flows), len(day))), np.zeros((len(tables.saams), len(day)))
    for index, flow in enumerate(flows):
        if isinstance(flow.row, Contingency):
            demand[index, day == flow.row.ready_day] = flow.tons * flow.row.probability
        else:
            demand[index] = flow.tons
    for index, saam in enumerate(tables.saams):
        requests[index, (day >= saam.first_day) & (day <= (saam.last_day or day))] = saam.requests
    delay, down = (np.zeros((len(rows), len(day))) for rows in (tables.bases, tables.fleets))
    return Outcome(demand, requests, delay, down)


def draw_scenarios(
    tables: Tables,
    count: int,
    seed: int,
    stream: Literal["planning", "fresh"] = "planning",
    latin_hypercube: bool = False,
) -> Scenarios:
    """Scenario k depends on the seed, the stream and k, and not on the rank that builds it."""
    sampler = _Sampler(tables)

    @cache
    def strata() -> NDArray[np.int16]:
        ordered = np.tile(np.arange(count, dtype=np.int16), (sampler.size, 1))
        return np.random.default_rng([_STREAMS[stream], 0, seed]).permuted(ordered, axis=1)

    def outcome(index: int) -> Outcome:
        uniform = np.random.default_rng([_STREAMS[stream], index + 1, seed]).random(sampler.size)
        return sampler.at((strata()[:, index] + uniform) / count if latin_hypercube else uniform)

    return Scenarios([f"s{index + 1}" for index in range(count)], [1 / count] * count, outcome)


class _Sampler:
    """Turns uniform numbers into an outcome, through each distribution's inverse."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.flows, self.usual = tables, list_flows(tables), usual_outcome(tables)
        daily = (self.usual.demand, self.usual.requests, self.usual.delay, self.usual.down)
        self.ends = np.cumsum([1, len(tables.contingencies), *(each.size for each in daily)])
        self.size = int(self.ends[-1])

    def at(self, uniform: Floats) -> Outcome:
        tables, usual = self.tables, self.usual
        level, occurs, *rest = np.split(uniform, self.ends[:-1])
        cargo, requests, weather, breakdown = (u.reshape(-1, tables.settings.days) for u in rest)
        happens = {c: u < c.probability for c, u in zip(tables.contingencies, occurs, strict=True)}
        surge = _gamma(level, tables.settings.level_variation)
        demand = np.zeros_like(usual.demand)
        for index, flow in enumerate(self.flows):
            if isinstance(flow.row, Channel):
                factor = surge * _gamma(cargo[index], flow.row.variation)
                demand[index] = flow.tons * factor.round(3)
            else:
                demand[index, flow.ready : flow.ready + 1] = flow.tons * happens[flow.row]
        asked, delay, down = (np.zeros_like(u) for u in (requests, weather, breakdown))
        for index, saam in enumerate(tables.saams):
            below = special.pdtr(np.arange(int(3 * saam.requests) + 20), saam.requests)
            asked[index] = np.searchsorted(below, requests[index]) * (usual.requests[index] > 0)
        for index, base in enumerate(tables.bases.values()):
            delay[index] = base.weather_delay * (weather[index] < base.weather_chance)
        for index, fleet in enumerate(tables.fleets):
            if fleet.aircraft:
                chance = tables.aircraft[fleet.type].breakdown_chance
                below = special.bdtr(np.arange(fleet.aircraft), fleet.aircraft, chance)
                down[index] = np.searchsorted(below, breakdown[index]) / fleet.aircraft
        return Outcome(demand, asked, delay, down)


def _gamma(uniform: Floats, variation: float) -> Floats:
    """Return gamma variates with mean 1 and the given standard deviation."""
    if variation < 1e-6:
        return np.ones_like(uniform)
    return np.asarray(special.gammaincinv(variation**-2, uniform) * variation**2)
