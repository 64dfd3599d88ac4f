"""Routes, generated and listed, and the scenarios drawn on them."""

from itertools import pairwise

import numpy as np
import pytest
from airlift_cases import base, change, channel, contingency, fleet, jet, load, saam, write_case

from pbnb_airlift.commands.experiments import contrasting
from pbnb_airlift.model.scenarios import draw_scenarios
from pbnb_airlift.model.study import Choices, load_study

SHORT = [jet(**{"loaded range": 1500, "ferry range": 2500})]
WITH_STOP = [base("H", 0), base("E", 1000, **{"en route": "yes"}), base("D", 2000)]


@pytest.fixture(scope="module")
def example():
    return load_study(Choices(days=30))


def holds(folder):
    return {r.places: [hold.tons for hold in r.holds] for r in load(folder).model.network.routes}


def test_payload_falls_with_the_longest_leg(tmp_path):
    stopping = [SHORT[0] | {"ground time": 2}]
    settings = {"least_payload_share": 0.4}
    write_case(tmp_path, settings, aircraft=stopping, bases=WITH_STOP, channels=[channel(1)])
    assert holds(tmp_path) == {("H", "E", "D", "H"): [10], ("H", "D", "H"): [5]}


def test_listed_routes_can_stand_alone(tmp_path):
    ends = {"origin": "H", "destination": "D"}
    route = {"type": "j", "mission": "Channel", **ends, "stops": "h>D > e >H"}
    tables = {"aircraft": SHORT, "bases": WITH_STOP, "channels": [channel(1)], "routes": [route]}
    write_case(tmp_path, {"generate_routes": False}, **tables)
    assert holds(tmp_path) == {("H", "D", "E", "H"): [5, 10]}


def test_the_example_keeps_to_ranges_and_to_where_civil_aircraft_may_land(example):
    network = example.model.network
    for route, loads in network.routes.items():
        aircraft = route.aircraft
        assert route.places[0] == route.places[-1] == route.fleet.base
        assert all(
            network.maker.airways.miles(*leg) <= aircraft.ferry_range
            for leg in pairwise(route.places)
        )
        if not aircraft.military:
            assert all(network.tables.bases[place].civil for place in route.places)
            assert all(network.flows[load.carriage.flow].cargo != "outsize" for load in loads)
    assert network.maker.airways.miles("KDOV", "ETAR") == pytest.approx(3430, rel=0.01)


def test_the_example_has_every_feature_and_the_papers_order_of_size(example):
    program, routes = example.model.program, example.model.network.routes
    sizes = [len(program.row_names), len(program.column_names), example.model.allocation.size]
    assert sizes == pytest.approx([44000, 61000, 1300], rel=0.3)
    assert any(route.tanker for route in routes)
    assert any(route.saam and loads for route, loads in routes.items())
    assert any(load.carriage.part == "into hub" for loads in routes.values() for load in loads)
    tables = example.model.tables
    rows = [*tables.aircraft.values(), *tables.bases.values(), *tables.fleets, *tables.channels]
    assert all("assumed" in row.source for row in [*rows, *tables.contingencies, *tables.saams])


def test_a_scenario_depends_on_its_seed_and_stream_alone(example):
    def demand(count, seed, stream="planning"):
        return draw_scenarios(example.model.tables, count, seed, stream).outcome(3).demand

    assert np.array_equal(demand(4, 7), demand(100, 7))
    assert not np.array_equal(demand(4, 7), demand(4, 8))
    assert not np.array_equal(demand(4, 7), demand(4, 7, "fresh"))


@pytest.mark.parametrize("latin_hypercube", [False, True])
def test_draws_follow_the_tables(tmp_path, latin_hypercube):
    write_case(
        tmp_path,
        {"days": 5},
        aircraft=[jet(**{"breakdown chance": 0.2})],
        bases=[base("H", 0, **{"weather chance": 0.25, "weather delay": 8}), base("D", 2000)],
        fleet=[fleet(4)],
        channels=[channel(20, variation=0.5)],
        contingencies=[contingency(100, probability=0.3)],
        saams=[saam(2)],
    )
    scenarios = load(tmp_path, scenarios=1000, latin_hypercube=latin_hypercube).scenarios
    drawn = [scenarios.outcome(index) for index in range(1000)]
    cargo, happens = np.array([o.demand[0] for o in drawn]), [o.demand[1].sum() for o in drawn]
    requests = np.array([o.requests for o in drawn])
    assert (cargo.mean(), cargo.std()) == pytest.approx((20, 10), rel=0.05)
    assert set(happens) == {0, 100}
    assert np.mean(happens) == pytest.approx(30, abs=0.1 if latin_hypercube else 5)
    assert (requests.mean(), requests.var()) == pytest.approx((2, 2), rel=0.08)
    assert np.mean([o.delay[0] for o in drawn]) == pytest.approx(2, rel=0.08)
    assert np.mean([o.down for o in drawn]) == pytest.approx(0.2, rel=0.08)


def test_listed_scenarios_change_the_mean_row_by_row(tmp_path):
    rows = [
        {"scenario": "calm", "probability": "75%"},
        change("channel", "", "", scenario="surge", factor=2, probability=0.25),
        change("channel", "h>d", 50, scenario="Surge", cargo="passengers", day=2),
        change("contingency", "C", 1, scenario="surge"),
    ]
    write_case(
        tmp_path,
        {"days": 2},
        aircraft=[jet(seats=9)],
        channels=[channel(3), channel(10, "passengers")],
        contingencies=[contingency(100, probability=0.1)],
        scenarios=rows,
    )
    scenarios = load(tmp_path).scenarios
    assert (scenarios.names, scenarios.probabilities) == (["calm", "surge"], [0.75, 0.25])
    assert scenarios.outcome(0).demand.tolist() == [[3, 3], [2, 2], [10, 0]]
    assert scenarios.outcome(1).demand.tolist() == [[6, 6], [4, 10], [100, 0]]


def test_three_contrasting_scenarios_are_low_and_three_high(example):
    scenarios, usual = contrasting(example).scenarios, example.model.program.usual
    channels = [flow.mission == "channel" for flow in example.model.network.flows]
    totals = [scenarios.outcome(index).demand[channels].sum() for index in range(6)]
    levels = np.array(totals) / usual.demand[channels].sum()
    assert levels == pytest.approx([0.7, 1.3, 1.5, 0.5, 0.6, 1.4], rel=0.08)
