"""The model's columns and their costs, with the paper's symbols. Days count from 0."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pbnb_airlift.model.legs import Legs
from pbnb_airlift.model.penalties import Penalties
from pbnb_airlift.model.program import Ints, Labels, Program
from pbnb_airlift.model.scenarios import Floats, usual_outcome
from pbnb_airlift.network.flows import Flow, Load, Network, Pool
from pbnb_airlift.network.routes import Route
from pbnb_airlift.tables.records import Contingency, Fleet
from pbnb_airlift.tables.schedule import Lock, covers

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


class Published(NamedTuple):
    """The plan that a re-plan departs from, by pool and day, and the first day that may change."""

    plan: Floats
    today: int


class Model:
    """The columns, to which each family of constraints adds its rows."""

    def __init__(
        self,
        network: Network,
        penalties: Penalties,
        published: Published | None = None,
        ruled: bool = True,
    ) -> None:
        """Unless it is `ruled`, the model takes any allocation, and serves to price one."""
        self.network, self.penalties = network, penalties
        self.published, self.ruled = published, ruled
        self.tables, self.settings = network.tables, network.tables.settings
        self.days = np.arange(self.settings.days)
        self.calendar = self.settings.calendar
        #: The days whose allocation is still to be chosen.
        self.open_days = self.days[published.today if published else 0 :]
        self.program = Program(usual_outcome(self.tables))
        self.label = Labels()
        #: For the report: the columns that make up each kind of cost, and the rows that may bind.
        self.accounts: dict[str, list[Ints]] = defaultdict(list)
        self.time_rows: dict[Pool, Ints] = {}
        self.flying_rows: dict[Pool, Ints] = {}
        self.crew_stations: dict[tuple[str, str], Station] = {}
        self.crew_totals: dict[str, int] = {}
        #: Stage 1's other columns, each with the function that gives their values under a plan.
        self.derived: list[tuple[Ints, Callable[[Floats], Floats]]] = []
        #: y[pool, day]. A fixed allocation has one column for all of a pool's days.
        self.allocation = np.array([self._allocate(*each) for each in enumerate(network.allocated)])
        self.rentals: dict[Pool, Ints] = {}
        self.sorties: dict[Route, Daily] = {}
        self.cargo: dict[Route, list[tuple[Load, Daily]]] = {}
        self.backlog: list[Daily] = []
        self.missed: list[Daily] = []
        #: For each flow that is due after the horizon, the tons that cannot be flown by then.
        self.lost_later: dict[int, int] = {}

    def columns(
        self,
        account: str,
        stem: str,
        days: Ints,
        dollars: ArrayLike = 0,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        columns = self.program.columns(stem, days, np.divide(dollars, DOLLARS), upper)
        self.accounts[account].append(columns)
        return columns

    def fleet_name(self, fleet: Fleet) -> str:
        return f"{self.label(fleet.type)}_{self.label(fleet.base)}"

    def pool_name(self, pool: Pool) -> str:
        return f"{self.fleet_name(pool.fleet)}_{pool.mission}"

    def locks_on(self, fleet: Fleet, mission: str) -> Iterator[Lock]:
        key = fleet.type, fleet.base, mission
        return (row for row in self.tables.locks if (row.type, row.base, row.mission) == key)

    def limits(self, fleet: Fleet, mission: str = "") -> tuple[Floats, Floats]:
        """Return each day's least and most aircraft on one mission, or on all together."""
        least, most = np.zeros(len(self.days)), self.tables.available(fleet, self.days)
        for lock in self.locks_on(fleet, mission):
            held = covers(lock.first_day, lock.last_day, self.days)
            least[held] = np.maximum(least[held], lock.least or 0)
            most[held] = np.minimum(most[held], np.inf if lock.most is None else lock.most)
        if self.settings.fixed:
            return least.max(keepdims=True), most.min(keepdims=True)
        return least, most

    def _allocate(self, at: int, pool: Pool) -> Ints:
        days = WHOLE_HORIZON if self.settings.fixed else self.days
        rate = pool.aircraft.daily_rate * len(self.days) / len(days) / DOLLARS
        least, most = self.limits(pool.fleet, pool.mission)
        if self.published:
            plan, today = self.published
            least[:today] = most[:today] = plan[at, :today]
        if not self.ruled:
            least[:], most[:] = 0, np.inf
        columns = self.program.columns(f"y_{self.pool_name(pool)}", days, rate, most, least, True)
        self.accounts["Advance leases"].append(columns)
        return np.broadcast_to(columns, self.days.shape)

    def is_due_later(self, flow: Flow) -> bool:
        """Say whether cargo that is left on the last day may still be flown in time."""
        is_later = isinstance(flow.row, Contingency) and flow.row.due_day > len(self.days)
        return is_later and self.settings.version > 1

    def add_second_stage(self) -> None:
        """Add rentals ŷ, sorties x, cargo z, backlogs u and missed SAAMs."""
        for pool in self.network.rented:
            most = self.tables.available(pool.fleet, self.days)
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
        most = self._unless_closed(route, days)
        sorties = self.columns("Military flying", f"x_r{number}", days, cost, most)
        self.sorties[route] = Daily(days, sorties)
        self.cargo[route] = [
            (load, Daily(each, self.program.columns(f"z_r{number}_l{index}", each)))
            for index, (load, each) in enumerate(zip(loads, launches, strict=True), 1)
            if len(each)
        ]

    def _unless_closed(self, route: Route, launches: Ints) -> Floats:
        """Return the most sorties on each day: none if one would land or take off in a closure."""
        most, places = np.full(len(launches), np.inf), route.places
        for row in self.tables.closures:
            for stop in (at for at, place in enumerate(places) if place == row.base):
                lags = [route.arrival_day(stop)] if stop else []
                lags += [route.departure_day(stop)] if stop < len(places) - 1 else []
                for lag in lags:
                    most[covers(row.first_day, row.last_day, launches + lag)] = 0
        return most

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
        is_later = self.is_due_later(flow)
        share[-1:], very[-1:] = not is_later, False
        cost = share * self.penalties.undelivered[flow.cargo] / DOLLARS
        columns = self.program.columns(f"backlog_f{index + 1}", days, cost)
        self.accounts["Late cargo"].append(columns[:-1][~very[:-1]])
        self.accounts["Very late cargo"].append(columns[very])
        self.accounts["Undelivered cargo"].append(columns[:0] if is_later else columns[-1:])
        self.backlog.append(Daily(days, columns))
