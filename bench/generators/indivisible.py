"""Three families with integer recourse and invented figures."""

from __future__ import annotations

import numpy as np

from bench.generators.algebra import Model, assemble
from pbnb import Problem
from pbnb.common.arrays import Floats, Ints


def capacity(
    scenarios: int, random: np.random.Generator, sites: int, jobs: int, periods: int
) -> Problem:
    """Buy any amount of capacity in each period, at a fixed charge, then place whole jobs."""
    shape = periods, sites
    price, charge = random.uniform(8, 14, shape), random.uniform(10, 30, shape)
    costs = random.uniform(2, 8, (periods, sites, jobs))

    def draw() -> Model:
        model = Model()
        bought = model.columns(np.round(price, 1))
        model.limit(bought, 1.2 * jobs / sites, model.binaries(np.round(charge)))
        model.begin_recourse()
        for period in range(periods):
            sizes = np.round(random.uniform(0.3, 1.3, jobs) * (1 + period / 4), 3)
            model.add(_place(model, costs[period], sizes), -1.0, bought[: period + 1])
        return model

    return assemble("capacity", draw, scenarios, "recourse")


def machines(scenarios: int, random: np.random.Generator, sites: int, jobs: int) -> Problem:
    """Choose among four machines for each site, then place whole jobs."""
    sizes = np.round(random.uniform(0.3, 1.0, (4, sites)) * jobs / sites, 2)
    price = np.round(sizes * random.uniform(14, 20, sizes.shape), 1)
    costs = random.uniform(2, 8, (sites, jobs))

    def draw() -> Model:
        model = Model()
        bought = model.binaries(price)
        model.begin_recourse()
        model.add(_place(model, costs, np.round(random.uniform(0.3, 1.5, jobs), 2)), -sizes, bought)
        return model

    return assemble("machines", draw, scenarios, "recourse")


def stock(scenarios: int, random: np.random.Generator, items: int, periods: int) -> Problem:
    """Make stock in advance, then set up a shared line to make the rest as demand comes."""
    mean = random.uniform(20, 60, (items, periods))
    setup, holding = np.round(random.uniform(60, 160, (items, 1))), random.uniform(1, 2, (items, 1))
    line = np.round(1.5 * mean.sum() / periods)

    def draw() -> Model:
        demand = np.round(mean * random.lognormal(0, 0.4, mean.shape))
        model = Model()
        early = model.columns(np.full(items, 1.0))
        model.limit(early, np.round(mean.sum(axis=1)), model.binaries(setup[:, 0] / 2))
        model.begin_recourse()
        made = model.columns(np.ones(mean.shape))
        kept = model.columns(np.round(holding, 1) * np.ones(mean.shape))
        balance = model.rows(mean.shape, demand, demand)
        model.add(balance, 1.0, made)
        model.add(balance, 1.0, model.columns(np.full(mean.shape, 15.0)))
        model.add(balance, -1.0, kept)
        model.add(balance[:, 1:], 1.0, kept[:, :-1])
        model.add(balance[:, 0], 1.0, early)
        model.limit(made, line, model.binaries(setup * np.ones(mean.shape)))
        model.add(model.rows(periods, upper=line), 1.0, made)
        return model

    return assemble("stock", draw, scenarios)


def _place(model: Model, costs: Floats, sizes: Floats) -> Ints:
    """Put each job on a site or turn it away. Return the rows that hold each site's load."""
    placed = model.binaries(np.round(costs, 1))
    each = model.rows(len(sizes), 1.0, 1.0)
    model.add(each, 1.0, placed)
    model.add(each, 1.0, model.binaries(np.full(len(sizes), 60.0)))
    loads = model.rows(len(costs), upper=0.0)
    model.add(loads[:, None], sizes, placed)
    return loads
