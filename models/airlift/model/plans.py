"""An allocation as an array by pool and day, and as the engine's columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pbnb_airlift.model.rules import DEPARTURES
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.variables import Model
from pbnb_airlift.tables.records import Fleet


def from_columns(model: Model, first_stage: Mapping[str, float]) -> Floats:
    names = model.program.column_names
    plan = np.array([[first_stage[names[column]] for column in pool] for pool in model.allocation])
    return plan.round(9) + 0.0


def to_columns(model: Model, plan: Floats) -> dict[str, float]:
    return dict(zip(model.program.column_names, _values(model, plan).tolist(), strict=False))


def _values(model: Model, plan: Floats) -> Floats:
    values = np.zeros(model.program.first_columns)
    values[model.allocation] = plan
    for columns, derive in model.derived:
        values[columns] = derive(plan)
    return values


def short_leases(model: Model, plan: Floats) -> list[Fleet]:
    """Return the fleets in which some lease is shorter than the settings allow."""
    length, found = min(model.settings.shortest_lease, len(model.days)), []
    for fleet in model.tables.fleets:
        leased = np.append(plan[model.network.pools_of(fleet)].sum(axis=0), np.zeros(length))
        starts = np.maximum(np.diff(leased, prepend=0), 0)
        running = np.convolve(starts, np.ones(length))[: len(leased)]
        if not model.tables.aircraft[fleet.type].military and (running > leased + 1e-9).any():
            found.append(fleet)
    return found


def nearest_to_published(model: Model) -> Floats:
    """Return the plan that departs least from the published one, under the tables as they are."""
    cost = np.zeros(model.program.first_columns)
    cost[np.concatenate(model.accounts[DEPARTURES])] = 1
    values = model.program.first_stage().cheapest(cost)
    assert values is not None, "the locks have been checked"
    return values[model.allocation]


def reserves(model: Model, plan: Floats) -> dict[Fleet, Floats]:
    """Return each fleet's aircraft that are available and not allocated, by day."""
    return {
        fleet: np.maximum(model.tables.available(fleet, model.days) - plan[pools].sum(axis=0), 0)
        for fleet in model.tables.fleets
        if (pools := model.network.pools_of(fleet)) or model.tables.aircraft[fleet.type].military
    }


def count_changes(plan: Floats) -> tuple[int, int]:
    """Return in how many day-to-day steps a plan changes, and how many its used pools have."""
    steps = np.diff(plan[plan.any(axis=1)], axis=1)
    return int(np.count_nonzero(steps)), steps.size


def with_spares_assigned(model: Model, plan: Floats) -> Floats:
    """Share out idle military aircraft in proportion to each mission's allocation.

    They cost nothing, so a planner would not leave them idle, but a solver that sees only mean
    demand may. Comparing with its raw plan would overstate what planning for uncertainty saves.
    Where changes cost money, only aircraft that are idle on every day are shared.
    """
    plan = plan.copy()
    spans = [model.days] if model.settings.change_cost else list(model.days[:, None])
    for fleet in model.tables.fleets:
        pools = model.network.pools_of(fleet)
        if not pools or not model.tables.aircraft[fleet.type].military:
            continue
        weights = plan[pools].sum(axis=1) + 1e-6
        missions = [model.network.allocated[at].mission for at in pools]
        room = np.array([model.limits(fleet, mission)[1] for mission in missions]) - plan[pools]
        idle = model.limits(fleet)[1] - plan[pools].sum(axis=0)
        for days in spans:
            given, most = np.zeros(len(pools)), room[:, days].min(axis=1)
            for _ in range(int(min(idle[days].min(), most.sum()) + 1e-6)):
                given[
                    np.argmax(np.where(given + 1 <= most + 1e-6, weights / (2 * given + 1), 0))
                ] += 1
            plan[np.ix_(np.array(pools), days)] += given[:, None]
    return plan
