"""Who can carry what: the flows of cargo, the routes that serve them, and the pools of aircraft."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from pbnb_airlift.network.routes import Hold, Route, RouteMaker
from pbnb_airlift.tables.faults import Faults, fold
from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.records import CARGO, MISSIONS, Aircraft, Channel, Contingency, Fleet


class Flow(NamedTuple):
    """One kind of cargo, to be carried from one base to another."""

    mission: str
    name: str
    origin: str
    destination: str
    cargo: str
    #: A channel's mean for a day, or all of a contingency's.
    tons: float
    row: Channel | Contingency
    column: str
    #: A channel's tons that are already waiting on day 1.
    waiting: float = 0.0

    @property
    def ready(self) -> int:
        """The first day on which it can be loaded, counted from 0."""
        return max(self.row.ready_day - 1, 0) if isinstance(self.row, Contingency) else 0


class Carriage(NamedTuple):
    """A flow's trip from origin to destination, or the part of it into or out of a hub."""

    flow: int
    part: Literal["direct", "into hub", "out of hub"]
    #: Whether the aircraft must be military or civil. None allows both.
    military: bool | None


class Load(NamedTuple):
    """A flow that a route can carry, and the two stops between which it does."""

    carriage: Carriage
    hold: Hold
    loaded: int
    unloaded: int


class Pool(NamedTuple):
    """A fleet's aircraft on one mission: what stage 1 allocates, or stage 2 rents."""

    fleet: Fleet
    aircraft: Aircraft
    mission: str


@dataclass(frozen=True)
class Network:
    """All that does not depend on the horizon or the scenario."""

    tables: Tables
    maker: RouteMaker
    flows: list[Flow]
    routes: dict[Route, list[Load]]
    allocated: list[Pool]
    rented: list[Pool]

    @property
    def pools(self) -> list[Pool]:
        return [*self.allocated, *self.rented]

    def pools_of(self, fleet: Fleet) -> list[int]:
        """Return a fleet's places among the allocated pools, which are a plan's rows."""
        return [at for at, pool in enumerate(self.allocated) if pool.fleet is fleet]

    def with_pools(self, wanted: Collection[tuple[str, str, str]]) -> Network:
        """Add pools that have no route left, but that an earlier plan allocated."""
        names = {(p.fleet.type, p.fleet.base, p.mission) for p in self.allocated} | set(wanted)
        folded = {(fold(type_), fold(base), mission) for type_, base, mission in names}
        pools = [
            Pool(fleet, self.tables.aircraft[fleet.type], mission)
            for fleet in self.tables.fleets
            for mission in MISSIONS
            if (fold(fleet.type), fold(fleet.base), mission) in folded
        ]
        return replace(self, allocated=[pool for pool in pools if not pool.aircraft.rented])


Lanes = dict[tuple[str, str, str], list[Carriage]]


def list_flows(tables: Tables) -> list[Flow]:
    weight = dict.fromkeys(CARGO, 1.0) | {"passengers": tables.settings.passenger_tons}
    flows = []
    for row in tables.channels:
        out, back = (row.origin, row.destination), (row.destination, row.origin)
        for column, ends, left in (
            ("outbound", out, row.backlog_out),
            ("inbound", back, row.backlog_in),
        ):
            tons, waiting = getattr(row, column) * weight[row.cargo], left * weight[row.cargo]
            if tons or waiting:
                name = " > ".join(ends)
                flows.append(Flow("channel", name, *ends, row.cargo, tons, row, column, waiting))
    for each in tables.contingencies:
        for cargo in CARGO:
            if tons := getattr(each, cargo) * weight[cargo]:
                ends = (each.origin, each.destination)
                flows.append(Flow("contingency", each.name, *ends, cargo, tons, each, cargo))
    return flows


def build_network(tables: Tables, faults: Faults) -> Network:
    """Find the routes, and add a fault for each demand that none of them serves."""
    maker, flows = RouteMaker(tables), list_flows(tables)
    lanes = _lanes(tables, flows)
    listed = {r: row for row in tables.routes for r in maker.listed_routes(row, faults)}
    found = [*listed, *(_generate(maker, lanes, flows) if tables.settings.generate_routes else [])]
    distinct = {(r.fleet, r.mission, r.places, r.holds, r.saam): r for r in reversed(found)}
    loads = {route: _loads(tables, route, lanes, flows) for route in reversed(distinct.values())}
    parts = {load.carriage[:2] for each in loads.values() for load in each}
    through = {flow for flow, part in parts if part == "into hub" and (flow, "out of hub") in parts}
    routes = {}
    for route, each in loads.items():
        usable = [x for x in each if x.carriage.part == "direct" or x.carriage.flow in through]
        if usable or route.saam:
            routes[route] = usable
    for mission in MISSIONS:
        passed = {place for route in routes if route.mission == mission for place in route.places}
        for track in tables.tracks:
            if track in passed:
                routes.update({route: [] for route in maker.tanker_routes(mission, track)})
    flown = {(route.fleet, route.mission) for route in routes}
    pools = [
        Pool(fleet, tables.aircraft[fleet.type], mission)
        for fleet in tables.fleets
        for mission in MISSIONS
        if (fleet, mission) in flown
    ]
    allocated = [pool for pool in pools if not pool.aircraft.rented]
    rented = [pool for pool in pools if pool.aircraft.rented]
    network = Network(tables, maker, flows, routes, allocated, rented)
    _check_served(network, faults)
    if not faults.lines:
        for row in tables.routes:
            if not any(listed.get(route) is row for route in routes):
                faults.warn(f"{row.table}, row {row.row}: serves no demand")
    return network


def _lanes(tables: Tables, flows: list[Flow]) -> Lanes:
    """Return what must be carried, by mission and pair of bases."""
    lanes: Lanes = defaultdict(list)
    for index, flow in enumerate(flows):
        start, end = tables.bases[flow.origin], tables.bases[flow.destination]
        lanes[flow.mission, start.base, end.base].append(Carriage(index, "direct", None))
        hub = start.hub or end.hub
        if start.civil != end.civil and hub and hub not in (start.base, end.base):
            lanes[flow.mission, start.base, hub].append(Carriage(index, "into hub", end.civil))
            lanes[flow.mission, hub, end.base].append(Carriage(index, "out of hub", start.civil))
    return dict(lanes)


def _fits(tables: Tables, aircraft: Aircraft, carriage: Carriage, flows: list[Flow]) -> bool:
    room = aircraft.room(flows[carriage.flow].cargo, tables.settings.passenger_tons)
    return room > 0 and carriage.military in (None, aircraft.military)


def _generate(maker: RouteMaker, lanes: Lanes, flows: list[Flow]) -> list[Route]:
    tables = maker.tables
    routes: list[Route] = []
    for aircraft in tables.aircraft.values():
        wanted = [
            lane
            for lane, carriages in lanes.items()
            if any(_fits(tables, aircraft, each, flows) for each in carriages)
            and all(maker.airways.may_land(aircraft, base) for base in lane[1:])
        ]
        for mission, start, end in wanted:
            two_way = mission == "channel" and (mission, end, start) in wanted
            if not two_way or start < end:
                routes += maker.cargo_routes(aircraft, mission, start, end, two_way)
    return routes + [route for saam in tables.saams for route in maker.saam_routes(saam)]


def _loads(tables: Tables, route: Route, lanes: Lanes, flows: list[Flow]) -> list[Load]:
    loads = []
    for hold in route.holds:
        stops = range(hold.first, hold.last + 1)
        # A positioning SAAM aircraft takes channel cargo between any two stops that it makes.
        ends = [(a, b) for a in stops for b in stops if a < b] if route.saam else [hold[:2]]
        for first, last in ends if hold.tons * hold.share else []:
            mission = "channel" if route.saam else route.mission
            for carriage in lanes.get((mission, route.places[first], route.places[last]), []):
                if _fits(tables, route.aircraft, carriage, flows):
                    loads.append(Load(carriage, hold, first, last))
    return loads


def _check_served(network: Network, faults: Faults) -> None:
    tables = network.tables
    served = {load.carriage.flow for loads in network.routes.values() for load in loads}
    types = [tables.aircraft[fleet.type] for fleet in tables.fleets]
    advice = "check ranges, en-route bases, where civil aircraft may land, and most_stops"
    for index, flow in enumerate(network.flows):
        if index not in served:
            cause = f"no aircraft can carry {flow.cargo} from {flow.origin} to {flow.destination}"
            roomy = any(aircraft.room(flow.cargo, 1) for aircraft in types)
            why = advice if roomy else "no type in fleet.csv has room for it"
            flow.row.fault(faults, flow.column, f"{cause}; {why}")
    flown = {route.saam for route in network.routes}
    for saam in tables.saams:
        if saam not in flown:
            based = any(aircraft.type == saam.type for aircraft in types)
            why = advice if based else "fleet.csv has none"
            cause = f"no {saam.type} can fly from {saam.origin} to {saam.destination}; {why}"
            saam.fault(faults, "type", cause)
    if not network.allocated and not faults.lines:
        cause = "no military or leased aircraft has a demand to serve, so there is nothing to plan"
        faults.add(Fleet.table, None, None, cause)
