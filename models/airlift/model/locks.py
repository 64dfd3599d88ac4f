"""Names the locks that no allocation can meet, and those that a given one breaks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pbnb_airlift.model.formulation import first_stage_only
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.variables import Model
from pbnb_airlift.tables.faults import Faults
from pbnb_airlift.tables.records import Fleet
from pbnb_airlift.tables.schedule import Lock, covers

#: The search for conflicts ends once it has named so many.
MOST_CONFLICTS = 10


def check_locks(model: Model, faults: Faults) -> None:
    """Add a fault for each lock that fails alone, and for each small set that fails together."""
    locks = []
    for lock in model.tables.locks:
        if cause := _fails_alone(model, lock):
            lock.fault(faults, "least", cause)
        else:
            locks.append(lock)

    def can_meet(some: list[Lock]) -> bool:
        network = replace(model.network, tables=replace(model.tables, locks=some))
        rules = first_stage_only(network, model.penalties, model.published).program.first_stage()
        return rules.cheapest(np.zeros(len(rules.lower))) is not None

    for _ in range(MOST_CONFLICTS):
        if not locks or can_meet(locks):
            return
        *others, last = conflict = sorted(_conflict([], locks, can_meet), key=lambda row: row.row)
        last.fault(faults, None, _why(model, last, others))
        locks = [lock for lock in locks if lock not in conflict]


def broken_locks(model: Model, plan: Floats) -> list[str]:
    lines = []
    for lock in model.tables.locks:
        counts = plan[_pools(model, lock)].sum(axis=0)
        most = np.inf if lock.most is None else lock.most
        is_outside = (counts < (lock.least or 0)) | (counts > most)
        for day in np.flatnonzero(is_outside & covers(lock.first_day, lock.last_day, model.days))[
            :1
        ]:
            lines.append(f"{lock.table}, row {lock.row}, on {model.calendar.label(day)}")
    return lines


def _fleet(model: Model, lock: Lock) -> Fleet:
    return next(f for f in model.tables.fleets if (f.type, f.base) == (lock.type, lock.base))


def _pools(model: Model, lock: Lock) -> list[int]:
    pools = model.network.pools_of(_fleet(model, lock))
    return [at for at in pools if lock.mission in ("", model.network.allocated[at].mission)]


def _fails_alone(model: Model, lock: Lock) -> str | None:
    days = model.open_days[covers(lock.first_day, lock.last_day, model.open_days)]
    if not lock.least or not len(days):
        return None
    if not _pools(model, lock):
        route = " ".join(filter(None, [lock.mission, "route"]))
        return f"cannot be met: {lock.type} at {lock.base} has no {route}"
    available = model.tables.available(_fleet(model, lock), days)
    if available.min() >= lock.least:
        return None
    when = model.calendar.label(days[available.argmin()])
    return f"cannot be met: {lock.base} has {available.min():g} {lock.type} available on {when}"


def _conflict(
    kept: list[Lock], locks: list[Lock], can_meet: Callable[[list[Lock]], bool]
) -> list[Lock]:
    """Return a least part of `locks` that fails beside `kept`, by halving: QuickXplain."""
    if kept and not can_meet(kept):
        return []
    if len(locks) == 1:
        return locks
    first, second = locks[: len(locks) // 2], locks[len(locks) // 2 :]
    needed = _conflict(kept + first, second, can_meet)
    return _conflict(kept + needed, first, can_meet) + needed


def _why(model: Model, lock: Lock, others: list[Lock]) -> str:
    rows = ", ".join(str(each.row) for each in others)
    beside = f" together with row{'s' if others[1:] else ''} {rows}" if others else ""
    given = [f"the {lock.type} available at {lock.base}"]
    if model.settings.fixed:
        given.append("one allocation for all days")
    elif not model.tables.aircraft[lock.type].military and model.settings.shortest_lease > 1:
        given.append(f"leases of at least {model.settings.shortest_lease} days")
    return f"cannot be met{beside}, given {' and '.join(given)}"
