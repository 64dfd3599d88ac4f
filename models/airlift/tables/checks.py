"""What must hold across a table's rows and between tables."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from typing import Any

from pbnb_airlift.tables.columns import R, Record
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.records import (
    CARGO,
    Aircraft,
    Base,
    Channel,
    Contingency,
    Fleet,
    Saam,
    Track,
)
from pbnb_airlift.tables.schedule import Closure, Lock, Outage, PastDemand

#: A row is not checked for being a duplicate if one of these fields could not be read.
_KEYS = {"type", "base", "origin", "destination", "cargo", "mission", "scenario", "item", "day"}


class Checker:
    """Checks across rows and tables, which remember the rows that failed."""

    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self.unreadable: set[str] = set()
        self.failed: set[Record] = set()
        self.defined: dict[str, dict[str, tuple[str, Any]]] = {}

    def fail(self, row: Record, name: str, cause: str) -> None:
        row.fault(self.faults, name, cause)
        self.failed.add(row)

    def sound(self, rows: Iterable[R]) -> list[R]:
        return [row for row in rows if not row.unread and row not in self.failed]

    def all_kept(self, *tables: Sequence[Record]) -> bool:
        return not self.unreadable and all(len(self.sound(rows)) == len(rows) for rows in tables)

    def named(self, table: type[Record], name: str | None) -> Any:
        """Return the row that defines a name, if it could be read."""
        _, row = self.defined.get(table.table, {}).get(fold(name or ""), (None, None))
        return row if row and not row.unread else None

    def define(self, rows: Sequence[Record], name: str) -> None:
        for row in rows:
            if spelling := getattr(row, name):
                known = self.defined.setdefault(row.table, {})
                first = known.setdefault(fold(spelling), (spelling, row))[1]
                if first is not row:
                    self.fail(row, name, f"{spelling!r} repeats row {first.row}")

    def refer(self, rows: Sequence[Record], names: Sequence[str], table: type[Record]) -> None:
        known = self.defined.get(table.table, {})
        for row in rows:
            for name in names:
                written = getattr(row, name)
                if written and fold(written) in known:
                    setattr(row, name, known[fold(written)][0])
                elif written and known:
                    hint = near(written, [spelling for spelling, _ in known.values()])
                    self.fail(row, name, f"{written!r} is not in {table.table}{hint}")
                elif written and table.table in self.unreadable:
                    self.failed.add(row)
                elif written:
                    self.fail(row, name, f"{written!r} is not in {table.table}")

    def unique(self, rows: Sequence[R], name: str, key: Callable[[R], Hashable]) -> None:
        seen: dict[Hashable, R] = {}
        for row in rows:
            if not row.unread & _KEYS and (first := seen.setdefault(key(row), row)) is not row:
                self.fail(row, name, f"repeats row {first.row}")


@cache
def airports() -> dict[str, Any]:
    """Return the world's airports by ICAO code."""
    import airportsdata

    return dict(airportsdata.load("ICAO"))


def locate(bases: list[Base], check: Checker) -> None:
    for row in bases:
        if row.unread & {"base", "latitude", "longitude"}:
            continue
        if (row.latitude is None) != (row.longitude is None):
            blank = "latitude" if row.latitude is None else "longitude"
            check.fail(row, blank, "is blank; give both coordinates, or neither")
        elif row.latitude is None and (airport := airports().get(row.base.upper())):
            row.base, row.latitude, row.longitude = airport["icao"], airport["lat"], airport["lon"]
        elif row.latitude is None:
            check.fail(row, "base", f"{row.base!r} is no known ICAO code; give its coordinates")


def check_aircraft(aircraft: list[Aircraft], check: Checker) -> None:
    for row in check.sound(aircraft):
        if row.ferry_range < row.loaded_range:
            check.fail(row, "ferry_range", "is less than the loaded range")
        if row.maximum_payload is not None and row.maximum_payload < row.planning_payload:
            check.fail(row, "maximum_payload", "is less than the planning payload")
        if row.military and row.daily_rate:
            check.fail(row, "daily_rate", "must be blank: military aircraft are not hired")
        if not row.military and not row.daily_rate:
            check.fail(row, "daily_rate", "must be above 0 for a civil type")
        for name in ("outsize", "operating_cost"):
            if not row.military and getattr(row, name):
                check.fail(row, name, "must be blank: it applies to military aircraft only")


def check_places(bases: list[Base], tracks: list[Track], check: Checker) -> None:
    for row in check.sound(bases):
        hub = check.named(Base, row.hub)
        if hub and row.civil:
            check.fail(row, "hub", "must be blank where civil aircraft may land")
        elif hub and not hub.civil:
            check.fail(row, "hub", f"civil aircraft may not land at {hub.base!r} either")
    for track in check.sound(tracks):
        if check.named(Base, track.track):
            check.fail(track, "track", f"{track.track!r} is also the name of a base")


def check_fleets(fleets: list[Fleet], check: Checker) -> None:
    for row in check.sound(fleets):
        aircraft, base = check.named(Aircraft, row.type), check.named(Base, row.base)
        if aircraft and row.aircraft is None and not aircraft.rented:
            check.fail(row, "aircraft", "is blank, which only a rental may be")
        if aircraft and base and not aircraft.military and not base.civil:
            check.fail(row, "base", f"civil aircraft may not land at {row.base!r}")


def check_demand(
    channels: list[Channel], contingencies: list[Contingency], saams: list[Saam], check: Checker
) -> None:
    movements: list[Channel | Contingency] = [*channels, *contingencies]
    for row in movements:
        if row.origin and row.origin == row.destination:
            check.fail(row, "destination", "is the same as the origin")
    for each in contingencies:
        if not each.unread and each.due_day < each.ready_day:
            check.fail(each, "due_day", "is before the ready day")
    check_spans(saams, check)


def check_spans(rows: Sequence[Saam | Outage | Closure | Lock], check: Checker) -> None:
    for row in check.sound(rows):
        if row.last_day is not None and row.last_day < row.first_day:
            check.fail(row, "last_day", "is before the first day")


def check_fleet_rows(
    fleets: list[Fleet], outages: list[Outage], locks: list[Lock], check: Checker
) -> None:
    known = {(fleet.type, fleet.base): fleet for fleet in fleets}
    rows: list[Outage | Lock] = [*outages, *locks]
    for row in check.sound(rows):
        fleet, aircraft = known.get((row.type, row.base)), check.named(Aircraft, row.type)
        if fleet is None:
            check.fail(row, "base", f"{Fleet.table} has no {row.type} at {row.base}")
        elif isinstance(row, Lock) and aircraft and aircraft.rented:
            check.fail(row, "type", f"{row.type!r} is rented at short notice, and not allocated")
        elif fleet.aircraft is None and not fleet.unread:
            check.fail(row, "type", f"{Fleet.table} sets no limit for aircraft to be out of")
    for lock in check.sound(locks):
        if lock.least is None and lock.most is None:
            check.fail(lock, "least", "is blank, and so is most")
        elif lock.most is not None and lock.most < (lock.least or 0):
            check.fail(lock, "most", "is less than least")
    by_fleet: dict[Fleet, list[Outage]] = {}
    for outage in check.sound(outages):
        by_fleet.setdefault(known[outage.type, outage.base], []).append(outage)
    for fleet, own in by_fleet.items():
        _check_outages(fleet, own, check)


def _check_outages(fleet: Fleet, outages: list[Outage], check: Checker) -> None:
    ends = [
        (row.last_day + 1, -row.aircraft_out, row) for row in outages if row.last_day is not None
    ]
    starts = [(row.first_day, row.aircraft_out, row) for row in outages]
    out = 0
    for _, step, row in sorted([*ends, *starts], key=lambda each: each[:2]):
        out += step
        if fleet.aircraft is not None and out > fleet.aircraft:
            cause = f"makes {out} {row.type} out at {row.base}, but the fleet is {fleet.aircraft}"
            check.fail(row, "aircraft_out", cause)
            return


def check_history(history: list[PastDemand], channels: list[Channel], check: Checker) -> None:
    ways = {(row.origin, row.destination, row.cargo) for row in channels if row.outbound}
    ways |= {(row.destination, row.origin, row.cargo) for row in channels if row.inbound}
    named = set()
    for row in check.sound(history):
        way = row.origin, row.destination, row.cargo
        if row.saam and any(way):
            check.fail(row, "saam", "must be blank in a channel's row")
        elif not row.saam and not all(way):
            blank = ("origin", "destination", "cargo")[way.index("")]
            check.fail(row, blank, "is blank, and so is saam")
        elif not row.saam and way not in ways:
            check.failed.add(row)
            if way not in named and check.all_kept(channels):
                cause = f"{Channel.table} has no {row.cargo} from {row.origin} to {row.destination}"
                check.fail(row, "origin", cause)
            named.add(way)


def check_room(
    aircraft: list[Aircraft], channels: list[Channel], movements: list[Contingency], check: Checker
) -> None:
    """Unlike the search for routes, this check can be made while other rows are still wrong."""
    for cargo in CARGO:
        if not any(each.room(cargo, 1) for each in aircraft):
            cause = f"no aircraft can carry {cargo}; no type in {Aircraft.table} has room for it"
            for channel in channels:
                if channel.cargo == cargo and (channel.outbound or channel.inbound):
                    check.fail(channel, "cargo", cause)
            for row in movements:
                if getattr(row, cargo):
                    check.fail(row, cargo, cause)
