"""Dates, days out, closures, locks, waiting cargo, the horizon and history."""

from datetime import date, timedelta

import numpy as np
import pytest
from airlift_cases import (
    NEW,
    base,
    change,
    channel,
    contingency,
    fleet,
    jet,
    load,
    optimum,
    saam,
    write_case,
)

from pbnb import InputError
from pbnb_airlift.model.horizon import beyond_horizon, distortion
from pbnb_airlift.model.scenarios import usual_outcome
from pbnb_airlift.tables.dates import Calendar

START = date(2027, 3, 1)
DATED = NEW | {"start": str(START)}
OWN = {"type": "J", "base": "H"}
LEASE = [jet("J", "lease", **{"daily rate": 7000})]


@pytest.mark.parametrize(
    "cell",
    [
        *("15", "15.0", "Day 15", "2027-03-15", "2027/3/15", "20270315", "46461", "15.03.2027"),
        *("15/03/2027", "3/15/2027", "3/15/27", "15-Mar-27", "15MAR27", "15 Mar", "March 15th"),
        *("Monday, March 15, 2027", "2027-03-15 00:00:00", "3/15/2027 12:00 AM", "2027年3月15日"),
    ],
)
def test_a_day_however_it_is_spelled(cell):
    assert Calendar(START).read_day(cell) == 15


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("3/4/2027", "could be 4 March 2027 or 3 April 2027"),
        ("Tue 15 Mar 2027", "falls on another day of the week"),
        ("31/02/2027", "is no date"),
        ("2072-03-15", "is no date near"),
        ("0", "must be at least 1"),
    ],
)
def test_a_doubtful_day_is_refused(cell, message):
    with pytest.raises(ValueError, match=message):
        Calendar(START).read_day(cell)


def test_the_order_of_a_date_comes_from_its_table_or_the_settings(tmp_path):
    def first_day(last, **settings):
        closures = [{"base": "D", "first day": "3/4/2027", "last day": last}]
        write_case(tmp_path, DATED | settings, channels=[channel(1)], closures=closures)
        return load(tmp_path).model.tables.closures[0].first_day

    assert (first_day("3/14/2027"), first_day("14/4/2027")) == (4, 34)
    assert first_day("", date_order="dmy") == 34
    with pytest.raises(
        InputError, match=r"closures\.csv, row 2, column first day: '3/4/2027' could"
    ):
        first_day("")


TWO_DAYS = DATED | {"days": 2}
CASES = {
    # One of the two aircraft is out on day 1, so 30 of the 60 tons wait a day.
    "days out": (
        {
            "fleet": [fleet(2)],
            "contingencies": [contingency(60)],
            "availability": [OWN | {"first day": "20 Feb", "last day": "1 Mar", "aircraft out": 1}],
        },
        6 * 8 + 30 * 0.5,
    ),
    "closure": (
        {
            "contingencies": [contingency(10)],
            "closures": [{"base": "D", "first day": 1, "last day": 1}],
        },
        8 + 10 * 0.5,
    ),
    # At 250 kt a sortie that leaves on day 1 is home after 16 hours and a stop of 10: on day 2.
    "closure at home": (
        {
            "aircraft": [jet(speed=250, **{"ground time": 10})],
            "contingencies": [contingency(5)],
            "closures": [{"base": "H", "first day": 2}],
        },
        5 * 0.5 + 5 * 5,
    ),
    # 45 tons wait and 5 come each day. Day 1 takes 30.
    "waiting cargo": ({"channels": [channel(5, **{"backlog out": 45})]}, 5.5 * 8 + 20 * 0.5),
    "lock": (
        {
            "contingencies": [contingency(10)],
            "locks": [OWN | {"mission": "contingency", "first day": 1, "last day": 1, "most": 0}],
        },
        8 + 10 * 0.5,
    ),
    # It costs as much to fly as if it were ready on the last day, and no penalty.
    "due later": ({"contingencies": [contingency(300, **{"ready day": 2, "due day": 30})]}, 30 * 8),
    # A lease for a third of a day carries each 10 tons. That is cheaper than a whole day now.
    "leased later": (
        {"aircraft": LEASE, "contingencies": [contingency(10, **{"due day": 30})]},
        7 / 3,
    ),
    "ready before the start": (
        {
            "contingencies": [
                contingency(40, **{"ready day": "2027-02-20", "due day": "2027-02-28"})
            ]
        },
        4 * 8 + 10 * 0.5,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_optimum_is_as_worked_out(name, tmp_path):
    tables, expected = CASES[name]
    assert optimum(write_case(tmp_path, TWO_DAYS, **tables)) == pytest.approx(expected)


def test_a_fixed_plan_keeps_to_the_day_with_fewest_aircraft(tmp_path):
    write_case(tmp_path, TWO_DAYS, **CASES["days out"][0] | {"contingencies": [contingency(90)]})
    assert optimum(tmp_path) == pytest.approx(9 * 8 + 60 * 0.5)
    assert optimum(tmp_path, fixed=True) == pytest.approx(6 * 8 + 60 * 0.5 + 30 * 5)


def test_demands_beyond_the_horizon_are_named(tmp_path):
    movements = [
        contingency(1, name="Soon", **{"due day": 9}),
        contingency(1, name="Far", **{"ready day": 3, "due day": 4}),
    ]
    model = load(write_case(tmp_path, TWO_DAYS, contingencies=movements)).model
    outside, later = beyond_horizon(model)
    assert outside.endswith("after 2 Mar: Far (3 Mar).")
    assert later.endswith("later: Soon (9 Mar).")
    assert distortion(model) is None
    old = load(write_case(tmp_path, {"days": 2}, contingencies=movements)).model
    assert "as undelivered: Soon (day 9)" in distortion(old)


def lock(first, last, mission="", **limits):
    return OWN | {"mission": mission, "first day": first, "last day": last, **limits}


@pytest.mark.parametrize(
    ("locks", "message"),
    [
        ([lock(1, 1, least=3)], "row 2, column least: cannot be met: H has 2 J available on 1 Mar"),
        ([lock(1, 1, "saam", least=1)], "row 2, column least: cannot be met: J at H has no saam"),
        (
            [
                lock(1, 3, "channel", least=2),
                lock(1, 4, most=2),
                lock(3, 4, "contingency", least=1),
            ],
            "row 4: cannot be met together with row 2, given the J available at H",
        ),
        (
            [lock(1, 1, most=0), lock(2, 2, least=1), lock(3, 3, most=0)],
            "row 4: cannot be met together with rows 2, 3, given .* leases of at least 2 days",
        ),
    ],
)
def test_locks_that_cannot_be_met_are_named(locks, message, tmp_path):
    demand = {"channels": [channel(1)], "contingencies": [contingency(1)]}
    settings = DATED | {"days": 4, "shortest_lease": 2}
    write_case(tmp_path, settings, aircraft=LEASE, fleet=[fleet(2)], locks=locks, **demand)
    with pytest.raises(InputError, match=f"has 1 problem:\n  locks.csv, {message}"):
        load(tmp_path).checked()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"availability": [OWN | {"first day": 1, "aircraft out": 2}]}, "but the fleet is 1"),
        ({"closures": [{"base": "D", "first day": 2, "last day": 1}]}, "before the first day"),
        ({"locks": [lock(1, 1)]}, "is blank, and so is most"),
        ({"locks": [lock(1, 1, least=1) | {"base": "D"}]}, "fleet.csv has no J at D"),
        ({"history": [{"date": "2027-02-01", "saam": "S", "amount": 1}]}, "not in saams.csv"),
    ],
)
def test_a_problem_in_a_new_table_is_named(tables, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(write_case(tmp_path, DATED, channels=[channel(1)], **tables))


def test_format_1_reads_none_of_the_new_tables(tmp_path):
    write_case(tmp_path, channels=[channel(10)], closures=[{"base": "D", "first day": 1}])
    with pytest.warns(UserWarning, match="closures.csv is not read in format 1"):
        assert optimum(tmp_path) == pytest.approx(8)


def past(days_before, amount, **series):
    when = START - timedelta(days_before)
    named = series or {"origin": "H", "destination": "D", "cargo": "bulk"}
    return {"date": str(when), "amount": amount, **named}


def test_history_keeps_its_weekdays_and_what_moves_together(tmp_path):
    # The start is a Monday. Weekends have no rows, and week w has 10 w tons and w SAAMs a day.
    days = [(back, (back + 6) // 7) for back in range(1, 43) if -back % 7 < 5]
    history = [past(back, 10 * week) for back, week in days]
    history += [past(back, week, saam="S") for back, week in days]
    demand = {"channels": [channel(999, inbound=7)], "saams": [saam(50)]}
    write_case(tmp_path, DATED | {"days": 16}, history=history, scenarios=[], **demand)
    study = load(tmp_path, scenarios=200)
    outcomes = [study.scenarios.outcome(at) for at in range(200)]
    tons, back = np.array([each.demand for each in outcomes]).transpose(1, 0, 2)
    is_weekend = np.arange(16) % 7 >= 5
    assert (tons == 10 * np.array([each.requests[0] for each in outcomes])).all()
    assert set(tons[:, is_weekend].ravel()) == {0}
    assert set(tons[:, ~is_weekend].ravel()) == {10, 20, 30, 40, 50, 60}
    assert tons[:, ~is_weekend].mean() == pytest.approx(35, abs=4)
    assert (back == 7).all()
    assert usual_outcome(study.model.tables).demand[0, :7].tolist() == [35] * 5 + [0] * 2


def test_history_on_the_plans_own_days_is_known(tmp_path):
    write_case(tmp_path, TWO_DAYS, channels=[channel(10)], history=[past(0, 20), past(0, 5)])
    with pytest.warns(UserWarning, match="1 of the plan's days are taken as known"):
        assert optimum(tmp_path) == pytest.approx(3.5 * 8)


def test_too_short_a_history_is_refused(tmp_path):
    write_case(
        tmp_path, DATED, channels=[channel(1)], history=[past(day, 1) for day in range(1, 9)]
    )
    with pytest.raises(InputError, match=r"history\.csv: has too few days"):
        load(tmp_path)


def test_a_listed_change_before_the_start_is_ignored(tmp_path):
    changes = [change("channel", "", 30, day="2027-02-28"), change("channel", "", 20, day="2 Mar")]
    write_case(tmp_path, TWO_DAYS, channels=[channel(10)], scenarios=changes)
    assert load(tmp_path).scenarios.outcome(0).demand.tolist() == [[10, 20]]


def test_a_what_if_meets_the_same_luck_in_what_it_shares(tmp_path):
    shared, bases = channel(10, variation=0.5), [base("H", 0), base("D", 2000), base("E", 900)]
    drawn = []
    for more in ([], [channel(5, destination="E", variation=0.5)]):
        write_case(tmp_path, TWO_DAYS, bases=bases, channels=[*more, shared], scenarios=[])
        drawn.append(load(tmp_path).fresh().scenarios.outcome(3).demand[-1].tolist())
    assert drawn[0] == drawn[1] != [10, 10]
