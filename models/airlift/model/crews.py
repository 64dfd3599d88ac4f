"""Military crews as a stock at each station (the paper's section 4.3), in every scenario."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from pbnb_airlift.model.program import Entries, Ints
from pbnb_airlift.model.scenarios import Outcome
from pbnb_airlift.model.variables import WHOLE_HORIZON, Model, Station
from pbnb_airlift.tables.records import Aircraft


def crew_flow(model: Model) -> None:
    """w[l, t] = w[l, t−1] + crews rested − crews departing + deadheads in − out + shortage v[l, t]
    + ratio · (Σ y[l, t] − Σ y[l, t−1]), for each military type and crew station l.

    The first crews are spread freely: Σ_l w[l, −1] = ratio · Σ y[·, 0].
    """
    if not model.settings.crews:
        return
    legs, horizon = model.legs, len(model.days)
    types = list(model.tables.aircraft.values())
    # For each type and base: the row of day 0's crew balance, or -1 if there is no station.
    first_row = np.full((len(types), len(model.tables.bases)), -1)
    for index, aircraft in enumerate(types):
        if aircraft.military:
            for station, rows in _stocks(model, aircraft).items():
                first_row[index, list(model.tables.bases).index(station)] = rows[0]
    kind = np.array([types.index(route.aircraft) for route in legs.routes], dtype=int)[legs.route]
    start, end = first_row[kind, legs.start], first_row[kind, legs.end]
    rest = np.where(legs.last, model.settings.home_rest_hours, model.settings.crew_rest_hours)
    # A SAAM that ends at home closes with a leg of no length, which needs no crew of its own.
    stays = legs.last & ~legs.first & (legs.start == legs.end)
    start[stays] = end[np.roll(stays, -1)] = -1

    def moves(outcome: Outcome) -> Entries:
        late = legs.delays(outcome)
        leaves = ((legs.departs + late) // 24).astype(int)
        # A crew counts from the first day that it starts rested, and never twice on one day.
        rested = np.maximum(np.ceil((legs.arrives + late + rest) / 24).astype(int), leaves + 1)
        taken, back = (start >= 0) & (leaves < horizon), (end >= 0) & (rested < horizon)
        return (
            np.concatenate([(start + leaves)[taken], (end + rested)[back]]),
            np.concatenate([legs.column[taken], legs.column[back]]),
            np.repeat([1.0, -1.0], [taken.sum(), back.sum()]),
        )

    model.program.vary_entries(moves)


def _stocks(model: Model, aircraft: Aircraft) -> dict[str, Ints]:
    """Add one type's balances, with all but the sorties' terms. Return the rows by station."""
    program, days, name = model.program, model.days, model.label(aircraft.type)
    pools = {at: p for at, p in enumerate(model.network.allocated) if p.aircraft is aircraft}
    if not pools:
        return {}
    homes = {pool.fleet.base for pool in pools.values()}
    visited = {place for r in model.sorties if r.aircraft is aircraft for place in r.places}
    spread = program.rows(f"crews_{name}", WHOLE_HORIZON, "=", lazy=True)
    model.crew_totals[aircraft.type], balances = int(spread[0]), {}
    for station, base in model.tables.bases.items():
        if station in homes or (base.crew_station and station in visited):
            stem = f"{name}_{model.label(station)}"
            rows = balances[station] = program.rows(f"crew_{stem}", days, "=", lazy=True)
            initial = program.columns(f"placed_{stem}", WHOLE_HORIZON)
            stock = program.columns(f"rested_{stem}", days)
            penalty = model.settings.crew_shortage_cost
            short = model.columns("Crew shortage", f"short_{stem}", days, penalty)
            program.enter(spread, initial, 1)
            program.enter(rows, stock, 1)
            program.enter(rows, np.concatenate([initial, stock[:-1]]), -1)
            program.enter(rows, short, -1)
            model.crew_stations[aircraft.type, station] = Station(rows, stock, short)
    for at, pool in pools.items():
        allocation, home = model.allocation[at], balances[pool.fleet.base]
        program.enter(spread, allocation[0], -aircraft.crew_ratio)
        if not model.settings.fixed:
            program.enter(home[1:], allocation[1:], -aircraft.crew_ratio)
            program.enter(home[1:], allocation[:-1], aircraft.crew_ratio)
    _deadheads(model, aircraft, balances)
    return balances


def _deadheads(model: Model, aircraft: Aircraft, balances: dict[str, Ints]) -> None:
    """Crews may ride between stations at their type's speed, and rest when they get there."""
    for start, end in permutations(balances, 2):
        hours = model.network.maker.airways.miles(start, end) / aircraft.speed
        lag = max(1, int(np.ceil((hours + model.settings.crew_rest_hours) / 24)))
        stem = "_".join(["deadhead", *map(model.label, (aircraft.type, start, end))])
        days = model.days[:-lag]
        riding = model.columns("Crew deadheads", stem, days, model.settings.deadhead_cost)
        model.program.enter(balances[start][days], riding, 1)
        model.program.enter(balances[end][days + lag], riding, -1)
