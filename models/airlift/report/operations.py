"""What is flown, rented and left waiting under a plan, read from the second-stage solutions."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

import pbnb
from pbnb_airlift.model import plans
from pbnb_airlift.model.allocations import POOL_HEADINGS, pool_cells
from pbnb_airlift.model.program import Ints, scenario_labels
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.model.variables import DOLLARS
from pbnb_airlift.tables.records import Fleet
from pbnb_airlift.tables.spreadsheet import csv_bytes

#: A row with less slack than this, in hours or crews, counts as binding.
TIGHT = 1e-4


class FleetUse(NamedTuple):
    """Expected shares, from 0 to 1."""

    fleet: Fleet
    #: The share of the allocated hours that is spent away.
    used: float
    #: The share of days on which the whole fleet is allocated and some mission has none to spare.
    binds: float
    #: The chance that some mission uses all its flying hours.
    flying_binds: float


class CrewUse(NamedTuple):
    type: str
    station: str
    #: The expected share of days on which departures take the last rested crew.
    binds: float
    shortage: float


class Spread(NamedTuple):
    expected: float
    worst: float


@dataclass(frozen=True)
class Operations:
    """Every column's value in every scenario."""

    study: Study
    plan: Floats
    values: Floats

    @classmethod
    def of(cls, study: Study, evaluation: pbnb.Evaluation | pbnb.Result) -> Operations:
        place = {name: at for at, name in enumerate(study.model.program.column_names)}
        values = np.zeros((len(study.scenarios.names), len(place)))
        for row, label in zip(values, scenario_labels(study.scenarios), strict=True):
            solution = evaluation.first_stage | (evaluation.second_stage or {})[label]
            row[[place[name] for name in solution]] = list(solution.values())
        plan = plans.from_columns(study.model, evaluation.first_stage)
        return cls(study, plan, np.maximum(values, 0, out=values))

    def spread(self, columns: Ints) -> Spread:
        totals = self.values[:, columns].sum(axis=1)
        return Spread(float(totals @ self.study.scenarios.probabilities), float(totals.max()))

    def costs(self) -> dict[str, float]:
        """Return expected dollars by kind. They add up to the plan's expected cost."""
        model = self.study.model
        spent = DOLLARS * model.program.costs() * (self.study.scenarios.probabilities @ self.values)
        costs = {kind: float(spent[self.account(kind)].sum()) for kind in list(model.accounts)}
        # A channel's very late column holds only a surcharge, so the two are reported together.
        costs["Late cargo"] = costs.get("Late cargo", 0.0) + costs.pop("Very late cargo", 0.0)
        return costs

    def shortfalls(self) -> dict[str, Spread]:
        model = self.study.model
        charged = model.program.costs() > 0
        waiting = np.concatenate([np.zeros(0, int), *(each.columns[:-1] for each in model.backlog)])
        columns = {
            "Late cargo, ton-days": waiting[charged[waiting]],
            "Of which very late": self.account("Very late cargo"),
            "Undelivered at the end, tons": self.account("Undelivered cargo"),
            "Missed SAAMs": self.account("Missed SAAMs"),
            "Short-notice rentals, aircraft-days": self.account("Short-notice rentals"),
        }
        return {name: self.spread(each) for name, each in columns.items()}

    def rentals_csv(self) -> bytes:
        calendar = self.study.model.calendar
        rows = [
            (*pool_cells(pool), *calendar.cells(day), round(mean, 4), round(worst, 4))
            for pool, columns in self.study.model.rentals.items()
            for day, (mean, worst) in enumerate(map(self.spread, columns[:, None]))
        ]
        figures = ["expected (aircraft)", "worst (aircraft)"]
        return csv_bytes([*POOL_HEADINGS, *calendar.headings(), *figures], rows)

    def flights_csv(self, scenario: int) -> bytes:
        """List one scenario's sorties, by the day of their launch and then by route."""
        model, values, rows = self.study.model, self.values[scenario], []
        for route, (days, sorties) in model.sorties.items():
            tons = np.zeros(len(model.days))
            for _, carried in model.cargo[route]:
                tons[carried.days] += values[carried.columns]
            task = "tanker" if route.tanker else route.saam.name if route.saam else "cargo"
            named = (
                route.fleet.type,
                route.fleet.base,
                route.mission,
                task,
                " > ".join(place for place, _ in groupby(route.places)),
            )
            for day, count in zip(days.tolist(), values[sorties].round(3).tolist(), strict=True):
                if count:
                    rows.append((*model.calendar.cells(day), *named, count, round(tons[day], 2)))
        header = [*model.calendar.headings(), *POOL_HEADINGS, "task", "route", "sorties", "tons"]
        return csv_bytes(header, sorted(rows))

    def binding(self) -> tuple[list[FleetUse], list[CrewUse]]:
        """Return the fleets and the crew stations, those that bind most often first."""
        model, scenarios = self.study.model, self.study.scenarios
        constant, pools = model.program.constant_matrix(), model.network.allocated
        time = np.array([model.time_rows[pool] for pool in pools])
        flying = np.concatenate([model.flying_rows[pool] for pool in pools])
        fleets = {f: own for f in model.tables.fleets if (own := model.network.pools_of(f))}
        reserves = plans.reserves(model, self.plan)
        by_fleet, by_station = np.zeros((len(fleets), 4)), np.zeros(len(model.crew_stations))
        for index, values in enumerate(self.values):
            varying = model.program.varying_matrix(scenarios.outcome(index))
            taken, net = varying.maximum(0) @ values, varying @ values + constant @ values
            full = (net[time] > -TIGHT) & (taken[time] > TIGHT)
            flown_out = (net[flying] > -TIGHT) & (self.plan.sum(axis=1) > 0)
            chance = scenarios.probabilities[index]
            for totals, (fleet, own) in zip(by_fleet, fleets.items(), strict=True):
                all_allocated = reserves[fleet] < TIGHT
                away, spare = taken[time[own]].sum(), -net[time[own]].sum()
                binds = (full[own].any(axis=0) & all_allocated).mean()
                totals += chance * np.array([away, away + spare, binds, flown_out[own].any()])
            for at, station in enumerate(model.crew_stations.values()):
                empty = (values[station.rested] < TIGHT) & (taken[station.rows] > TIGHT)
                by_station[at] += chance * empty.mean()
        uses = [
            FleetUse(fleet, away / offered if offered else 0.0, binds, flying_binds)
            for fleet, (away, offered, binds, flying_binds) in zip(fleets, by_fleet, strict=True)
        ]
        crews = [
            CrewUse(*key, binds, self.spread(station.short).expected)
            for (key, station), binds in zip(model.crew_stations.items(), by_station, strict=True)
        ]
        return sorted(uses, key=lambda use: -use.binds), sorted(crews, key=lambda use: -use.binds)

    def account(self, kind: str) -> Ints:
        return np.concatenate([np.zeros(0, int), *self.study.model.accounts.get(kind, [])])
