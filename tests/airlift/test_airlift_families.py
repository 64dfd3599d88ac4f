"""Each family of constraints, on a case whose optimum is worked out by arithmetic."""

import pytest
from airlift_cases import (
    NEW,
    base,
    change,
    channel,
    contingency,
    east,
    fleet,
    jet,
    load,
    optimum,
    saam,
    write_case,
)

import pbnb
from pbnb_airlift.model import formulation as f
from pbnb_airlift.model import rules

CREWS = {"crews": True}
ONE_CREW = [jet(**{"crew ratio": 1})]
STATION = [base("H", 0), base("D", 2000, **{"crew station": "yes"})]
LEASE = [jet("J", "lease", **{"daily rate": 7000})]
RENTAL = jet("R", "rental", **{"daily rate": 24000})

# Name: the family, the tables, the optimum, and the optimum without the family.
CASES = {
    # The aircraft flies three sorties for one mission, and the other's 30 tons stay.
    "fleet": (
        rules.fleet_limit,
        {"channels": [channel(30)], "contingencies": [contingency(30)]},
        3 * 8 + 30 * 5,
        6 * 8,
    ),
    # 30 of each day's 40 tons go: 10 wait a day, and 20 are left at the end.
    "channel": (
        f.channel_demand,
        {"settings": {"days": 2}, "channels": [channel(40)]},
        6 * 8 + 10 * 0.5 + 20 * 5,
        0,
    ),
    # The backlog is t tons on day t. It passes a week's demand by 1 on day 8 and 2 on day 9.
    "price break": (
        f.price_break,
        {"settings": {"days": 10}, "fleet": [fleet(0)], "channels": [channel(1)]},
        (45 - 3) * 0.5 + 3 * 1.5 + 10 * 5,
        45 * 0.5 + 10 * 5,
    ),
    # Free on day 2, late on days 3 to 9, very late on 10 and 11, undelivered on 12.
    "contingency": (
        f.contingency_demand,
        {
            "settings": {"days": 12},
            "fleet": [fleet(0)],
            "contingencies": [contingency(10, **{"ready day": 2, "due day": 3})],
        },
        10 * (7 * 0.5 + 2 * 1.5 + 5),
        0,
    ),
    # Nothing can be loaded on day 1, and what is left pays though it is not yet due.
    "contingency not yet due": (
        f.contingency_demand,
        {
            "settings": {"days": 2},
            "contingencies": [contingency(40, **{"ready day": 2, "due day": 9})],
        },
        3 * 8 + 10 * 5,
        0,
    ),
    # A day's lease to the hub, then a 2-hour shuttle, which cannot reach H itself.
    "transshipment": (
        f.transshipment,
        {
            "aircraft": [
                jet(**{"loaded range": 600, "ferry range": 600}),
                jet("L", "lease", **{"daily rate": 7000}),
            ],
            "bases": [base("H", 0), base("B", 2000), base("D", 2500, civil="no", hub="B")],
            "fleet": [fleet(home="B"), fleet(name="L")],
            "contingencies": [contingency(10)],
        },
        7 + 2,
        2,
    ),
    # Either kind alone fits one sortie, but together they weigh 16 tons.
    "total capacity": (
        f.total_capacity,
        {"aircraft": [jet(bulk=8, oversize=8)], "channels": [channel(8), channel(8, "oversize")]},
        1.6 * 8,
        8,
    ),
    "capacity by kind": (
        f.kind_capacity,
        {"aircraft": [jet(oversize=4)], "channels": [channel(2), channel(8, "oversize")]},
        2 * 8,
        8,
    ),
    "seats": (
        f.kind_capacity,
        {"aircraft": [jet(seats=20)], "channels": [channel(2), channel(40, "passengers")]},
        2 * 8,
        8,
    ),
    "saam": (f.saam_demand, {"saams": [saam(4)]}, 3 * 8 + 50, 0),
    # The only aircraft flies a SAAM home from D. On its way out it has half its room: 2 tons of
    # oversize, out of 3.
    "saam spare room": (
        f.kind_capacity,
        {
            "aircraft": [jet(oversize=4)],
            "channels": [channel(3, "oversize"), channel(1)],
            "saams": [saam(1, origin="D", destination="H")],
        },
        8 + 1 * 5,
        8,
    ),
    # Four hours on the ground make a sortie 12 hours. Flying time alone would allow three.
    "mission time": (
        f.mission_time,
        {"aircraft": [jet(**{"ground time": 4})], "channels": [channel(40)]},
        2 * 8 + 20 * 5,
        3 * 8 + 10 * 5,
    ),
    # One and a half sorties are 12 hours: half a day's rental.
    "rental": (
        f.mission_time,
        {
            "aircraft": [jet(), RENTAL],
            "fleet": [fleet(0), fleet("", "R")],
            "channels": [channel(15)],
        },
        0.5 * 24,
        0,
    ),
    "weather": (
        f.mission_time,
        {"channels": [channel(30)], "scenarios": [change("weather", "D", 4)]},
        2 * 8 + 10 * 5,
        3 * 8,
    ),
    "breakdown": (
        f.mission_time,
        {
            "fleet": [fleet(2)],
            "channels": [channel(60)],
            "scenarios": [change("breakdown", "J at H", 1)],
        },
        3 * 8 + 30 * 5,
        6 * 8,
    ),
    # Two days' 16 flying hours are pooled, and both sorties go on day 1.
    "flying time": (
        f.flying_time,
        {
            "settings": {"days": 2},
            "aircraft": [jet(utilisation=8)],
            "contingencies": [contingency(30)],
        },
        2 * 8 + 10 * 0.5 + 10 * 5,
        3 * 8,
    ),
    # Loaded, J reaches D only through the track. It takes half of a 6-hour tanker sortie's fuel.
    "air refuelling": (
        f.air_refuelling,
        {
            "aircraft": [
                jet(**{"loaded range": 1100, "ferry range": 2100, "fuel taken": 0.5}),
                jet("K", bulk=0, **{"fuel given": 1, "operating cost": 500}),
            ],
            "tracks": [{"track": "T", **east(1000)}],
            "fleet": [fleet(), fleet(name="K")],
            "channels": [channel(10)],
        },
        8 + 0.5 * 6 * 0.5,
        8,
    ),
    "crews": (
        f.crew_flow,
        {"settings": CREWS, "aircraft": ONE_CREW, "channels": [channel(30)]},
        8 + 20 * 5,
        3 * 8,
    ),
    # A sortie takes a crew at H and another at D, so the one crew is split between them.
    "crew station": (
        f.crew_flow,
        {"settings": CREWS, "aircraft": ONE_CREW, "bases": STATION, "channels": [channel(10)]},
        0.5 * 8 + 5 * 5,
        8,
    ),
    # Home at hour 8 and rested at hour 44, the crew flies on days 1 and 3.
    "crew rest": (
        f.crew_flow,
        {"settings": CREWS | {"days": 3}, "aircraft": ONE_CREW, "contingencies": [contingency(20)]},
        2 * 8 + 2 * 10 * 0.5,
        2 * 8,
    ),
    # Five hours late, it is rested only at hour 49, and so flies once.
    "crew delayed": (
        f.crew_flow,
        {
            "settings": CREWS | {"days": 3},
            "aircraft": ONE_CREW,
            "contingencies": [contingency(20)],
            "scenarios": [change("weather", "D", 5)],
        },
        8 + 2 * 10 * 0.5 + 10 * 5,
        16 + (20 - 240 / 13) * 0.5,
    ),
    "crew shortage": (
        f.crew_flow,
        {
            "settings": CREWS | {"crew_shortage_cost": 20000},
            "aircraft": ONE_CREW,
            "channels": [channel(30)],
        },
        3 * 8 + 2 * 20,
        3 * 8,
    ),
    # Each sortie stands at D for 4 hours, and a quarter of a place there is 6 hours a day.
    "ramp": (
        f.ramp_limit,
        {
            "settings": NEW,
            "aircraft": [jet(**{"ground time": 4})],
            "bases": [base("H", 0), base("D", 2000, ramp=0.25)],
            "channels": [channel(20)],
        },
        1.5 * 8 + 5 * 5,
        2 * 8,
    ),
    # The aircraft flies 30 tons on day 1, and 30 more by day 2, after the plan. Then 10 are lost.
    "flying later": (
        f.flying_later,
        {"settings": NEW, "contingencies": [contingency(70, **{"due day": 2})]},
        6 * 8 + 10 * 5,
        0,
    ),
    # The aircraft changes mission, which one loses and the other gains.
    "change cost": (
        rules.changes,
        {
            "settings": NEW | {"days": 2, "change_cost": 3000},
            "contingencies": [contingency(30)],
            "saams": [saam(1, **{"first day": 2})],
        },
        4 * 8 + 2 * 3,
        4 * 8,
    ),
    "shortest lease": (
        rules.shortest_lease,
        {
            "settings": NEW | {"days": 4, "shortest_lease": 3},
            "aircraft": LEASE,
            "contingencies": [contingency(10)],
        },
        3 * 7,
        7,
    ),
    # A lease for the last day has to start early.
    "shortest lease at the end": (
        rules.shortest_lease,
        {
            "settings": NEW | {"days": 4, "shortest_lease": 2},
            "aircraft": LEASE,
            "contingencies": [contingency(10, **{"ready day": 4, "due day": 4})],
        },
        2 * 7,
        7,
    ),
    # Two leases are held from day 2, so the cargo waits a day for them.
    "lock on all missions": (
        rules.fleet_limit,
        {
            "settings": NEW | {"days": 3},
            "aircraft": LEASE,
            "fleet": [fleet(2)],
            "contingencies": [contingency(10)],
            "locks": [{"type": "J", "base": "H", "first day": 2, "least": 2}],
        },
        2 * 2 * 7 + 10 * 0.5,
        7,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_optimum_is_as_worked_out_and_depends_on_the_family(name, tmp_path):
    family, tables, expected, relaxed = CASES[name]
    write_case(tmp_path, **tables)
    assert optimum(tmp_path) == pytest.approx(expected)
    assert optimum(tmp_path, without=[family]) == pytest.approx(relaxed)
    assert relaxed < expected


def test_every_family_has_a_case():
    assert {case[0] for case in CASES.values()} == {*rules.LIMITS, rules.changes, *f.SECOND_STAGE}


def test_crews_deadhead_to_where_they_are_needed(tmp_path):
    # Each home's aircraft brings a crew. Both start at G for its two SAAMs on day 1. They are
    # rested on day 2, ride to H, and fly its two on day 3.
    write_case(
        tmp_path,
        CREWS | {"days": 3, "home_rest_hours": 10, "deadhead_cost": 1000, "homes_per_type": 1},
        aircraft=ONE_CREW,
        bases=[base("H", 0), base("D", 2000), base("G", 4000)],
        fleet=[fleet(), fleet(home="G")],
        saams=[saam(2, name="G", origin="G", **{"last day": 1}), saam(2, **{"first day": 3})],
    )
    assert optimum(tmp_path) == pytest.approx(4 * 8 + 2 * 1)


def test_crews_come_and_go_with_the_daily_allocation(tmp_path):
    write_case(
        tmp_path,
        CREWS | {"days": 2, "crew_shortage_cost": 100000},
        aircraft=ONE_CREW,
        channels=[channel(10)],
    )
    problem = load(tmp_path).problem

    def cost(first, second):
        plan = {"y_J_H_channel_d1": first, "y_J_H_channel_d2": second}
        return pbnb.evaluate(problem, plan).objective

    assert cost(0, 1) == pytest.approx(10 * 0.5 + 8 + 10 * 5)
    # The crew must be home to leave with its aircraft on day 2, so it cannot fly on day 1.
    assert cost(1, 0) == pytest.approx(10 * 0.5 + 20 * 5)


def test_a_delivery_counts_on_its_arrival_day_and_only_inside_the_horizon(tmp_path):
    # At 80 kt the flight out takes 25 hours: day 1's demand is late, and one day is too few.
    slow = [jet(speed=80, **{"operating cost": 100})]
    write_case(tmp_path, aircraft=slow, fleet=[fleet(3)], channels=[channel(5)])
    assert optimum(tmp_path, days=1) == pytest.approx(5 * 5)
    assert optimum(tmp_path, days=2) == pytest.approx(5 * 0.5 + 50 * 0.1)


def test_each_direction_of_a_channel_has_its_own_room(tmp_path):
    write_case(tmp_path, channels=[channel(10, inbound=15)])
    assert optimum(tmp_path) == pytest.approx(1.5 * 8)


def test_a_lease_is_whole_and_paid_for_each_day_it_is_held(tmp_path):
    write_case(
        tmp_path,
        {"days": 3},
        aircraft=[jet("J", "lease", **{"daily rate": 7000})],
        contingencies=[contingency(10)],
    )
    assert optimum(tmp_path) == pytest.approx(7)
    assert optimum(tmp_path, fixed=True) == pytest.approx(3 * 7)


def test_penalties_are_110_percent_of_the_fitting_rental(tmp_path):
    large = jet(
        "G", "rental", bulk=40, oversize=10, **{"planning payload": 40, "daily rate": 60000}
    )
    write_case(
        tmp_path,
        {"undelivered_per_ton": 0, "missed_saam_per_day": 0, "typical_mission_days": 2},
        aircraft=[jet(), RENTAL, large],
        saams=[saam(1, **{"time on task": 28})],
    )
    penalties = load(tmp_path).model.penalties
    assert penalties.undelivered["bulk"] == pytest.approx(1.1 * 60000 * 2 / 40)
    assert penalties.undelivered["outsize"] == pytest.approx(1.1 * 60000 * 2 / 10)
    assert list(penalties.missed.values()) == pytest.approx([1.1 * 24000 * 36 / 24])
