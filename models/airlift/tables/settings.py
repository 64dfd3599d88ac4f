"""The planner's settings: settings.toml, or a workbook's sheet of them."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from pbnb_airlift.limits import FORMAT_VERSION, MOST_DAYS, MOST_SCENARIOS
from pbnb_airlift.tables.columns import column, columns_of
from pbnb_airlift.tables.dates import ORDERS, Calendar
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.sources import Book, Folder
from pbnb_airlift.tables.spreadsheet import decimal_mark, read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FILE = "settings.toml"
LARGEST_SETTINGS = 1_000_000
UPGRADE = "`pbnb airlift upgrade DIR` rewrites the tables in format 2"


def _setting(default: Any, kind: str, meaning: str, **limits: Any) -> Any:
    return column(kind, meaning, default=default, **limits)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that is not a table. Money is in dollars."""

    version: int = FORMAT_VERSION
    name: str = _setting("", "name", "The plan's name.", since=2)
    start: date | None = _setting(None, "date", "The date of day 1. Blank: no dates.", since=2)
    date_order: str = _setting(
        "",
        "choice",
        "How to read a date such as 1/2/27: dmy, mdy or ymd. Blank: as the table's others show.",
        choices=ORDERS,
        since=2,
    )
    days: int = _setting(5, "integer", "Days to plan.", least=1, most=MOST_DAYS)
    scenarios: int = _setting(30, "integer", "Scenarios to draw.", least=1, most=MOST_SCENARIOS)
    fresh_scenarios: int = _setting(
        40,
        "integer",
        "Further scenarios on which the report checks the saving.",
        most=MOST_SCENARIOS,
    )
    fixed: bool = _setting(False, "switch", "Hold one allocation for all days.")
    crews: bool = _setting(False, "switch", "Model military crews.")

    change_cost: float = _setting(
        5000.0,
        "number",
        "Cost of each aircraft that a mission gains or loses from one day to the next.",
        since=2,
    )
    shortest_lease: int = _setting(
        3, "integer", "A lease lasts at least this many days.", least=1, most=999, since=2
    )
    departure_cost: float = _setting(
        2000.0,
        "number",
        "In a re-plan, cost of each aircraft more or fewer than published, for a mission and day.",
        since=2,
    )

    level_variation: float = _setting(
        0.0,
        "number",
        "Standard deviation of a factor, with mean 1, on all of a scenario's channel demand.",
        most=5,
    )
    passenger_tons: float = _setting(
        0.2, "number", "Weight of a passenger with baggage.", least=0.01, most=1
    )
    saam_spare_share: float = _setting(
        0.5, "number", "Share of a positioning SAAM aircraft open to channel cargo.", most=1
    )

    penalty_factor: float = _setting(
        1.1, "number", "A planeload or SAAM never flown costs this many rentals.", most=1000
    )
    typical_mission_days: float = _setting(
        2.5, "number", "Length of the rental that prices a planeload.", least=0.01, most=100
    )
    undelivered_per_ton: float = _setting(
        0.0, "number", "Penalty for a ton never delivered. 0: derive it from rentals.", most=1e8
    )
    missed_saam_per_day: float = _setting(
        0.0, "number", "Penalty for each day of a missed SAAM. 0: derive it from rentals."
    )
    late_share: float = _setting(
        0.05, "number", "A late day costs this share of the non-delivery penalty.", most=1
    )
    very_late_share: float = _setting(0.15, "number", "The same for a very late day.", most=1)
    late_days: int = _setting(
        7, "integer", "Days until late cargo is very late.", least=1, most=999
    )

    generate_routes: bool = _setting(True, "switch", "False: fly only those in routes.csv.")
    homes_per_type: int = _setting(
        2, "integer", "A demand is served from this many of a type's nearest homes.", least=1
    )
    most_stops: int = _setting(
        2, "integer", "Most en-route stops between two bases that are served."
    )
    least_payload_share: float = _setting(
        0.5, "number", "No leg is so long that less of the payload is left.", least=0.01, most=1
    )
    tanker_hours_on_track: float = _setting(2.0, "number", "A tanker's time at a track.", most=24)

    crew_rest_hours: float = _setting(14.0, "number", "Rest at a crew station.", most=720)
    home_rest_hours: float = _setting(36.0, "number", "Rest at home after a mission.", most=720)
    deadhead_cost: float = _setting(5000.0, "number", "Cost of moving a crew between stations.")
    crew_shortage_cost: float = _setting(5e6, "number", "Penalty for each crew that is lacking.")

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.start, (self.date_order,) if self.date_order else ORDERS)

    def in_format_1(self) -> Settings:
        """That format has no dates, and nothing to hold a plan still."""
        return replace(self, version=1, name="", start=None, change_cost=0.0, shortest_lease=1)


def read_toml(folder: Folder) -> dict[str, Any]:
    text = read_text(folder.file(FILE) or folder.path / FILE, LARGEST_SETTINGS)
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except RecursionError:
        raise ValueError("is nested too deeply") from None


def _read_sheet(book: Book, faults: Faults) -> dict[str, str]:
    if (reader := book.reader(FILE, faults)) is None:
        raise ValueError("is missing; `pbnb airlift init FILE.xlsx` writes a workbook")
    sheet = reader(lambda cell: fold(cell) in ("setting", "value"), 1000)
    headings = [fold(cell) for cell in sheet.header]
    if not {"setting", "value"} <= set(headings):
        raise ValueError("needs the columns setting and value")
    written: dict[str, str] = {}
    for row, cells in sheet.rows:
        padded = [*cells, *[""] * len(headings)]
        key, value = (padded[headings.index(name)] for name in ("setting", "value"))
        if key and not key.startswith("#") and written.setdefault(_name(key), value) != value:
            faults.add(FILE, row, None, f"{key} is set twice")
    return written


def _name(key: str) -> str:
    return fold(key).replace("-", "_").replace(" ", "_")


def read_settings(source: Folder | Book, faults: Faults) -> Settings:
    """Return the settings, with its default in place of each one that is wrong."""
    try:
        written = _read_sheet(source, faults) if isinstance(source, Book) else read_toml(source)
    except ValueError as error:
        faults.add(FILE, None, None, str(error))
        return Settings()
    version = written.pop("format_version", None)
    readable = [str(FORMAT_VERSION)] if isinstance(source, Book) else ["1", str(FORMAT_VERSION)]
    if str(version) not in readable:
        cause = "is missing" if version is None else f"is {version}"
        reads = " and ".join(readable)
        faults.add(FILE, None, None, f"format_version {cause}; this pbnb reads {reads}")
    known, values, is_old = columns_of(Settings), dict[str, Any](), str(version) == "1"
    mark = decimal_mark(written.values(), "") if isinstance(source, Book) else "."
    # The order of dates is needed to read the start.
    for key, value in sorted(written.items(), key=lambda each: _name(each[0]) != "date_order"):
        name, cell = _name(key), value if isinstance(source, Book) else str(value).strip()
        try:
            if name not in known:
                raise ValueError(f"is no setting{near(name, known)}")
            if is_old and known[name][0].since > 1:
                raise ValueError(f"is not in format 1; {UPGRADE}")
            if cell:
                calendar = Settings(date_order=values.get("date_order", "")).calendar
                values[name] = known[name][0].read(cell, mark, calendar)
        except ValueError as error:
            faults.add(f"{FILE}, {key}", None, None, str(error))
    settings = Settings(**values).in_format_1() if is_old else Settings(**values)
    if settings.very_late_share < settings.late_share:
        faults.add(f"{FILE}, very_late_share", None, None, "must be at least late_share")
    return settings
