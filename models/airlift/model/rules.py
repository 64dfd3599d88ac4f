"""Stage 1's rows: what an allocation must keep, and what it pays for not holding still."""

from __future__ import annotations

from functools import partial

import numpy as np

from pbnb_airlift.model.program import Ints
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.variables import WHOLE_HORIZON, Model

CHANGES, DEPARTURES = "Changes of allocation", "Departures from the published plan"


def fleet_limit(model: Model) -> None:
    """least[fleet, t] ≤ Σ_mission y[fleet, mission, t] ≤ most[fleet, t], by days out and locks."""
    fixed = model.settings.fixed
    days = model.days[:1] if fixed else model.open_days
    for fleet in model.tables.fleets:
        if pools := model.network.pools_of(fleet):
            least, most = model.limits(fleet)
            for stem, sense, sides, held in [
                ("fleet", "<=", most, days),
                ("lock", ">=", least, days[least[days] > 0]),
            ]:
                named = WHOLE_HORIZON[: len(held)] if fixed else held
                stem = f"{stem}_{model.fleet_name(fleet)}"
                rows = model.program.rows(stem, named, sense, sides[held])
                model.program.enter(rows, model.allocation[pools][:, held], 1)


def shortest_lease(model: Model) -> None:
    """s[t] ≥ Y[t] − Y[t−1] and Σ s[t−L+1 … t] ≤ Y[t], where Y is a fleet's leased aircraft.

    So each lease that starts lasts L days. None starts too late to do so inside the horizon.
    """
    program, days = model.program, model.open_days
    length = min(model.settings.shortest_lease, len(model.days))
    if length == 1 or model.settings.fixed:
        return
    for fleet in model.tables.fleets:
        pools = model.network.pools_of(fleet)
        if not pools or model.tables.aircraft[fleet.type].military:
            continue
        name, leased = model.fleet_name(fleet), model.allocation[pools]
        early = days[days + length <= len(model.days)]
        starts = program.columns(f"leased_{name}", early)
        model.derived.append((starts, partial(_starts, pools, early)))
        rises = program.rows(f"start_{name}", days, "<=")
        program.enter(rises, leased[:, days], 1)
        program.enter(rises[days > 0], leased[:, days[days > 0] - 1], -1)
        program.enter(rises[: len(early)], starts, -1)
        running = np.zeros(len(days))
        if model.published:
            past = model.days[: days[0]]
            begun = _starts(pools, past, model.published.plan)
            running = (days[:, None] - past < length) @ begun
            # A lease cannot outlast its aircraft.
            before = model.published.plan[pools, days[0] - 1].sum()
            left = np.minimum.accumulate(model.tables.available(fleet, days))
            running = np.minimum(running, np.minimum(left, before))
        lasts = program.rows(f"lease_{name}", days, "<=", -running + 0.0)
        program.enter(lasts, leased[:, days], -1)
        for lag in range(length):
            program.enter(lasts[lag : lag + len(early)], starts, 1)


def _starts(pools: list[int], days: Ints, plan: Floats) -> Floats:
    return np.maximum(np.diff(plan[pools].sum(axis=0), prepend=0)[days], 0)


def changes(model: Model) -> None:
    """changed[pool, t] ≥ |y[pool, t] − y[pool, t−1]|, which pays the change cost."""
    days, cost = model.days[1:], model.settings.change_cost
    if model.settings.fixed or not cost:
        return
    for at, pool in enumerate(model.network.allocated):
        name, own = model.pool_name(pool), model.allocation[at]
        changed = model.columns(CHANGES, f"changed_{name}", days, cost)
        model.derived.append((changed, partial(_steps, at)))
        for stem, sign in (("gain", 1), ("loss", -1)):
            rows = model.program.rows(f"{stem}_{name}", days, "<=")
            model.program.enter(rows, [own[1:], own[:-1], changed], [[sign], [-sign], [-1]])


def _steps(at: int, plan: Floats) -> Floats:
    return np.abs(np.diff(plan[at]))


def departures(model: Model) -> None:
    """departed[pool, t] ≥ |y[pool, t] − published[pool, t]|, which pays the departure cost."""
    if model.published is None:
        return
    days, cost = model.open_days, model.settings.departure_cost
    days = days[days < model.published.plan.shape[1]]
    for at, pool in enumerate(model.network.allocated):
        name, published = model.pool_name(pool), model.published.plan[at, days]
        departed = model.columns(DEPARTURES, f"departed_{name}", days, cost)
        model.derived.append((departed, partial(_distances, at, days, published)))
        for stem, sign in (("more", 1), ("fewer", -1)):
            rows = model.program.rows(f"{stem}_{name}", days, "<=", sign * published + 0.0)
            model.program.enter(rows, [model.allocation[at, days], departed], [[sign], [-1]])


def _distances(at: int, days: Ints, published: Floats, plan: Floats) -> Floats:
    return np.abs(plan[at, days] - published)


#: The families that forbid allocations, and those that only charge for them.
LIMITS = (fleet_limit, shortest_lease)
CHARGES = (changes, departures)
