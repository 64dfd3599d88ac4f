"""A planner's tables, in a folder or a workbook, read and checked as a whole."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb import InputError
from pbnb_airlift.tables import checks
from pbnb_airlift.tables.columns import R, columns_of, read_table
from pbnb_airlift.tables.faults import Faults, fold
from pbnb_airlift.tables.records import (
    Aircraft,
    Base,
    Change,
    Channel,
    Contingency,
    Fleet,
    ListedRoute,
    Saam,
    Sourced,
    Track,
)
from pbnb_airlift.tables.schedule import Closure, Lock, Outage, PastDemand, covers
from pbnb_airlift.tables.settings import FILE, UPGRADE, Settings, read_settings
from pbnb_airlift.tables.sources import Folder, open_tables

EXAMPLE = Path(__file__).parents[1] / "example"
RECORDS: tuple[type[Sourced], ...] = (
    *(Aircraft, Base, Track, Fleet, Outage, Closure, Lock),
    *(Channel, Contingency, Saam, PastDemand, ListedRoute, Change),
)
#: The columns and settings on which no plan's cost depends.
_REMARKS = {"source", "date_order", "fresh_scenarios", "scenarios", "departure_cost", "fixed"}


@dataclass
class Tables:
    """The rows that passed every check. A name is spelled as the table that defines it does."""

    settings: Settings
    aircraft: dict[str, Aircraft]
    bases: dict[str, Base]
    tracks: dict[str, Track]
    fleets: list[Fleet]
    channels: list[Channel]
    contingencies: list[Contingency]
    saams: list[Saam]
    routes: list[ListedRoute]
    changes: list[Change]
    outages: list[Outage]
    closures: list[Closure]
    locks: list[Lock]
    history: list[PastDemand]
    #: False if a faulty row on aircraft or places was left out. A route may then be missing for
    #: that reason alone.
    supply_is_complete: bool = True
    #: False if a faulty row of demand was left out. A scenario may then name a missing demand.
    demand_is_complete: bool = True

    def rows(self) -> list[Sourced]:
        rows: list[Sourced] = [*self.aircraft.values(), *self.bases.values(), *self.tracks.values()]
        rows += [*self.fleets, *self.channels, *self.contingencies, *self.saams]
        rows += [*self.routes, *self.changes]
        return [*rows, *self.outages, *self.closures, *self.locks, *self.history]

    def count_assumed(self) -> int:
        """Return how many rows have the word "assumed" in their source."""
        return sum("assumed" in row.source.casefold() for row in self.rows())

    def available(self, fleet: Fleet, days: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return a fleet's aircraft on each of these days, less those that are out."""
        left = np.full(len(days), np.inf if fleet.aircraft is None else float(fleet.aircraft))
        for row in self.outages:
            if (row.type, row.base) == (fleet.type, fleet.base):
                left -= row.aircraft_out * covers(row.first_day, row.last_day, days)
        return left

    def digests(self) -> dict[str, str]:
        """Return a digest of what each table says, however it is saved, ordered or annotated."""
        by_table: dict[str, list[str]] = {}
        for row in self.rows():
            by_table.setdefault(row.table, []).append(_said(row, _REMARKS))
        by_table[FILE] = [_said(self.settings, {*_REMARKS, "name"}), str(self.settings.version)]
        return {table: _digest(sorted(rows)) for table, rows in by_table.items()}


def _said(record: Any, remarks: set[str]) -> str:
    values = ((name, getattr(record, name), each[1]) for name, each in columns_of(record).items())
    return repr([(name, v) for name, v, default in values if v != default and name not in remarks])


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def read_tables(path: Path, faults: Faults) -> Tables:
    """Read a folder or a workbook. Faulty rows are left out, so that later checks can go on."""
    source = open_tables(path)
    if isinstance(source, Folder) and not source.file(FILE) and not source.file(Fleet.table):
        raise InputError(f"{path} holds no {FILE}; `pbnb airlift init DIR` writes one")
    settings = read_settings(source, faults)
    source.warn_of_unread([each.table for each in RECORDS if each.since <= settings.version])
    check = checks.Checker(faults)

    def read(record: type[R], optional: bool = False) -> list[R]:
        reader, rows = source.reader(record.table, faults), None
        if reader and record.since > settings.version:
            if read_table(reader, record, Faults()) != []:
                faults.warn(f"{record.table} is not read in format 1; {UPGRADE}")
            return []
        if reader:
            rows = read_table(reader, record, faults, settings.calendar, settings.version)
        elif optional:
            return []
        else:
            kind = "file" if isinstance(source, Folder) else "sheet"
            faults.add(record.table, None, None, f"the {kind} is missing")
        if rows == [] and not optional:
            faults.add(record.table, None, None, "has no rows")
        if rows is None or not (rows or optional):
            check.unreadable.add(record.table)
        return rows or []

    aircraft, bases, tracks = read(Aircraft), read(Base), read(Track, True)
    fleets, routes, changes = read(Fleet), read(ListedRoute, True), read(Change, True)
    channels, saams = read(Channel, True), read(Saam, True)
    contingencies = read(Contingency, True)
    outages, closures, locks = read(Outage, True), read(Closure, True), read(Lock, True)
    history = read(PastDemand, True)
    if history and settings.start is None:
        faults.add(PastDemand.table, None, None, "needs the setting `start`, the date of day 1")
    checks.locate(bases, check)
    check.define(aircraft, "type")
    check.define(bases, "base")
    check.define(tracks, "track")
    check.define(contingencies, "name")
    check.define(saams, "name")
    check.refer([*fleets, *saams, *routes, *outages, *locks], ["type"], Aircraft)
    check.refer([*fleets, *outages, *closures, *locks], ["base"], Base)
    check.refer(history, ["origin", "destination"], Base)
    check.refer(history, ["saam"], Saam)
    check.refer(bases, ["hub"], Base)
    check.refer([*channels, *contingencies, *saams, *routes], ["origin", "destination"], Base)
    check.unique(fleets, "base", lambda row: (row.type, row.base))
    check.unique(
        channels, "cargo", lambda row: (frozenset([row.origin, row.destination]), row.cargo)
    )
    check.unique(routes, "stops", lambda r: (r.type, r.mission, r.origin, r.destination, r.stops))
    check.unique(
        changes,
        "item",
        lambda row: (fold(row.scenario), row.item, fold(row.name), row.cargo, row.day),
    )
    checks.check_aircraft(aircraft, check)
    checks.check_places(bases, tracks, check)
    checks.check_fleets(fleets, check)
    checks.check_demand(channels, contingencies, saams, check)
    checks.check_spans([*outages, *closures, *locks], check)
    if check.all_kept(fleets):
        checks.check_fleet_rows(fleets, outages, locks, check)
    checks.check_history(history, channels, check)
    if aircraft and not any(row.unread for row in aircraft):
        checks.check_room(aircraft, channels, contingencies, check)
    return Tables(
        settings,
        {row.type: row for row in check.sound(aircraft)},
        {row.base: row for row in check.sound(bases)},
        {row.track: row for row in check.sound(tracks)},
        check.sound(fleets),
        check.sound(channels),
        check.sound(contingencies),
        check.sound(saams),
        check.sound(routes),
        check.sound(changes),
        check.sound(outages),
        check.sound(closures),
        check.sound(locks),
        check.sound(history),
        supply_is_complete=check.all_kept(aircraft, bases, tracks, fleets, routes),
        demand_is_complete=check.all_kept(channels, contingencies, saams),
    )
