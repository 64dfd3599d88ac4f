"""Capacity expansion of a power system under a few weather years, with invented figures.

The models are written as energy modelling tools write them. Every continuous column is free, and
its bounds are rows. The rows that bound a capacity are in stage 2, though they hold no recourse.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bench.generators.algebra import Model, assemble
from pbnb import InputError, Problem
from pbnb.common.arrays import Floats, Ints

#: For what can be built: its cost for each MW and year, and the MW in one module.
_WIND, _SOLAR, _BASE, _PEAKER = (115e3, 50.0), (48e3, 25.0), (210e3, 300.0), (55e3, 100.0)
_BATTERY, _LINE = (62e3, 50.0), (18e3, 200.0)
#: The cost of a MWh from wind, sun, base plant and peaker, and of one that is not served.
_FUEL = np.array([0.5, 0.1, 38.0, 135.0])
_LOST_LOAD = 4000.0
_BATTERY_HOURS, _EFFICIENCY = 4.0, 0.94


def expansion(scenarios: int, random: np.random.Generator, buses: int, hours: int) -> Problem:
    """Build generators, batteries and lines of any size, then dispatch them hour by hour."""
    return assemble("expansion", _System(random, buses, hours, modular=False).draw, scenarios)


def modular(scenarios: int, random: np.random.Generator, buses: int, hours: int) -> Problem:
    """The same system, in which every capacity is an integer number of modules."""
    return assemble("modular", _System(random, buses, hours, modular=True).draw, scenarios)


class _System:
    """Buses on a ring of AC lines, with a DC link across it from every fourth bus."""

    def __init__(self, random: np.random.Generator, buses: int, hours: int, modular: bool) -> None:
        if buses < 3:
            raise InputError(f"A power system has at least 3 buses, not {buses}.")
        self.random, self.buses, self.hours, self.modular = random, buses, hours, modular
        ring = np.arange(buses)
        self.tails = np.r_[ring, ring[::4]]
        self.heads = np.r_[ring + 1, ring[::4] + buses // 2] % buses
        self.length = random.uniform(0.6, 1.8, len(self.tails))
        self.peak = random.uniform(400, 1600, (buses, 1))
        self.windiness = random.uniform(-1.4, -0.3, (buses, 1))
        self.sunniness = random.uniform(0.5, 0.9, (buses, 1))
        self.local_cost = random.uniform(0.9, 1.1, (5, buses))
        self.land = np.round(random.uniform(1000, 5000, (2, buses)), -2)

    def draw(self) -> Model:
        model = Model()
        kinds = (_WIND, _SOLAR, _BASE, _PEAKER, _BATTERY)
        built = [self._build(model, *each) for each in zip(kinds, self.local_cost, strict=True)]
        plants, batteries = np.array(built[:4]), built[4]
        lines = self._build(model, _LINE, self.length)
        model.begin_recourse()
        for capacity in (plants, batteries, lines):
            model.add(model.rows(capacity.shape, lower=0.0), 1.0, capacity)
        model.add(model.rows(self.land.shape, upper=self.land), 1.0, plants[:2])
        load, available = self._weather()
        balance = model.rows(load.shape, load, load)
        weight = 8760 / self.hours
        output = _nonnegative(model, available.shape, np.round(weight * _FUEL, 3)[:, None, None])
        model.limit(output, available, plants[..., None])
        model.add(balance, 1.0, output)
        model.add(balance, 1.0, _nonnegative(model, load.shape, round(weight * _LOST_LOAD)))
        self._store(model, balance, batteries[:, None])
        self._transmit(model, balance, lines[:, None])
        return model

    def _build(self, model: Model, kind: tuple[float, float], factor: Floats) -> Ints:
        """Add capacities. If they are modular, capacity = module size * count."""
        cost, module = kind
        capacity = model.columns(np.round(cost * factor), lower=-np.inf)
        if self.modular:
            rows = model.rows(len(factor), 0.0, 0.0)
            model.add(rows, 1.0, capacity)
            model.add(rows, -module, model.columns(np.zeros(len(factor)), integer=True))
        return capacity

    def _store(self, model: Model, balance: Ints, power: Ints) -> None:
        """level_t = level_(t-1) + efficiency * charge - discharge / efficiency, in a cycle."""
        charge, discharge, level = (_nonnegative(model, balance.shape, 0.0) for _ in range(3))
        for columns, factor in [(charge, 1.0), (discharge, 1.0), (level, _BATTERY_HOURS)]:
            model.limit(columns, factor, power)
        rows = model.rows(balance.shape, 0.0, 0.0)
        model.add(rows, 1.0, level)
        model.add(rows, -1.0, np.roll(level, 1, axis=1))
        model.add(rows, -_EFFICIENCY, charge)
        model.add(rows, round(1 / _EFFICIENCY, 4), discharge)
        model.add(balance, -1.0, charge)
        model.add(balance, 1.0, discharge)

    def _transmit(self, model: Model, balance: Ints, capacity: Ints) -> None:
        """-capacity <= flow <= capacity, and sum_l reactance_l flow_l = 0 around the ring."""
        flow = model.columns(np.zeros((len(self.tails), self.hours)), lower=-np.inf)
        model.limit(flow, 1.0, capacity)
        backwards = model.rows(flow.shape, lower=0.0)
        model.add(backwards, 1.0, flow)
        model.add(backwards, 1.0, capacity)
        model.add(balance[self.tails], -1.0, flow)
        model.add(balance[self.heads], 1.0, flow)
        reactance = np.round(self.length[: self.buses, None], 2)
        model.add(model.rows(self.hours, 0.0, 0.0), reactance, flow[: self.buses])

    def _weather(self) -> tuple[Floats, Floats]:
        """Return one scenario's load, and the share of each generator that can run."""
        day = 2 * np.pi * np.arange(self.hours) / 24
        load = self.peak * (0.75 - 0.15 * np.cos(day - 0.8) + 0.04 * self._fronts())
        wind = 1 / (1 + np.exp(-self.windiness - 1.3 * self._fronts()))
        clear = np.clip(0.8 + 0.2 * self._fronts(), 0.1, 1.0)
        sun = self.sunniness * clear * np.maximum(0.0, -np.cos(day))
        firm = np.ones_like(wind)
        return np.round(load, 1), np.round([wind, sun, firm, firm], 3)

    def _fronts(self) -> Floats:
        """Return standard normal noise by bus and hour, correlated in both."""
        shocks = self.random.normal(size=(self.buses + 1, self.hours))
        noise = np.sqrt(0.5) * (shocks[0] + shocks[1:])
        for hour in range(1, self.hours):
            noise[:, hour] = 0.96 * noise[:, hour - 1] + 0.28 * noise[:, hour]
        return noise


def _nonnegative(model: Model, shape: tuple[int, ...], cost: ArrayLike) -> Ints:
    """Add free columns, and rows that keep them at or above zero."""
    columns = model.columns(np.broadcast_to(cost, shape), lower=-np.inf)
    model.add(model.rows(shape, lower=0.0), 1.0, columns)
    return columns
