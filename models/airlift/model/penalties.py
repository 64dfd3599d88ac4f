"""What it costs not to fly, scaled from the price of renting at short notice."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pbnb_airlift.network.flows import Network
from pbnb_airlift.tables.faults import Faults
from pbnb_airlift.tables.records import CARGO, Saam
from pbnb_airlift.tables.settings import FILE


@dataclass(frozen=True)
class Penalties:
    """Dollars for a ton never delivered, by kind, and for a missed SAAM."""

    undelivered: dict[str, float]
    missed: dict[Saam, float]


def scale_penalties(network: Network, faults: Faults) -> Penalties:
    """Price each failure at `penalty_factor` times the rental that would have prevented it."""
    tables, settings = network.tables, network.tables.settings
    rentals = [each for each in tables.aircraft.values() if each.rented]
    for name, needed in [
        ("undelivered_per_ton", network.flows),
        ("missed_saam_per_day", tables.saams),
    ]:
        if needed and not rentals and not getattr(settings, name):
            faults.add(f"{FILE}, {name}", None, None, "must be set, as aircraft.csv has no rental")

    per_ton: dict[str, float] = {}
    for each in rentals:
        for cargo in CARGO:
            if tons := each.room(cargo, settings.passenger_tons):
                per_ton[cargo] = min(each.daily_rate / tons, per_ton.get(cargo, math.inf))
    # What no rental takes, such as outsize, is priced as the dearest kind that one does.
    dearest = max(per_ton.values(), default=0.0)

    def per_day(saam: Saam) -> float:
        tons = tables.aircraft[saam.type].planning_payload
        largest = max((each.daily_rate for each in rentals), default=0.0)
        fitting = (each.daily_rate for each in rentals if each.planning_payload >= tons)
        own = tables.aircraft[saam.type]
        return own.daily_rate if own.rented else min(fitting, default=largest)

    factor = settings.penalty_factor
    undelivered = {
        cargo: settings.undelivered_per_ton
        or factor * settings.typical_mission_days * per_ton.get(cargo, dearest)
        for cargo in CARGO
    }
    missed = {}
    for saam in tables.saams:
        hours = min((route.hours for route in network.routes if route.saam is saam), default=0)
        rate = settings.missed_saam_per_day or factor * per_day(saam)
        missed[saam] = rate * max(1.0, hours / 24)
    return Penalties(undelivered, missed)
