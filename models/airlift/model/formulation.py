"""Stage 2's rows, one function for each family. Numbers in brackets are the paper's equations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from pbnb_airlift.model.crews import crew_flow
from pbnb_airlift.model.horizon import flying_later
from pbnb_airlift.model.penalties import Penalties
from pbnb_airlift.model.program import Entries, Ints
from pbnb_airlift.model.rules import CHARGES, LIMITS
from pbnb_airlift.model.scenarios import Floats, Outcome
from pbnb_airlift.model.variables import WHOLE_HORIZON, Daily, Model, Published
from pbnb_airlift.network.flows import Load, Network
from pbnb_airlift.network.routes import Hold, Route
from pbnb_airlift.tables.records import CARGO

Family = Callable[[Model], None]


def channel_demand(model: Model) -> None:
    """(1a, 2a) u[f, t] − u[f, t−1] + Σ z arriving at f's destination on t = demand[f, t]."""
    _demand(model, "channel")


def contingency_demand(model: Model) -> None:
    """(1b, 2b) The same balance, from the ready day, on which the whole demand falls."""
    _demand(model, "contingency")


def _demand(model: Model, mission: str) -> None:
    program, balances = model.program, {}
    for index, flow in enumerate(model.network.flows):
        days, backlog = model.backlog[index]
        if flow.mission == mission and len(days):
            rows = program.rows(f"demand_f{index + 1}", days, "=")
            program.enter(rows, backlog, 1)
            program.enter(rows[1:], backlog[:-1], -1)
            program.vary_side(rows, _pick("demand", index, days, flow.waiting * (days == 0)))
            balances[index] = Daily(days, rows)
    for route, loads in model.cargo.items():
        for load, (days, tons) in loads:
            if load.carriage.flow in balances and load.carriage.part != "into hub":
                arrival = days + route.arrival_day(load.unloaded)
                program.enter(balances[load.carriage.flow].on(arrival), tons, 1)


def _pick(
    array: str, index: int, days: Ints, more: Floats | float = 0.0
) -> Callable[[Outcome], Floats]:
    return lambda outcome: getattr(outcome, array)[index, days] + more


def price_break(model: Model) -> None:
    """(6) u[f, t] − e[f, t] ≤ Σ demand[f, t−6 … t], where e pays the very late surcharge.

    Until day 8 no backlog can exceed that sum, and the last day's pays for non-delivery instead.
    """
    settings, program = model.settings, model.program
    days = model.days[settings.late_days : -1]
    flows = [at for at, flow in enumerate(model.network.flows) if flow.mission == "channel"]
    if not len(days) or not flows:
        return
    blocks = []
    for index in flows:
        penalty = model.penalties.undelivered[model.network.flows[index].cargo]
        surcharge = (settings.very_late_share - settings.late_share) * penalty
        excess = model.columns("Very late cargo", f"excess_f{index + 1}", days, surcharge)
        blocks.append(program.rows(f"break_f{index + 1}", days, "<="))
        program.enter(blocks[-1], model.backlog[index].on(days), 1)
        program.enter(blocks[-1], excess, -1)

    def recent(outcome: Outcome) -> Floats:
        total = outcome.demand[flows].cumsum(axis=1)
        return np.ravel(total[:, days] - total[:, days - settings.late_days]).round(9)

    program.vary_side(np.concatenate(blocks), recent)


def transshipment(model: Model) -> None:
    """(3) h[f, t] − h[f, t−1] = Σ z reaching the hub on t − Σ z leaving it; h ends at 0."""
    program, balances = model.program, {}
    for route, loads in model.cargo.items():
        for load, (launches, tons) in loads:
            flow, part, _ = load.carriage
            if part == "direct":
                continue
            if flow not in balances:
                days = model.backlog[flow].days
                rows = program.rows(f"hub_f{flow + 1}", days, "=")
                waiting = program.columns(f"waiting_f{flow + 1}", days[:-1])
                program.enter(rows[:-1], waiting, 1)
                program.enter(rows[1:], waiting, -1)
                balances[flow] = Daily(days, rows)
            if part == "into hub":
                lag, sign = route.arrival_day(load.unloaded), -1
            else:
                lag, sign = route.departure_day(load.loaded), 1
            program.enter(balances[flow].on(launches + lag), tons, sign)


def total_capacity(model: Model) -> None:
    """(4) Σ z aboard a hold ≤ payload[hold] · x[route, t].

    A SAAM route's positioning legs are holds too, with the spare share of its room.
    """
    for stem, route, hold, loads in _holds(model):
        kinds = {model.network.flows[load.carriage.flow].cargo for load, _ in loads}
        rooms = [route.aircraft.room(cargo, model.settings.passenger_tons) for cargo in kinds]
        if sum(rooms) >= hold.tons:
            _limit(model, f"total_{stem}", route, loads, hold.tons * hold.share)


def kind_capacity(model: Model) -> None:
    """(5) Σ z of one kind aboard a hold ≤ room[type, kind] · x[route, t], where (4) allows more."""
    flows = model.network.flows
    for stem, route, hold, loads in _holds(model):
        for cargo in CARGO:
            room = route.aircraft.room(cargo, model.settings.passenger_tons)
            alike = [each for each in loads if flows[each[0].carriage.flow].cargo == cargo]
            if alike and room < hold.tons:
                _limit(model, f"{cargo}_{stem}", route, alike, room * hold.share)


def _holds(model: Model) -> list[tuple[str, Route, Hold, list[tuple[Load, Daily]]]]:
    numbers = {route: number for number, route in enumerate(model.network.routes, 1)}
    return [
        (f"r{numbers[route]}_h{index}", route, hold, aboard)
        for route, loads in model.cargo.items()
        for index, hold in enumerate(route.holds, 1)
        if (aboard := [each for each in loads if each[0].hold is hold])
    ]


def _limit(
    model: Model, stem: str, route: Route, loads: list[tuple[Load, Daily]], tons: float
) -> None:
    days = np.arange(min(z.days[0] for _, z in loads), max(z.days[-1] for _, z in loads) + 1)
    rows = Daily(days, model.program.rows(stem, days, "<="))
    model.program.enter(rows.columns, model.sorties[route].on(days), -tons)
    for _, carried in loads:
        model.program.enter(rows.on(carried.days), carried.columns, 1)


def saam_demand(model: Model) -> None:
    """(1c) Σ x reaching the customer on t + missed[saam, t] = requests[saam, t]."""
    program = model.program
    for index, saam in enumerate(model.tables.saams):
        rows = program.rows(f"saam_{model.label(saam.name)}", model.days, "=")
        program.enter(rows, model.missed[index].columns, 1)
        program.vary_side(rows, _pick("requests", index, model.days))
        for route, (days, sorties) in model.sorties.items():
            if route.saam is saam:
                program.enter(rows[days + route.arrival_day(route.handover)], sorties, 1)


def mission_time(model: Model) -> None:
    """(7) Σ hours away on t · x ≤ available · (1 − down[fleet, t]) · y[pool, t].

    (8) The same for rentals, with ŷ and no breakdowns. Weather lengthens the hours away.
    """
    program, network, legs = model.program, model.network, model.legs
    for pool in network.pools:
        model.time_rows[pool] = program.rows(f"time_{model.pool_name(pool)}", model.days, "<=")
    for pool, rented in model.rentals.items():
        program.enter(model.time_rows[pool], rented, -pool.aircraft.available)
    first_row = {(pool.fleet, pool.mission): rows[0] for pool, rows in model.time_rows.items()}
    starts = np.array([first_row[route.fleet, route.mission] for route in legs.routes], dtype=int)
    start, launch = starts[legs.route[legs.last]], legs.launch[legs.last]
    sorties = legs.column[legs.last]

    def away(outcome: Outcome) -> Entries:
        hours = (legs.arrives + legs.delays(outcome))[legs.last] - 24 * launch
        lags = np.arange(min(len(model.days), int(hours.max(initial=0) // 24) + 1))
        by_day = np.clip(hours[:, None] - 24 * lags, 0, 24).round(2)
        sortie, lag = np.nonzero(by_day * (launch[:, None] + lags < len(model.days)))
        return start[sortie] + launch[sortie] + lag, sorties[sortie], by_day[sortie, lag]

    rows = np.array([model.time_rows[pool] for pool in network.allocated])
    fleets = [model.tables.fleets.index(pool.fleet) for pool in network.allocated]
    hours = np.array([[pool.aircraft.available] for pool in network.allocated])
    program.vary_entries(away)
    program.vary_entries(
        lambda o: (rows, model.allocation, (hours * (o.down[fleets] - 1)).round(6))
    )


def flying_time(model: Model) -> None:
    """(9) Σ_t Σ flying hours · x ≤ utilisation · Σ_t y[pool, t]."""
    program, by_pool = model.program, {}
    for pool, allocation in zip(model.network.allocated, model.allocation, strict=True):
        row = program.rows(f"flying_{model.pool_name(pool)}", WHOLE_HORIZON, "<=")
        program.enter(row, allocation, -pool.aircraft.utilisation)
        model.flying_rows[pool] = by_pool[pool.fleet, pool.mission] = row
    for route, sorties in model.sorties.items():
        if not route.aircraft.rented:
            program.enter(by_pool[route.fleet, route.mission], sorties.columns, route.flying_hours)


def air_refuelling(model: Model) -> None:
    """(10) Σ fuel taken · x passing a track on t = Σ fuel given · x of tankers, by mission."""
    meetings: dict[tuple[str, str], list[Entries]] = defaultdict(list)
    for route, (launches, sorties) in model.sorties.items():
        fuel = -route.aircraft.fuel_given if route.tanker else route.aircraft.fuel_taken
        for stop, place in enumerate(route.places):
            if place in model.tables.tracks:
                days = launches + route.arrival_day(stop)
                inside = days < len(model.days)
                meetings[place, route.mission].append((days[inside], sorties[inside], fuel))
    for (track, mission), entries in meetings.items():
        rows = model.program.rows(f"fuel_{model.label(track)}_{mission}", model.days, "=")
        for when, columns, loads in entries:
            model.program.enter(rows[np.asarray(when)], columns, loads)


def ramp_limit(model: Model) -> None:
    """Σ hours on the ground at a base on t · x ≤ 24 · ramp[base], over all missions."""
    limits = {
        name: model.program.rows(
            f"ramp_{model.label(name)}", model.days, "<=", 24 * base.ramp, lazy=True
        )
        for name, base in model.tables.bases.items()
        if base.ramp is not None
    }
    for route, (launches, sorties) in model.sorties.items():
        for place, arrives, departs in (stop for stop in route.stops if stop.place in limits):
            for lag in range(int(arrives // 24), int(departs // 24) + 1):
                hours = round(min(departs, 24 * lag + 24) - max(arrives, 24 * lag), 2)
                inside = launches + lag < len(model.days)
                model.program.enter(limits[place][launches[inside] + lag], sorties[inside], hours)


SECOND_STAGE: tuple[Family, ...] = (
    channel_demand,
    price_break,
    contingency_demand,
    transshipment,
    total_capacity,
    kind_capacity,
    saam_demand,
    mission_time,
    flying_time,
    air_refuelling,
    crew_flow,
    ramp_limit,
    flying_later,
)


def first_stage_only(
    network: Network,
    penalties: Penalties,
    published: Published | None = None,
    without: Collection[Family] = (),
    ruled: bool = True,
) -> Model:
    model = Model(network, penalties, published, ruled)
    for family in (*LIMITS, *CHARGES) if ruled else CHARGES:
        if family not in without:
            family(model)
    model.program.end_first_stage()
    return model


def formulate(
    network: Network,
    penalties: Penalties,
    without: Collection[Family] = (),
    published: Published | None = None,
    ruled: bool = True,
) -> Model:
    """Build the model. Leaving a family out shows what it costs."""
    model = first_stage_only(network, penalties, published, without, ruled)
    model.add_second_stage()
    for family in SECOND_STAGE:
        if family not in without:
            family(model)
    return model
