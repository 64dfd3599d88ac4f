"""The planner's settings.toml."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pbnb_airlift.limits import MOST_DAYS, MOST_SCENARIOS
from pbnb_airlift.tables.columns import column, columns_of
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.spreadsheet import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: The version of the folder's format: the settings and every table.
FORMAT_VERSION = 1
FILE = "settings.toml"
LARGEST_SETTINGS = 1_000_000


def _setting(default: Any, kind: str, meaning: str, **limits: Any) -> Any:
    return column(kind, meaning, default=default, **limits)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that is not a table. Money is in dollars."""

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


def read_settings(path: Path, faults: Faults) -> Settings:
    """Return the settings, with its default in place of each one that is wrong."""
    try:
        written = tomllib.loads(read_text(path, LARGEST_SETTINGS).replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        cause = str(error) if isinstance(error, ValueError) else "is nested too deeply"
        faults.add(FILE, None, None, cause)
        return Settings()
    version = written.pop("format_version", None)
    if str(version) != str(FORMAT_VERSION):
        cause = "is missing" if version is None else f"is {version!r}"
        faults.add(FILE, None, None, f"format_version {cause}; this pbnb reads {FORMAT_VERSION}")
    known, values = columns_of(Settings), {}
    for key, value in written.items():
        name = fold(key).replace("-", "_")
        try:
            if name not in known:
                raise ValueError(f"is no setting{near(name, known)}")
            values[name] = known[name][0].read(str(value).strip())
        except ValueError as error:
            faults.add(f"{FILE}, {key}", None, None, str(error))
    settings = Settings(**values)
    if settings.very_late_share < settings.late_share:
        faults.add(f"{FILE}, very_late_share", None, None, "must be at least late_share")
    return settings
