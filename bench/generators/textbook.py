"""Three textbook families with continuous recourse and invented figures.

They are held out, to show how pbnb's defaults carry over. Do not tune on them.
"""

from __future__ import annotations

import numpy as np

from bench.generators.algebra import Model, assemble
from pbnb import Problem


def lot_sizing(scenarios: int, random: np.random.Generator, items: int, periods: int) -> Problem:
    """Fix the set-ups, then meet random demands on time from one machine, with overtime.

    Rows: stock_(t-1) + made_t - stock_t = demand_t and made_t <= (demand from t on) setup_t for
    each item, and sum_i (made_it + time_i setup_it) - overtime_t <= capacity for each period.
    """
    shape = items, periods
    mean = random.uniform(40, 160, shape)
    holding = random.integers(1, 6, (items, 1)) * np.ones(shape)
    # The economic order quantity lasts from two to four periods.
    fixed = np.round(50 * holding * random.uniform(2, 4, (items, 1)) ** 2)
    setup_time = random.integers(10, 50, (items, 1))
    capacity = np.round(1.3 * mean.sum() / periods + 0.5 * setup_time.sum())

    def draw() -> Model:
        demand = np.round(mean * random.lognormal(0, 0.3, shape))
        model = Model()
        setup = model.binaries(fixed)
        model.begin_recourse()
        made, stock = model.columns(np.zeros(shape)), model.columns(holding)
        balance = model.rows(shape, demand, demand)
        model.add(balance, 1.0, made)
        model.add(balance, -1.0, stock)
        model.add(balance[:, 1:], 1.0, stock[:, :-1])
        model.limit(made, np.cumsum(demand[:, ::-1], axis=1)[:, ::-1], setup)
        machine = model.rows(periods, upper=capacity)
        model.add(machine, 1.0, made)
        model.add(machine, setup_time, setup)
        model.add(machine, -1.0, model.columns(np.full(periods, 20.0)))
        return model

    return assemble("lot-sizing", draw, scenarios)


def covering(scenarios: int, random: np.random.Generator, sets: int, elements: int) -> Problem:
    """Choose sets, some of which then fail, and pay for each element that turns up uncovered.

    Rows: sum_j covers_ij works_j x_j + uncovered_i >= present_i for each element.
    """
    covers = random.random((elements, sets)) < 0.06
    cost = np.round((2 + covers.sum(axis=0)) * random.uniform(8, 12, sets))
    penalty = np.round(random.uniform(100, 300, elements))
    chance = random.uniform(0.4, 0.9, elements)

    def draw() -> Model:
        works, present = random.random(sets) < 0.9, random.random(elements) < chance
        model = Model()
        chosen = model.binaries(cost)
        model.begin_recourse()
        rows = model.rows(elements, lower=present)
        model.add(rows[:, None], covers & works, chosen)
        model.add(rows, 1.0, model.columns(penalty))
        return model

    return assemble("covering", draw, scenarios)


def assignment(scenarios: int, random: np.random.Generator, agents: int, jobs: int) -> Problem:
    """Hire agents and give each job to one, then pay overtime once the jobs' lengths are known.

    Rows: sum_i x_ij = 1 and x_ij <= hired_i in stage 1, and then
    sum_j length_ij x_ij - overtime_i <= capacity_i hired_i for each agent.
    """
    shape = agents, jobs
    mean, cost = random.uniform(5, 25, shape), random.integers(10, 51, shape)
    capacity = np.round(random.uniform(0.9, 1.3, agents) * mean.sum(axis=1) / agents)
    fixed = np.round(capacity * random.uniform(1.5, 2.5, agents))

    def draw() -> Model:
        model = Model()
        hired, given = model.binaries(fixed), model.binaries(cost)
        model.add(model.rows(jobs, 1.0, 1.0), 1.0, given)
        model.limit(given, 1.0, hired[:, None])
        model.begin_recourse()
        rows = model.rows(agents, upper=0.0)
        model.add(rows[:, None], np.round(mean * random.lognormal(0, 0.3, shape), 1), given)
        model.add(rows, -capacity, hired)
        model.add(rows, -1.0, model.columns(np.full(agents, 15.0)))
        return model

    return assemble("assignment", draw, scenarios)
