"""Scenarios from the planner's own table."""

from __future__ import annotations

import math
from copy import deepcopy
from functools import cache
from typing import NamedTuple

from pbnb_airlift.limits import MOST_SCENARIOS
from pbnb_airlift.model.scenarios import Outcome, Scenarios, usual_outcome
from pbnb_airlift.network.flows import Flow, list_flows
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.records import Change

_ARRAYS = {
    "channel": "demand",
    "contingency": "demand",
    "saam": "requests",
    "weather": "delay",
    "breakdown": "down",
}
#: Probabilities typed to two or three places, such as thirds, may miss 1 by this much.
_ROUNDING = 0.0101


class _Target(NamedTuple):
    """A row of an outcome's array, as the planner names it."""

    name: str
    position: int
    #: What an amount of 1 is in the array's own unit.
    unit: float = 1.0
    most: float = math.inf
    flow: Flow | None = None


def listed_scenarios(tables: Tables, changes: list[Change], faults: Faults) -> Scenarios:
    """Return the scenarios that the rows describe, in the order in which they first appear."""
    targets = _targets(tables)
    grouped: dict[str, list[tuple[Change, list[_Target]]]] = {}
    for row in changes:
        chosen = _choose(row, targets.get(row.item, []), faults)
        grouped.setdefault(fold(row.scenario), []).append((row, chosen))
    groups = list(grouped.values())
    if len(groups) > MOST_SCENARIOS:
        faults.add(Change.table, None, None, f"has more than {MOST_SCENARIOS:,} scenarios")

    @cache
    def usual() -> Outcome:
        return usual_outcome(tables)

    def outcome(index: int) -> Outcome:
        changed = deepcopy(usual())
        for row, chosen in groups[index]:
            for target in chosen:
                day = (
                    target.flow.ready + 1 if row.item == "contingency" and target.flow else row.day
                )
                days = slice(None) if day is None else slice(max(day - 1, 0), max(day, 0))
                values = getattr(changed, _ARRAYS[row.item])[target.position, days]
                values[:] = values * row.factor if row.amount is None else row.amount * target.unit
        return changed

    rows = [[row for row, _ in group] for group in groups]
    return Scenarios([each[0].scenario for each in rows], _probabilities(rows, faults), outcome)


def _targets(tables: Tables) -> dict[str, list[_Target]]:
    targets: dict[str, list[_Target]] = {item: [] for item in _ARRAYS}
    for index, flow in enumerate(list_flows(tables)):
        unit = tables.settings.passenger_tons if flow.cargo == "passengers" else 1.0
        unit = flow.tons if flow.mission == "contingency" else unit
        most = 100 if flow.mission == "contingency" else math.inf
        targets[flow.mission].append(_Target(flow.name, index, unit, most, flow))
    targets["saam"] = [_Target(saam.name, index) for index, saam in enumerate(tables.saams)]
    targets["weather"] = [_Target(base, index, most=240) for index, base in enumerate(tables.bases)]
    targets["breakdown"] = [
        _Target(f"{fleet.type} at {fleet.base}", index, 1 / fleet.aircraft, fleet.aircraft)
        for index, fleet in enumerate(tables.fleets)
        if fleet.aircraft and not tables.aircraft[fleet.type].rented
    ]
    return targets


@cache
def _key(name: str) -> str:
    return fold(name.replace(">", " > "))


def _choose(row: Change, targets: list[_Target], faults: Faults) -> list[_Target]:
    if not row.item:
        if row.name or row.amount is not None or row.factor is not None:
            row.fault(faults, "item", "is blank")
        return []
    if (row.amount is None) == (row.factor is None):
        row.fault(faults, "amount", "give either an amount or a factor")
    elif row.factor is not None and row.item in ("weather", "breakdown"):
        row.fault(faults, "factor", f"{row.item} takes an amount, not a factor")
    if row.day is not None and row.item == "contingency":
        row.fault(faults, "day", "must be blank: a contingency starts on its ready day")
    wanted = _key(row.name)
    named = [each for each in targets if wanted in ("", _key(each.name))]
    if row.name and not named:
        hint = near(row.name, [each.name for each in targets])
        row.fault(faults, "name", f"{row.name!r} is no known {row.item} entry{hint}")
    chosen = [
        each for each in named if not row.cargo or (each.flow and each.flow.cargo == row.cargo)
    ]
    if named and not chosen:
        row.fault(faults, "cargo", f"{row.name or row.item!r} has no {row.cargo} in its own table")
    for each in chosen:
        if row.amount is not None and row.amount > each.most:
            row.fault(faults, "amount", f"must be at most {each.most:g} for {each.name!r}")
    return chosen


def _probabilities(groups: list[list[Change]], faults: Faults) -> list[float]:
    given = [[row for row in rows if row.probability is not None] for rows in groups]
    if not any(given):
        return [1 / len(groups)] * len(groups)
    for rows, stated in zip(groups, given, strict=True):
        if not stated:
            rows[0].fault(faults, "probability", "is blank, though other scenarios have one")
        for row in stated:
            if row.probability != stated[0].probability:
                row.fault(faults, "probability", f"differs from row {stated[0].row}")
    values = [stated[0].probability or 0.0 if stated else 0.0 for stated in given]
    total = sum(values)
    if all(given) and abs(total - 1) > _ROUNDING:
        faults.add(Change.table, None, "probability", f"adds up to {total:g}, not 1")
    return [value / (total or 1) for value in values]
