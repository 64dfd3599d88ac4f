"""The model's columns and their costs, with the paper's symbols. Days count from 0."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pbnb_airlift.model.legs import Legs
from pbnb_airlift.model.penalties import Penalties
from pbnb_airlift.model.program import Ints, Labels, Program
from pbnb_airlift.model.scenarios import usual_outcome
from pbnb_airlift.network.flows import Load, Network, Pool
from pbnb_airlift.network.routes import Route
from pbnb_airlift.tables.records import Contingency

#: The program counts money in thousands of dollars, which keeps its coefficients near 1.
DOLLARS = 1000.0
WHOLE_HORIZON = np.array([-1])


class Daily(NamedTuple):
    """A column for each of a run of days."""

    days: Ints
    columns: Ints

    def on(self, days: Ints) -> Ints:
        return self.columns[days - self.days[0]] if len(days) else days


class Station(NamedTuple):
    """A crew station's balances, and its columns of rested and lacking crews."""

    rows: Ints
    rested: Ints
    short: Ints


class Model:
    """The columns, to which each family of constraints adds its rows."""

    def __init__(self, network: Network, penalties: Penalties) -> None:
        self.network, self.penalties = network, penalties
        self.tables, self.settings = network.tables, network.tables.settings
        self.days = np.arange(self.settings.days)
        self.program = Program(usual_outcome(self.tables))
        self.label = Labels()
        #: For the report: the columns that make up each kind of cost, and the rows that may bind.
        self.accounts: dict[str, list[Ints]] = defaultdict(list)
        self.time_rows: dict[Pool, Ints] = {}
        self.flying_rows: dict[Pool, Ints] = {}
        self.crew_stations: dict[tuple[str, str], Station] = {}
        #: y[pool, day]. A fixed allocation has one column for all of a pool's days.
        self.allocation = np.array([self._allocate(pool) for pool in network.allocated])
        self.rentals: dict[Pool, Ints] = {}
        self.sorties: dict[Route, Daily] = {}
        self.cargo: dict[Route, list[tuple[Load, Daily]]] = {}
        self.backlog: list[Daily] = []
        self.missed: list[Daily] = []

    def columns(
        self, account: str, stem: str, days: Ints, dollars: ArrayLike = 0, upper: float = np.inf
    ) -> Ints:
        columns = self.program.columns(stem, days, np.divide(dollars, DOLLARS), upper)
        self.accounts[account].append(columns)
        return columns

    def pool_name(self, pool: Pool) -> str:
        return f"{self.label(pool.fleet.type)}_{self.label(pool.fleet.base)}_{pool.mission}"

    def _allocate(self, pool: Pool) -> Ints:
        days = WHOLE_HORIZON if self.settings.fixed else self.days
        rate = pool.aircraft.daily_rate * len(self.days) / len(days)
        stem = f"y_{self.pool_name(pool)}"
        columns = self.columns("Advance leases", stem, days, rate, pool.fleet.aircraft or 0)
        return np.broadcast_to(columns, self.days.shape)

    def add_second_stage(self) -> None:
        """Add rentals ŷ, sorties x, cargo z, backlogs u and missed SAAMs."""
        self.program.end_first_stage()
        for pool in self.network.rented:
            most = np.inf if pool.fleet.aircraft is None else pool.fleet.aircraft
            stem, rate = f"rent_{self.pool_name(pool)}", pool.aircraft.daily_rate
            self.rentals[pool] = self.columns("Short-notice rentals", stem, self.days, rate, most)
        for number, route in enumerate(self.network.routes, 1):
            self._add_route(number, route)
        for index in range(len(self.network.flows)):
            self._add_backlog(index)
        for saam in self.tables.saams:
            stem, penalty = f"missed_{self.label(saam.name)}", self.penalties.missed[saam]
            self.missed.append(
                Daily(self.days, self.columns("Missed SAAMs", stem, self.days, penalty))
            )
        self.legs = Legs(self.sorties, self.tables.bases)

    def _add_route(self, number: int, route: Route) -> None:
        """Add a route's sorties, only on days from which they can serve a demand in time."""
        horizon, loads = len(self.days), self.network.routes[route]
        launches = [
            np.arange(
                max(
                    0,
                    self.network.flows[load.carriage.flow].ready - route.departure_day(load.loaded),
                ),
                horizon - route.arrival_day(load.unloaded),
            )
            for load in loads
        ]
        if route.saam or route.tanker:
            days = np.arange(horizon - route.arrival_day(1 if route.tanker else route.handover))
            launches = [each[each < len(days)] for each in launches]
        else:
            useful = np.concatenate(launches)
            days = np.arange(useful.min(), useful.max() + 1) if len(useful) else useful
        if not len(days):
            return
        cost = route.aircraft.operating_cost * route.flying_hours
        self.sorties[route] = Daily(
            days, self.columns("Military flying", f"x_r{number}", days, cost)
        )
        self.cargo[route] = [
            (load, Daily(each, self.program.columns(f"z_r{number}_l{index}", each)))
            for index, (load, each) in enumerate(zip(loads, launches, strict=True), 1)
            if len(each)
        ]

    def _add_backlog(self, index: int) -> None:
        """Each day's backlog pays that day's rate, and the last day's the non-delivery penalty."""
        flow, settings = self.network.flows[index], self.settings
        days = self.days[flow.ready :]
        share = np.full(len(days), settings.late_share)
        if isinstance(flow.row, Contingency):
            # What waits at the end of the due day arrives at least one day late.
            overdue = days + 2 - flow.row.due_day
            share[overdue <= 0] = 0
            share[overdue > settings.late_days] = settings.very_late_share
        very = share > settings.late_share
        share[-1:], very[-1:] = 1, False
        cost = share * self.penalties.undelivered[flow.cargo] / DOLLARS
        columns = self.program.columns(f"backlog_f{index + 1}", days, cost)
        self.accounts["Late cargo"].append(columns[:-1][~very[:-1]])
        self.accounts["Very late cargo"].append(columns[very])
        self.accounts["Undelivered cargo"].append(columns[-1:])
        self.backlog.append(Daily(days, columns))
