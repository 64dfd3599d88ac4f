"""The tables of what holds on given days: depot days, closures, locks, and past demand."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb_airlift.tables.columns import column
from pbnb_airlift.tables.records import CARGO, MISSIONS, Sourced


def _first_day() -> Any:
    return column("day", "The first day on which it holds.")


def _last_day() -> Any:
    return column("day", "The last one. Blank: no end.", default=None)


def covers(first: int, last: int | None, days: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Say of each day, counted from 0, whether it lies between a table's first and last days."""
    return (days + 1 >= first) & (days + 1 <= (np.inf if last is None else last))


@dataclass(kw_only=True, eq=False)
class Outage(Sourced):
    """Aircraft that cannot be allocated or rented, as on depot days. Rows add up. Optional."""

    table = "availability.csv"
    most_rows = 20_000
    since = 2
    type: str = column("name", "From aircraft.csv.")
    base: str = column("name", "Its home in fleet.csv.")
    first_day: int = _first_day()
    last_day: int | None = _last_day()
    aircraft_out: int = column("integer", "How many are away.", most=1000)


@dataclass(kw_only=True, eq=False)
class Closure(Sourced):
    """Days on which no aircraft lands at a base or leaves it. Optional."""

    table = "closures.csv"
    most_rows = 5_000
    since = 2
    base: str = column("name", "From bases.csv.")
    first_day: int = _first_day()
    last_day: int | None = _last_day()


@dataclass(kw_only=True, eq=False)
class Lock(Sourced):
    """Limits that the allocation must keep. Optional."""

    table = "locks.csv"
    most_rows = 10_000
    since = 2
    type: str = column("name", "From aircraft.csv.")
    base: str = column("name", "Its home in fleet.csv.")
    mission: str = column("choice", "Blank: all missions together.", choices=MISSIONS, default="")
    first_day: int = _first_day()
    last_day: int | None = _last_day()
    least: int | None = column("integer", "Blank: none.", "aircraft", most=1000, default=None)
    most: int | None = column("integer", "Blank: no limit.", "aircraft", most=1000, default=None)


@dataclass(kw_only=True, eq=False)
class PastDemand(Sourced):
    """What was asked for on each date, of a channel or of a SAAM. Rows add up. Optional."""

    table = "history.csv"
    most_rows = 200_000
    since = 2
    date: datetime.date = column("date", "The date on which it was due.")
    origin: str = column("name", "A channel's origin, or its far end for inbound.", default="")
    destination: str = column("name", "Where that cargo went.", default="")
    cargo: str = column("choice", "The kind of cargo.", choices=CARGO, default="")
    saam: str = column("name", "From saams.csv, in place of those three.", default="")
    amount: float = column("number", "Tons, passengers, or a SAAM's aircraft.", most=1e6)
