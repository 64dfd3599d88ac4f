"""Routes from a home base and back: when they pass each place, and what they can carry."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from pbnb_airlift.network.paths import Airways
from pbnb_airlift.tables.faults import Faults, fold, near
from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.records import Aircraft, Fleet, ListedRoute, Saam


class Stop(NamedTuple):
    """A base or a track, with hours from the launch."""

    place: str
    arrives: float
    departs: float


class Hold(NamedTuple):
    """The room aboard between two stops, given by their places in the route."""

    first: int
    last: int
    tons: float
    #: A SAAM aircraft offers only a share of its room.
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class Route:
    """One way for a fleet to fly a mission. It starts at hour 0 of its launch day."""

    fleet: Fleet
    aircraft: Aircraft
    mission: str
    stops: tuple[Stop, ...]
    flying_hours: float
    holds: tuple[Hold, ...] = ()
    saam: Saam | None = None
    #: The stop at which the SAAM's customer takes the aircraft.
    handover: int = 0
    tanker: bool = False

    @property
    def places(self) -> tuple[str, ...]:
        return tuple(stop.place for stop in self.stops)

    @property
    def hours(self) -> float:
        return self.stops[-1].arrives

    def arrival_day(self, stop: int) -> int:
        return int(self.stops[stop].arrives // 24)

    def departure_day(self, stop: int) -> int:
        return int(self.stops[stop].departs // 24)


class RouteMaker:
    """Generates routes, and times those that the planner lists."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.settings = tables, tables.settings
        self.airways = Airways(tables)
        self._tracks = tuple(t for t in tables.tracks if any(self.tanker_routes("channel", t)))

    def cargo_routes(
        self, aircraft: Aircraft, mission: str, origin: str, destination: str, two_way: bool
    ) -> Iterator[Route]:
        """Yield routes at full payload, with fewer stops, and refuelled in the air."""
        full = aircraft.reach(aircraft.planning_payload)
        ways = [(full, ()), (self._longest_leg(aircraft), ())]
        refuelled = [(full, self._tracks)] if aircraft.fuel_taken and self._tracks else []
        for fleet in self._homes(aircraft, *([origin, destination] if two_way else [origin])):
            out, back = origin, destination
            if two_way and self._miles(fleet.base, back) < self._miles(fleet.base, out):
                out, back = back, out
            kept: list[Route] = []
            for reach, tracks in [*ways, *refuelled]:
                parts = [self._empty(aircraft, fleet.base, out)]
                parts.append(self.airways.path(aircraft, out, back, reach, tracks))
                if two_way:
                    unaided = self.airways.path(aircraft, back, out, reach)
                    parts.append(unaided or self.airways.path(aircraft, back, out, reach, tracks))
                parts.append(self._empty(aircraft, out if two_way else back, fleet.base))
                if joined := _join(fleet.base, parts):
                    route = self._cargo_route(fleet, mission, joined[0], joined[1][:-1])
                    if not any(_no_worse(other, route) for other in kept):
                        kept.append(route)
            yield from kept

    def saam_routes(self, saam: Saam) -> Iterator[Route]:
        aircraft = self.tables.aircraft[saam.type]
        for fleet in self._homes(aircraft, saam.origin):
            ends = pairwise([fleet.base, saam.origin, saam.destination, fleet.base])
            reach = self._longest_leg(aircraft)
            if joined := _join(fleet.base, [self.airways.path(aircraft, *e, reach) for e in ends]):
                yield self._saam_route(fleet, saam, joined[0], *joined[1][:2])

    def tanker_routes(self, mission: str, track: str) -> Iterator[Route]:
        """Yield sorties to a track and straight back, within the tanker's loaded range."""
        for fleet in self.tables.fleets:
            aircraft = self.tables.aircraft[fleet.type]
            if aircraft.fuel_given and 2 * self._miles(fleet.base, track) <= aircraft.loaded_range:
                on_track = self.settings.tanker_hours_on_track
                stops, flying = self._timed(aircraft, [fleet.base, track, fleet.base], 1, on_track)
                yield Route(fleet, aircraft, mission, stops, flying + on_track, tanker=True)

    def listed_routes(self, row: ListedRoute, faults: Faults) -> list[Route]:
        """Return a row of routes.csv: one route, or one for each SAAM that it serves."""
        known = {fold(name): name for name in [*self.tables.bases, *self.tables.tracks]}
        written = [name.strip() for name in row.stops.split(">")]
        unknown = [name for name in written if fold(name) not in known]
        for name in unknown:
            row.fault(faults, "stops", f"{name!r} is no base or track{near(name, known.values())}")
        if unknown:
            return []
        places = [known[fold(name)] for name in written]
        try:
            fleet = self._check_listed(row, places)
            first = places.index(row.origin)
            last = places.index(row.destination, first)
        except ValueError as error:
            row.fault(faults, "stops", str(error))
            return []
        if row.mission != "saam":
            returns = row.mission == "channel" and row.origin in places[last:]
            marks = [first, last, *([places.index(row.origin, last)] if returns else [])]
            return [self._cargo_route(fleet, row.mission, places, marks)]
        wanted = (row.type, row.origin, row.destination)
        saams = [s for s in self.tables.saams if (s.type, s.origin, s.destination) == wanted]
        return [self._saam_route(fleet, saam, places, first, last) for saam in saams]

    def _check_listed(self, row: ListedRoute, places: list[str]) -> Fleet:
        aircraft = self.tables.aircraft[row.type]
        homes = {fleet.base: fleet for fleet in self.tables.fleets if fleet.type == row.type}
        if places[0] != places[-1] or places[0] not in homes or len(places) < 2:
            raise ValueError(f"must start and end at one home base of {row.type!r}")
        if row.origin not in places or row.destination not in places[places.index(row.origin) :]:
            raise ValueError(f"must pass {row.origin!r} and then {row.destination!r}")
        for here, there in pairwise(places):
            if self._miles(here, there) > aircraft.ferry_range:
                miles = f"{self._miles(here, there):,.0f} nm"
                raise ValueError(f"{here!r} to {there!r} is {miles}, beyond the ferry range")
            if there in self.tables.tracks:
                if not aircraft.fuel_taken or there not in self._tracks:
                    raise ValueError(f"no tanker can refuel {row.type!r} at {there!r}")
            elif not self.airways.may_land(aircraft, there):
                raise ValueError(f"civil aircraft may not land at {there!r}")
        return homes[places[0]]

    def _miles(self, one: str, other: str) -> float:
        return self.airways.miles(one, other)

    def _longest_leg(self, aircraft: Aircraft) -> float:
        return aircraft.reach(self.settings.least_payload_share * aircraft.planning_payload)

    def _empty(self, aircraft: Aircraft, start: str, end: str) -> list[str] | None:
        return self.airways.path(aircraft, start, end, aircraft.ferry_range)

    def _homes(self, aircraft: Aircraft, *starts: str) -> Iterator[Fleet]:
        fleets = [fleet for fleet in self.tables.fleets if fleet.type == aircraft.type]
        fleets.sort(key=lambda fleet: (min(self._miles(fleet.base, s) for s in starts), fleet.base))
        left = self.settings.homes_per_type
        for fleet in fleets:
            if left:
                yield fleet
                # An empty fleet must not crowd out one that can fly.
                left -= fleet.aircraft != 0

    def _timed(
        self, aircraft: Aircraft, places: list[str], waits_at: int = 0, wait: float = 0.0
    ) -> tuple[tuple[Stop, ...], float]:
        """Return the stops and the flying hours."""
        stops, flying = [Stop(places[0], 0.0, wait if waits_at == 0 else 0.0)], 0.0
        for index, (here, there) in enumerate(pairwise(places), 1):
            hours = round(self._miles(here, there) / aircraft.speed, 2)
            arrives = round(stops[-1].departs + hours, 2)
            stay = aircraft.ground_time if there in self.tables.bases else 0.0
            stops.append(Stop(there, arrives, arrives + stay + (wait if index == waits_at else 0)))
            flying += hours
        return tuple(stops), round(flying, 2)

    def _hold(self, aircraft: Aircraft, places: list[str], first: int, last: int) -> Hold:
        legs = [self._miles(*leg) for leg in pairwise(places[first : last + 1])]
        return Hold(first, last, round(aircraft.payload(max(legs, default=0)), 2))

    def _cargo_route(
        self, fleet: Fleet, mission: str, places: list[str], marks: list[int]
    ) -> Route:
        aircraft = self.tables.aircraft[fleet.type]
        holds = tuple(self._hold(aircraft, places, *ends) for ends in pairwise(marks))
        return Route(fleet, aircraft, mission, *self._timed(aircraft, places), holds)

    def _saam_route(
        self, fleet: Fleet, saam: Saam, places: list[str], first: int, last: int
    ) -> Route:
        aircraft, share = self.tables.aircraft[fleet.type], self.settings.saam_spare_share
        if last == len(places) - 1:
            # The task ends at home, and its time must still count as time away.
            places = [*places, fleet.base]
        holds = tuple(
            self._hold(aircraft, places, *ends)._replace(share=share)
            for ends in [(0, first), (last, len(places) - 1)]
        )
        stops, flying = self._timed(aircraft, places, last, saam.time_on_task)
        return Route(fleet, aircraft, "saam", stops, flying, holds, saam, first)


def _join(home: str, parts: list[list[str] | None]) -> tuple[list[str], list[int]] | None:
    """Return the places of a route, and where in it each part ends."""
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return None
    return [home, *(place for part in found for place in part)], list(accumulate(map(len, found)))


def _no_worse(one: Route, other: Route) -> bool:
    return (
        one.hours <= other.hours
        and one.flying_hours <= other.flying_hours
        and all(
            mine.tons >= theirs.tons for mine, theirs in zip(one.holds, other.holds, strict=True)
        )
    )
