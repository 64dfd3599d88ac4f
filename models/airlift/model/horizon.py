"""The end of the horizon: cargo that is due after it, and demands that lie beyond it."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from pbnb_airlift.model.program import Ints
from pbnb_airlift.model.variables import WHOLE_HORIZON, Model
from pbnb_airlift.network.routes import Route
from pbnb_airlift.tables.records import Contingency, Fleet
from pbnb_airlift.tables.settings import UPGRADE

LATER = "Cargo flown after the plan"


def flying_later(model: Model) -> None:
    """u[f, last] = Σ_route later[f, route] + lost[f], for each flow due after the horizon.

    A ton flown later pays its share of a full sortie. By each due day, a fleet flies no more than
    its aircraft have time for. What is lost pays the non-delivery penalty.
    """
    program, flows = model.program, model.network.flows
    left, hubs, due = {}, dict[int, Ints](), {}
    for index, (flow, backlog) in enumerate(zip(flows, model.backlog, strict=True)):
        if isinstance(flow.row, Contingency) and model.is_due_later(flow) and len(backlog.days):
            row = left[index] = program.rows(f"left_f{index + 1}", WHOLE_HORIZON, "=")
            penalty = model.penalties.undelivered[flow.cargo]
            lost = model.columns("Undelivered cargo", f"lost_f{index + 1}", WHOLE_HORIZON, penalty)
            program.enter(row, [backlog.columns[-1], lost[0]], [-1, 1])
            model.lost_later[index], due[index] = int(lost[0]), flow.row.due_day
    uses: dict[Fleet, list[tuple[int, Ints, float]]] = defaultdict(list)
    for number, (route, loads) in enumerate(model.network.routes.items(), 1):
        for place, load in enumerate(loads, 1):
            index, part, _ = load.carriage
            if index not in left:
                continue
            room = route.aircraft.room(flows[index].cargo, model.settings.passenger_tons)
            tons, stem = min(room, load.hold.tons), f"later_r{number}_l{place}"
            later = model.columns(LATER, stem, WHOLE_HORIZON, _sortie_cost(model, route) / tons)
            uses[route.fleet].append((due[index], later, _aircraft_days(route) / tons))
            if part != "into hub":
                program.enter(left[index], later, 1)
            if part != "direct":
                if index not in hubs:
                    hubs[index] = program.rows(f"laterhub_f{index + 1}", WHOLE_HORIZON, "=")
                program.enter(hubs[index], later, 1 if part == "into hub" else -1)
    for fleet, own in uses.items():
        for day in sorted({each[0] for each in own}) if fleet.aircraft is not None else ():
            available = model.tables.available(fleet, np.arange(len(model.days), day)).sum()
            stem = f"latertime_{model.fleet_name(fleet)}_by{day}"
            row = program.rows(stem, WHOLE_HORIZON, "<=", available)
            for when, column, days in own:
                if when <= day:
                    program.enter(row, column, days)


def _aircraft_days(route: Route) -> float:
    aircraft = route.aircraft
    flying = 0.0 if aircraft.rented else route.flying_hours / max(aircraft.utilisation, 1e-3)
    return max(route.hours / aircraft.available, flying)


def _sortie_cost(model: Model, route: Route) -> float:
    """Return a sortie's dollars, with those of the cheapest tankers that it needs."""
    aircraft = route.aircraft
    cost = aircraft.operating_cost * route.flying_hours
    cost += aircraft.daily_rate * _aircraft_days(route)
    for track in () if route.tanker else (p for p in route.places if p in model.tables.tracks):
        tankers = (r for r in model.network.routes if r.tanker and track in r.places)
        fuel = min(
            (_sortie_cost(model, r) / r.aircraft.fuel_given for r in tankers), default=math.inf
        )
        cost += aircraft.fuel_taken * fuel
    return cost


def beyond_horizon(model: Model) -> list[str]:
    """Say which demands the plan leaves out, and which it need not finish."""
    last, label = len(model.days), model.calendar.label
    rows, lines = model.tables.contingencies, []
    outside = [
        f"{each.name} ({label(each.ready_day - 1)})" for each in rows if each.ready_day > last
    ]
    outside += [
        f"{each.name} ({label(each.first_day - 1)})"
        for each in model.tables.saams
        if each.first_day > last
    ]
    if outside:
        lines.append(
            f"Not planned or costed, as they start after {label(last - 1)}: {_some(outside)}."
        )
    if (later := _due_later(model)) and model.settings.version > 1:
        lines.append(
            f"Due after the plan, so what is left pays the cost of flying it later: {later}."
        )
    if overdue := [each.name for each in rows if each.due_day < 1]:
        lines.append(f"Due before the plan starts, and taken as still waiting: {_some(overdue)}.")
    return lines


def distortion(model: Model) -> str | None:
    """Return a warning if format 1 forces cargo inside the horizon."""
    if model.settings.version > 1 or not (later := _due_later(model)):
        return None
    return (
        f"due after the last day, but format 1 counts what is left then as undelivered: {later}. "
        f"Plan more days, or {UPGRADE}"
    )


def _due_later(model: Model) -> str:
    rows = [c for c in model.tables.contingencies if c.ready_day <= len(model.days) < c.due_day]
    return _some([f"{each.name} ({model.calendar.label(each.due_day - 1)})" for each in rows])


def _some(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
