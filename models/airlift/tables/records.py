"""The planner's tables: a class for each table, and a field for each column."""

from __future__ import annotations

from dataclasses import dataclass

from pbnb_airlift.tables.columns import Record, column

MISSIONS = ("channel", "contingency", "saam")
CARGO = ("bulk", "oversize", "outsize", "passengers")


@dataclass(kw_only=True, eq=False)
class Sourced(Record):
    """A row that may say where its figures come from."""

    source: str = column("text", "Where the figures come from.", default="")


@dataclass(kw_only=True, eq=False)
class Aircraft(Sourced):
    """The types of aircraft. A civil type is either leased ahead or rented at short notice."""

    table = "aircraft.csv"
    most_rows = 200
    type: str = column("name", "The type's name.")
    operator: str = column(
        "choice", "Who flies it, and on what terms.", choices=("military", "lease", "rental")
    )
    speed: float = column("number", "Block speed.", "kt", least=50, most=2000)
    planning_payload: float = column("number", "The most it carries in all.", "tons", most=1000)
    maximum_payload: float | None = column(
        "number", "Blank: the planning payload.", "tons", most=1000, default=None
    )
    loaded_range: float = column("number", "Range at maximum payload.", "nm", least=1, most=20000)
    ferry_range: float = column("number", "Range when empty.", "nm", least=1, most=20000)
    bulk: float = column("number", "Room for bulk cargo.", "tons", default=0.0)
    oversize: float = column("number", "Room for oversize cargo.", "tons", default=0.0)
    outsize: float = column("number", "Room for outsize cargo; military only.", "tons", default=0.0)
    seats: float = column("number", "Room for passengers.", default=0.0)
    ground_time: float = column("number", "At each stop.", "h", most=72, default=0.0)
    available: float = column(
        "number", "Time an aircraft can be away.", "h/day", least=1, most=24, default=24.0
    )
    utilisation: float = column(
        "number", "Flying time allowed; not for rentals.", "h/day", most=24, default=24.0
    )
    operating_cost: float = column(
        "number", "By flying hour; military only.", "$/h", most=1e7, default=0.0
    )
    daily_rate: float = column("number", "Civil only.", "$/day", most=1e8, default=0.0)
    crew_ratio: float = column("number", "Crews for each military aircraft.", most=100, default=2.0)
    fuel_given: float = column(
        "number", "By one sortie as a tanker.", "KC-10 loads", most=100, default=0.0
    )
    fuel_taken: float = column(
        "number", "At a track; 0 if it cannot refuel there.", "KC-10 loads", most=100, default=0.0
    )
    breakdown_chance: float = column(
        "number", "That an aircraft is down on a day; not for rentals.", most=1, default=0.0
    )

    @property
    def military(self) -> bool:
        return self.operator == "military"

    @property
    def rented(self) -> bool:
        return self.operator == "rental"

    def room(self, cargo: str, passenger_tons: float) -> float:
        """Return the tons of one kind of cargo that fit, before range is considered."""
        tons = self.seats * passenger_tons if cargo == "passengers" else getattr(self, cargo)
        return min(tons, self.planning_payload)

    def payload(self, leg: float) -> float:
        """Return the tons carried over a leg: it falls in a line from loaded to ferry range."""
        most = self.maximum_payload or self.planning_payload
        if leg > self.loaded_range:
            most *= max(self.ferry_range - leg, 0) / max(self.ferry_range - self.loaded_range, 1e-9)
        return min(most, self.planning_payload)

    def reach(self, tons: float) -> float:
        """Return the longest leg with a given payload."""
        most = self.maximum_payload or self.planning_payload
        return self.ferry_range - (self.ferry_range - self.loaded_range) * tons / (most or 1)


@dataclass(kw_only=True, eq=False)
class Base(Sourced):
    """Every place where aircraft land."""

    table = "bases.csv"
    most_rows = 500
    base: str = column("name", "An ICAO code, or any name if coordinates are given.")
    latitude: float = column(
        "number", "Blank: look the code up.", "degrees", least=-90, most=90, default=None
    )
    longitude: float = column(
        "number", "East is positive.", "degrees", least=-180, most=180, default=None
    )
    en_route: bool = column("switch", "Routes may stop here on their way.", default=False)
    civil: bool = column("switch", "Civil aircraft may land.", default=True)
    hub: str = column("name", "Where civil aircraft take its cargo instead.", default="")
    crew_station: bool = column("switch", "Crews change and rest here.", default=False)
    weather_chance: float = column("number", "That a day's weather is bad.", most=1, default=0.0)
    weather_delay: float = column(
        "number", "Of each departure on such a day.", "h", most=240, default=0.0
    )
    ramp: float | None = column(
        "number",
        "The most on the ground at once, on a day's average. Blank: no limit.",
        "aircraft",
        most=1e4,
        default=None,
        since=2,
    )


@dataclass(kw_only=True, eq=False)
class Track(Sourced):
    """Where tankers meet airlifters. Optional."""

    table = "tracks.csv"
    most_rows = 100
    track: str = column("name", "The track's name.")
    latitude: float = column("number", "North is positive.", "degrees", least=-90, most=90)
    longitude: float = column("number", "East is positive.", "degrees", least=-180, most=180)


@dataclass(kw_only=True, eq=False)
class Fleet(Sourced):
    """The aircraft of each type at each home base."""

    table = "fleet.csv"
    most_rows = 1_000
    type: str = column("name", "From aircraft.csv.")
    base: str = column("name", "From bases.csv.")
    aircraft: int | None = column(
        "integer",
        "How many there are, or can be leased. For a rental, the most for each mission and day, "
        "or blank for no limit.",
        most=1000,
        default=None,
    )


@dataclass(kw_only=True, eq=False)
class Channel(Sourced):
    """Daily demand between two bases, in tons or passengers. Optional."""

    table = "channels.csv"
    most_rows = 5_000
    origin: str = column("name", "From bases.csv.")
    destination: str = column("name", "From bases.csv.")
    cargo: str = column("choice", "The kind of cargo.", choices=CARGO)
    outbound: float = column("number", "Mean demand.", "tons or passengers/day", most=1e6)
    inbound: float = column(
        "number", "Mean demand on the way back.", "tons or passengers/day", most=1e6, default=0.0
    )
    variation: float = column(
        "number", "A day's standard deviation over its mean.", most=5, default=0.0
    )
    backlog_out: float = column(
        "number", "Already waiting on day 1.", "tons or passengers", most=1e6, default=0.0, since=2
    )
    backlog_in: float = column(
        "number", "The same on the way back.", "tons or passengers", most=1e6, default=0.0, since=2
    )


@dataclass(kw_only=True, eq=False)
class Contingency(Sourced):
    """Movements that may or may not be ordered. Optional."""

    table = "contingencies.csv"
    most_rows = 2_000
    name: str = column("name", "The contingency's name.")
    origin: str = column("name", "From bases.csv.")
    destination: str = column("name", "From bases.csv.")
    probability: float = column("number", "That it happens.", most=1)
    ready_day: int = column("day", "The first day it can be loaded.")
    due_day: int = column("day", "The required delivery date.")
    bulk: float = column("number", "Bulk cargo.", "tons", most=1e6, default=0.0)
    oversize: float = column("number", "Oversize cargo.", "tons", most=1e6, default=0.0)
    outsize: float = column("number", "Outsize cargo.", "tons", most=1e6, default=0.0)
    passengers: float = column("number", "Passengers.", most=1e6, default=0.0)


@dataclass(kw_only=True, eq=False)
class Saam(Sourced):
    """Special assignment airlift missions: requests for whole aircraft. Optional."""

    table = "saams.csv"
    most_rows = 2_000
    name: str = column("name", "The request's name.")
    type: str = column("name", "The type requested, from aircraft.csv.")
    origin: str = column("name", "Where the customer takes the aircraft.")
    destination: str = column("name", "Where the customer releases it.")
    requests: float = column("number", "Mean of a Poisson draw.", "aircraft/day", most=100)
    time_on_task: float = column(
        "number", "Extra time at the destination.", "h", most=720, default=0.0
    )
    first_day: int = column("day", "The first day with requests.", default=1)
    last_day: int | None = column("day", "Blank: no end.", default=None)


@dataclass(kw_only=True, eq=False)
class ListedRoute(Sourced):
    """Routes of your own, flown besides those generated. Optional."""

    table = "routes.csv"
    most_rows = 10_000
    type: str = column("name", "From aircraft.csv.")
    mission: str = column("choice", "The mission served.", choices=MISSIONS)
    origin: str = column("name", "Where the cargo is loaded, or the SAAM starts.")
    destination: str = column("name", "Where it is unloaded, or the SAAM ends.")
    stops: str = column("text", "Bases and tracks from home to home: `KDOV > ETAR > KDOV`.")


@dataclass(kw_only=True, eq=False)
class Change(Sourced):
    """Scenarios of your own. Each starts from mean demand and no disruption. Optional."""

    table = "scenarios.csv"
    most_rows = 200_000
    scenario: str = column("name", "The scenario's name. Its rows apply in order.")
    probability: float | None = column(
        "number", "On any one of its rows. All blank: equally likely.", most=1, default=None
    )
    item: str = column(
        "choice", "What the row changes.", choices=(*MISSIONS, "weather", "breakdown"), default=""
    )
    name: str = column(
        "text",
        "A channel (`KDOV > ETAR`), contingency, SAAM, base or fleet (`C-17 at KCHS`). Blank: all.",
        default="",
    )
    cargo: str = column("choice", "Blank: all.", choices=CARGO, default="")
    day: int | None = column("day", "Blank: all.", default=None)
    amount: float | None = column(
        "number",
        "Channel: tons or passengers. Contingency: 1 if it happens, 0 if not. SAAM: aircraft. "
        "Weather: hours of delay. Breakdown: aircraft down.",
        most=1e6,
        default=None,
    )
    factor: float | None = column(
        "number", "Multiplies a demand, in place of an amount.", most=1000, default=None
    )


@dataclass(kw_only=True, eq=False)
class Allocated(Record):
    """A plan, as `solve` writes it and `price` reads it. A row left out is 0 aircraft."""

    table = "allocation.csv"
    most_rows = 270_000
    type: str = column("name", "From aircraft.csv.")
    base: str = column("name", "The home base.")
    mission: str = column("choice", "The mission.", choices=MISSIONS)
    day: int | None = column("day", "The day. Blank: see the date.", default=None)
    date: int | None = column("day", "The same day, if the plan has a start.", default=None)
    aircraft: int = column("integer", "Aircraft allocated.", most=1000)
