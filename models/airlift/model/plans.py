"""An allocation as an array by pool and day, as the engine's columns, and as a CSV file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.variables import Model
from pbnb_airlift.tables.columns import read_table
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.records import Allocated
from pbnb_airlift.tables.spreadsheet import csv_bytes


def from_columns(model: Model, first_stage: Mapping[str, float]) -> Floats:
    names = model.program.column_names[: model.program.first_columns]
    return np.array([first_stage[name] for name in names])[model.allocation].round(9) + 0.0


def to_columns(model: Model, plan: Floats) -> dict[str, float]:
    names = [model.program.column_names[column] for column in model.allocation.ravel()]
    return dict(zip(names, plan.ravel().tolist(), strict=True))


def with_spares_assigned(model: Model, plan: Floats) -> Floats:
    """Share out idle military aircraft in proportion to each mission's allocation.

    They cost nothing, so a planner would not leave them idle, but a solver that sees only mean
    demand may. Comparing with its raw plan would overstate what planning for uncertainty saves.
    """
    plan = plan.copy()
    for fleet in model.tables.fleets:
        pools = model.network.pools_of(fleet)
        if pools and model.tables.aircraft[fleet.type].military:
            weights = plan[pools].sum(axis=1) + 1e-6
            for day in model.days:
                given = np.zeros(len(pools))
                for _ in range(int((fleet.aircraft or 0) - plan[pools, day].sum() + 1e-6)):
                    given[np.argmax(weights / (2 * given + 1))] += 1
                plan[pools, day] += given
    return plan


def allocation_csv(model: Model, plan: Floats) -> bytes:
    rows = [
        (pool.fleet.type, pool.fleet.base, pool.mission, day, int(n) if n == int(n) else n)
        for pool, counts in zip(model.network.allocated, plan.tolist(), strict=True)
        for day, n in enumerate(counts, 1)
    ]
    return csv_bytes(["type", "base", "mission", "day", "aircraft"], rows)


def read_allocation(model: Model, path: Path) -> Floats:
    """Read an edited plan, or list all that is wrong with it."""
    faults, pools = Faults(), model.network.allocated
    places = {(fold(p.fleet.type), fold(p.fleet.base), p.mission): at for at, p in enumerate(pools)}
    plan = np.zeros(model.allocation.shape)
    lines = np.zeros(plan.shape, dtype=int)
    for row in read_table(path, Allocated, faults) or []:
        if row.unread:
            continue
        at = places.get((fold(row.type), fold(row.base), row.mission))
        if at is None:
            faults.add(path.name, row.row, *_why_no_pool(model, row))
        elif row.day > len(model.days):
            faults.add(path.name, row.row, "day", f"the plan has {len(model.days)} days")
        elif lines[at, row.day - 1]:
            faults.add(path.name, row.row, "day", f"repeats row {lines[at, row.day - 1]}")
        else:
            plan[at, row.day - 1], lines[at, row.day - 1] = row.aircraft, row.row
    for fleet in model.tables.fleets:
        own = model.network.pools_of(fleet)
        for day in np.flatnonzero(plan[own].sum(axis=0) > (fleet.aircraft or 0)):
            rows = sorted(line for line in lines[own, day].tolist() if line)
            others = f" (rows {', '.join(map(str, rows))})" if rows[1:] else ""
            cause = (
                f"day {day + 1} has {plan[own, day].sum():g} {fleet.type} at {fleet.base}{others}, "
                f"but the fleet is {fleet.aircraft}"
            )
            faults.add(path.name, rows[0], "aircraft", cause)
    faults.refuse()
    return plan


def _why_no_pool(model: Model, row: Allocated) -> tuple[str, str]:
    fleets = [f for f in model.tables.fleets if not model.tables.aircraft[f.type].rented]
    homes = [fleet.base for fleet in fleets if fold(fleet.type) == fold(row.type)]
    if not homes:
        hint = near(row.type, [fleet.type for fleet in fleets])
        return "type", f"{row.type!r} is no military or leased type in fleet.csv{hint}"
    if fold(row.base) not in map(fold, homes):
        return "base", f"fleet.csv has no {row.type} at {row.base!r}{near(row.base, homes)}"
    return "mission", f"{row.type} at {row.base} has no {row.mission} route"
