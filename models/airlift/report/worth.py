"""What one more aircraft or crew would save, from the prices of the recourse."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pbnb_airlift.model import plans
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.variables import DOLLARS, Model
from pbnb_airlift.tables.records import Fleet

#: At a plan itself, the prices may be those of one aircraft fewer. So they are taken with this
#: much more of every pool.
NUDGE = 0.01


class Worth(NamedTuple):
    """Dollars over the whole plan. They are rates at the margin, which a whole one may not earn."""

    fleet: Fleet
    #: One more aircraft with its crews, on the mission where it saves most, less its lease.
    aircraft: float
    mission: str
    #: None without crews.
    crew: float | None


def worth_of_more(model: Model, plan: Floats, duals: Mapping[str, Any]) -> list[Worth]:
    """Return the fleets, those that are worth most first."""
    names, reserves, found = model.program.column_names, plans.reserves(model, plan), []
    reduced = np.array(
        [[duals["columns"].get(names[at], 0.0) for at in pool] for pool in model.allocation]
    )
    savings = -DOLLARS * (
        reduced[:, 0] if model.settings.fixed else reduced[:, model.open_days].sum(axis=1)
    )
    for fleet in model.tables.fleets:
        if not (pools := model.network.pools_of(fleet)):
            continue
        best, crew = pools[int(savings[pools].argmax())], None
        if fleet.type in model.crew_totals:
            row = model.program.row_names[model.crew_totals[fleet.type]]
            prices = (each["rows"].get(row, 0.0) for each in duals["scenarios"].values())
            crew = max(0.0, -DOLLARS * sum(prices))
        # An aircraft that is in reserve throughout already offers whatever another would.
        saving = max(0.0, savings[best]) if reserves[fleet][model.open_days].min() < 1 else 0.0
        found.append(Worth(fleet, saving, model.network.allocated[best].mission, crew))
    return sorted(found, key=lambda each: -each.aircraft)
