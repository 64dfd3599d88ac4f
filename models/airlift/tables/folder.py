"""A planner's folder, read and checked as a whole."""

from __future__ import annotations

import difflib
import warnings
from dataclasses import dataclass
from pathlib import Path

from pbnb import InputError
from pbnb_airlift.tables import checks
from pbnb_airlift.tables.columns import R, read_table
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
from pbnb_airlift.tables.settings import FILE, Settings, read_settings

EXAMPLE = Path(__file__).parents[1] / "example"
_RECORDS = (Aircraft, Base, Track, Fleet, Channel, Contingency, Saam, ListedRoute, Change)
_SHEETS = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".numbers")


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
    #: False if a faulty row on aircraft or places was left out. A route may then be missing for
    #: that reason alone.
    supply_is_complete: bool = True
    #: False if a faulty row of demand was left out. A scenario may then name a missing demand.
    demand_is_complete: bool = True

    def count_assumed(self) -> int:
        """Return how many rows have the word "assumed" in their source."""
        rows: list[Sourced] = [*self.aircraft.values(), *self.bases.values(), *self.tracks.values()]
        rows += [*self.fleets, *self.channels, *self.contingencies, *self.saams]
        rows += [*self.routes, *self.changes]
        return sum("assumed" in row.source.casefold() for row in rows)


def read_tables(folder: Path, faults: Faults) -> Tables:
    """Read a folder. Faulty rows are left out, so that later checks can still add their own."""
    try:
        files = {path.name.casefold(): path for path in sorted(folder.iterdir())}
    except OSError as error:
        hint = "`pbnb airlift init DIR` writes a folder of tables"
        raise InputError(f"{folder}: {error.strerror}; {hint}") from None
    _warn_of_unread(files)
    if FILE not in files and Fleet.table not in files:
        raise InputError(f"{folder} holds no {FILE}; `pbnb airlift init DIR` writes one")
    settings = read_settings(files.get(FILE, folder / FILE), faults)
    check = checks.Checker(faults)

    def read(record: type[R], optional: bool = False) -> list[R]:
        if optional and record.table not in files:
            return []
        rows = read_table(files.get(record.table, folder / record.table), record, faults)
        if rows is None:
            check.unreadable.add(record.table)
        elif not rows and not optional:
            faults.add(record.table, None, None, "has no rows")
            check.unreadable.add(record.table)
        return rows or []

    aircraft, bases, tracks = read(Aircraft), read(Base), read(Track, True)
    fleets, routes, changes = read(Fleet), read(ListedRoute, True), read(Change, True)
    channels, saams = read(Channel, True), read(Saam, True)
    contingencies = read(Contingency, True)
    checks.locate(bases, check)
    check.define(aircraft, "type")
    check.define(bases, "base")
    check.define(tracks, "track")
    check.define(contingencies, "name")
    check.define(saams, "name")
    check.refer([*fleets, *saams, *routes], ["type"], Aircraft)
    check.refer(fleets, ["base"], Base)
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
        supply_is_complete=check.all_kept(aircraft, bases, tracks, fleets, routes),
        demand_is_complete=check.all_kept(channels, contingencies, saams),
    )


def _warn_of_unread(files: dict[str, Path]) -> None:
    """A table saved under another name would otherwise be left out of the plan with no warning."""
    tables = {Path(record.table).stem: record.table for record in _RECORDS}
    for name, path in files.items():
        if name in tables.values() or not name.endswith(_SHEETS) or not path.is_file():
            continue
        own = Path(name).stem
        for stem, table in tables.items():
            if table in files and files[table].is_file():
                meant = own == stem and path.stat().st_mtime > files[table].stat().st_mtime
                state = "older"
            else:
                meant = stem in own or bool(difflib.get_close_matches(own, [stem], cutoff=0.8))
                state = "missing"
            if meant:
                advice = f"to use it, save it as {table}, which is {state}"
                warnings.warn(f"{path.name} is not read; {advice}", stacklevel=2)
