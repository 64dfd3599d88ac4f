"""Distances, and the quickest way between two bases within an aircraft's range."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import networkx as nx

from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.records import Aircraft, Base, Track

EARTH_RADIUS_NM = 3440.065


def great_circle(one: Base | Track, other: Base | Track) -> float:
    """Return the distance in nautical miles."""
    north, south = math.radians(one.latitude), math.radians(other.latitude)
    east = math.radians(one.longitude - other.longitude)
    haversine = math.sin((north - south) / 2) ** 2
    haversine += math.cos(north) * math.cos(south) * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_NM * math.asin(min(1.0, math.sqrt(haversine)))


class _Start(NamedTuple):
    place: str


class Airways:
    """The network of bases and refuelling tracks."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.places: dict[str, Base | Track] = {**tables.bases, **tables.tracks}
        # Most bases are not en-route stops, so each base has a separate node for departures.
        # A search then looks only at the legs from its start, en-route bases and tracks.
        self._graph = nx.DiGraph()
        for here, place in self.places.items():
            legs = {there: self.miles(here, there) for there in self.places if there != here}
            onward = isinstance(place, Track) or place.en_route
            for node in [_Start(here), *([here] if onward else [])]:
                self._graph.add_node(node)
                self._graph.add_weighted_edges_from(((node, *leg) for leg in legs.items()), "miles")
        self._found: dict[tuple[Any, ...], dict[str, list[str]]] = {}

    def miles(self, one: str, other: str) -> float:
        return great_circle(self.places[one], self.places[other])

    def may_land(self, aircraft: Aircraft, base: str) -> bool:
        return aircraft.military or self.tables.bases[base].civil

    def path(
        self, aircraft: Aircraft, start: str, end: str, reach: float, tracks: tuple[str, ...] = ()
    ) -> list[str] | None:
        """Return the places after `start` on the quickest way whose legs are all within reach."""
        if start == end:
            return []
        bases = self.tables.bases

        def hours(here: str | _Start, there: str, edge: dict[str, float]) -> float | None:
            if edge["miles"] > reach:
                return None
            if there not in bases:
                allowed = there in tracks and here not in self.tables.tracks
                return edge["miles"] / aircraft.speed if allowed else None
            if not self.may_land(aircraft, there):
                return None
            return edge["miles"] / aircraft.speed + aircraft.ground_time

        key = (aircraft.type, start, reach, tracks)
        if key not in self._found:
            self._found[key] = nx.single_source_dijkstra_path(
                self._graph, _Start(start), weight=hours
            )
        path = self._found[key].get(end)
        if path is None or sum(p in bases for p in path[1:-1]) > self.tables.settings.most_stops:
            return None
        return path[1:]
