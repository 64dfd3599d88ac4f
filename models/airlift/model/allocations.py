"""An allocation as a planner's table: written, read back, and set against another."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pbnb_airlift.model.program import Ints
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.variables import Model
from pbnb_airlift.network.flows import Pool
from pbnb_airlift.tables.columns import read_table
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.records import Allocated
from pbnb_airlift.tables.sources import file_reader
from pbnb_airlift.tables.spreadsheet import csv_bytes

POOL_HEADINGS = ["type", "base", "mission"]


def pool_cells(pool: Pool) -> tuple[str, str, str]:
    return pool.fleet.type, pool.fleet.base, pool.mission


def whole(count: float) -> float:
    """Return an `int` where it says the same, so that it is written without decimals."""
    return int(count) if count == int(count) else float(count)


def allocation_csv(model: Model, plan: Floats) -> bytes:
    rows = [
        (*pool_cells(pool), *model.calendar.cells(day), whole(count))
        for pool, counts in zip(model.network.allocated, plan.tolist(), strict=True)
        for day, count in enumerate(counts)
    ]
    return csv_bytes([*POOL_HEADINGS, *model.calendar.headings(), "aircraft"], rows)


def changes_csv(model: Model, published: Floats, plan: Floats) -> bytes:
    """List the cells that differ, day by day."""
    rows = []
    for day, at in np.argwhere(published.T != plan[:, : published.shape[1]].T).tolist():
        counts = published[at, day], plan[at, day], plan[at, day] - published[at, day]
        pool = model.network.allocated[at]
        rows.append((*pool_cells(pool), *model.calendar.cells(day), *map(whole, counts)))
    return csv_bytes(
        [*POOL_HEADINGS, *model.calendar.headings(), "published", "now", "change"], rows
    )


def read_allocation(model: Model, path: Path, checked_from: int | None = 0) -> Floats:
    """Read a plan, or list all that is wrong with it.

    From the day `checked_from`, it may not use more aircraft than are available.
    """
    faults, pools = Faults({Allocated.table: path.name}), model.network.allocated
    places = {(fold(p.fleet.type), fold(p.fleet.base), p.mission): at for at, p in enumerate(pools)}
    plan = np.zeros(model.allocation.shape)
    lines = np.zeros(plan.shape, dtype=int)
    for row in read_table(file_reader(path), Allocated, faults, model.calendar) or []:
        if row.unread or (day := _day(model, row, faults)) is None:
            continue
        at = places.get((fold(row.type), fold(row.base), row.mission))
        if at is None and (row.aircraft or checked_from is not None):
            row.fault(faults, *_why_no_pool(model, row))
        elif at is not None and lines[at, day]:
            row.fault(faults, "day", f"repeats row {lines[at, day]}")
        elif at is not None:
            plan[at, day], lines[at, day] = row.aircraft, row.row
    if checked_from is not None:
        _check_fleets(model, plan, lines, checked_from, faults)
    faults.refuse()
    return plan


def _check_fleets(model: Model, plan: Floats, lines: Ints, first: int, faults: Faults) -> None:
    for fleet in model.tables.fleets:
        own, available = model.network.pools_of(fleet), model.tables.available(fleet, model.days)
        is_over = (plan[own].sum(axis=0) > available) & (model.days >= first)
        for day in np.flatnonzero(is_over).tolist():
            rows = sorted(line for line in lines[own, day].tolist() if line)
            others = f" (rows {', '.join(map(str, rows))})" if rows[1:] else ""
            out = (fleet.aircraft or 0) - available[day]
            cause = (
                f"{model.calendar.label(day)} has {plan[own, day].sum():g} {fleet.type} at "
                f"{fleet.base}{others}, but the fleet is {fleet.aircraft}"
            )
            cause += f", with {out:g} out" if out else ""
            faults.add(Allocated.table, rows[0], "aircraft", cause)


def _day(model: Model, row: Allocated, faults: Faults) -> int | None:
    """Return a row's day, counted from 0."""
    day = row.date if row.day is None else row.day
    if day is None:
        row.fault(faults, "day", "is blank")
    elif row.date not in (None, day):
        row.fault(faults, "date", f"is not day {day}, which is {model.calendar.label(day - 1)}")
    elif not 1 <= day <= len(model.days):
        row.fault(faults, "day", f"the plan has {len(model.days)} days")
    else:
        return day - 1
    return None


def _why_no_pool(model: Model, row: Allocated) -> tuple[str, str]:
    fleets = [f for f in model.tables.fleets if not model.tables.aircraft[f.type].rented]
    homes = [fleet.base for fleet in fleets if fold(fleet.type) == fold(row.type)]
    if not homes:
        hint = near(row.type, [fleet.type for fleet in fleets])
        return "type", f"{row.type!r} is no military or leased type in fleet.csv{hint}"
    if fold(row.base) not in map(fold, homes):
        return "base", f"fleet.csv has no {row.type} at {row.base!r}{near(row.base, homes)}"
    return "mission", f"{row.type} at {row.base} has no {row.mission} route"
