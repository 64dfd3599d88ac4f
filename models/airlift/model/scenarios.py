"""Outcomes of demand and disruption, drawn from the planner's distributions and history."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pbnb_airlift.model.history import History
from pbnb_airlift.network.flows import Flow, list_flows
from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.records import Channel, Contingency
from pbnb_airlift.tables.schedule import covers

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
    flows = list_flows(tables)
    outcome, history = _stated_means(tables, flows), History(tables, flows)
    return _with_history(outcome, history, history.mean() if history.series else None)


def _stated_means(tables: Tables, flows: list[Flow]) -> Outcome:
    days = np.arange(tables.settings.days)
    demand, requests = np.zeros((len(flows), len(days))), np.zeros((len(tables.saams), len(days)))
    for index, flow in enumerate(flows):
        if isinstance(flow.row, Contingency):
            demand[index, days == flow.ready] = flow.tons * flow.row.probability
        else:
            demand[index] = flow.tons
    for index, saam in enumerate(tables.saams):
        requests[index, covers(saam.first_day, saam.last_day, days)] = saam.requests
    delay, down = (np.zeros((len(rows), len(days))) for rows in (tables.bases, tables.fleets))
    return Outcome(demand, requests, delay, down)


def _with_history(outcome: Outcome, history: History, drawn: Floats | None) -> Outcome:
    series = np.concatenate([outcome.demand, outcome.requests])
    if drawn is not None:
        series[history.series] = drawn * history.is_open
    for place, amount in history.known.items():
        series[place] = amount
    demand, requests = np.split(series, [len(outcome.demand)])
    return Outcome(demand, requests, outcome.delay, outcome.down)


def draw_scenarios(
    tables: Tables,
    count: int,
    seed: int,
    stream: Literal["planning", "fresh"] = "planning",
    latin_hypercube: bool = False,
) -> Scenarios:
    """Scenario k depends on the seed, the stream and k, and not on the rank that builds it.

    Each demand, base and fleet draws from a generator seeded by its name, so that tables which
    differ in some rows meet the same luck in the others. Format 1 plans with one generator for all.
    """
    sampler = _Sampler(tables)
    parts = [([zlib.crc32(repr(name).encode())], size) for name, size in sampler.parts]
    if stream == "planning" and tables.settings.version == 1:
        parts = [([], sum(size for _, size in parts))]

    def generator(number: int, key: list[int]) -> np.random.Generator:
        return np.random.default_rng([_STREAMS[stream], number, seed, *key])

    @cache
    def strata() -> NDArray[np.int16]:
        ordered = np.arange(count, dtype=np.int16)
        return np.concatenate(
            [generator(0, key).permuted(np.tile(ordered, (size, 1)), axis=1) for key, size in parts]
        )

    def outcome(index: int) -> Outcome:
        uniform = np.concatenate([generator(index + 1, key).random(size) for key, size in parts])
        return sampler.at((strata()[:, index] + uniform) / count if latin_hypercube else uniform)

    return Scenarios([f"s{index + 1}" for index in range(count)], [1 / count] * count, outcome)


class _Sampler:
    """Turns uniform numbers into an outcome, through each distribution's inverse."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.flows, days = tables, list_flows(tables), tables.settings.days
        self.usual, self.history = _stated_means(tables, self.flows), History(tables, self.flows)
        groups: list[list[tuple[tuple[str, ...], int]]] = [
            [(("level",), 1)],
            [(("contingency", each.name), 1) for each in tables.contingencies],
            [((flow.mission, flow.name, flow.cargo), days) for flow in self.flows],
            [(("saam", each.name), days) for each in tables.saams],
            [(("weather", base), days) for base in tables.bases],
            [(("breakdown", fleet.type, fleet.base), days) for fleet in tables.fleets],
            [(("history",), self.history.size)],
        ]
        #: Each thing that is drawn, and how many uniform numbers it takes.
        self.parts = [part for group in groups for part in group]
        self.ends = np.cumsum([sum(size for _, size in group) for group in groups])

    def at(self, uniform: Floats) -> Outcome:
        tables, usual = self.tables, self.usual
        level, occurs, *rest, weeks = np.split(uniform, self.ends[:-1])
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
        past = self.history.draw(weeks) if self.history.series else None
        return _with_history(Outcome(demand, asked, delay, down), self.history, past)


def _gamma(uniform: Floats, variation: float) -> Floats:
    """Return gamma variates with mean 1 and the given standard deviation."""
    if variation < 1e-6:
        return np.ones_like(uniform)
    return np.asarray(special.gammaincinv(variation**-2, uniform) * variation**2)
