"""The planner's questions: re-planning, comparing, flights, and what the report answers."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from airlift_cases import (
    NEW,
    change,
    channel,
    contingency,
    fleet,
    jet,
    load,
    rows,
    saam,
    write_case,
)

import pbnb
from pbnb_airlift.model import plans
from pbnb_airlift.model.variables import Published
from pbnb_airlift.report.comparison import evaluate, scenario_costs
from pbnb_airlift.report.evidence import Gatherer
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.page import render
from pbnb_airlift.report.service import Service

DATED = NEW | {"days": 4, "start": "2027-03-01", "fresh_scenarios": 4, "departure_cost": 1000}
LEASE = [jet("J", "lease", **{"daily rate": 7000})]


def write_leases(folder, tons=30, settings=None, **tables):
    """A lease costs 7 a day, and carries 30 tons."""
    tables = {"aircraft": LEASE, "fleet": [fleet(3)], "channels": [channel(tons)]} | tables
    return write_case(folder, DATED | (settings or {}), **tables)


@pytest.fixture(scope="module")
def published(airlift, tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    movement = contingency(30, probability=0, **{"ready day": 3, "due day": 3})
    tables = write_leases(folder / "tables", contingencies=[movement])
    airlift("solve", tables, "--ranks", 1, "--out", folder / "plan")
    return folder / "plan"


def objective(out):
    return json.loads((out / "result.json").read_text())["objective"]


def test_a_replan_keeps_the_past_and_pays_for_each_departure(airlift, published, tmp_path):
    # Demand has doubled from the start, and the contingency has gone. Days 1 and 2 keep their one
    # lease, so 30 and then 60 tons wait. Days 3 and 4 get three, and 30 tons wait once more.
    tables, out = write_leases(tmp_path / "tables", 60), tmp_path / "out"
    done = airlift("replan", tables, "--published", published, "--today", "3 Mar", "--out", out)
    assert objective(out) == pytest.approx(8 * 7 + 120 * 0.5 + 4 * 1)
    assert "2 cells changed" in done.stdout
    assert (out / "changes.csv").read_text().splitlines() == [
        "type,base,mission,day,date,published,now,change",
        "J,H,channel,3,2027-03-03,1,3,2",
        "J,H,channel,4,2027-03-04,1,3,2",
    ]
    assert "saving on the published plan" in done.stdout
    assert "0 cells changed" in airlift("price", out).stdout


@pytest.mark.parametrize(
    ("today", "settings", "message"),
    [
        ("5 Mar", {}, "--today: '5 Mar' is outside the published plan, 1 Mar–4 Mar"),
        ("3/4/2027", {}, "--today: '3/4/2027' could be"),
        ("2", {"start": "2027-03-02"}, "allocation.csv, row 2, column date: is not day 1"),
    ],
)
def test_a_replan_that_does_not_fit_is_refused(
    today, settings, message, airlift, published, tmp_path
):
    tables = write_leases(tmp_path / "tables", settings=settings)
    flags = ["--published", published, "--today", today, "--out", tmp_path / "out", "--ranks", 1]
    assert message in airlift("replan", tables, *flags, status=2).stderr


@pytest.mark.parametrize(("out", "kept"), [(0, [0, 2, 2, 2]), (2, [0, 2, 1, 1])])
def test_a_running_lease_lasts_as_long_as_its_aircraft_do(out, kept, tmp_path):
    away = [{"type": "J", "base": "H", "first day": 3, "aircraft out": out}]
    study = load(write_leases(tmp_path, 0.001, {"shortest_lease": 3}, availability=away))
    study = study.departing_from(Published(np.array([[0.0, 2, 2, 2]]), 2))
    result = pbnb.solve(study.problem)
    assert plans.from_columns(study.model, result.first_stage).tolist() == [kept]


def test_what_ifs_are_compared_under_the_tables_that_each_was_made_for(
    airlift, published, tmp_path
):
    tables, out = write_leases(tmp_path / "tables", 60), tmp_path / "out"
    airlift("solve", tables, "--ranks", 1, "--out", out)
    write_leases(tables, 90)
    text = airlift("compare", published, out).stdout
    assert re.search(r"Expected cost +\$28,000 +\$56,000", text)
    assert "differ in 4 cells" in text
    assert "$28,000 (+100.0%); 95% interval $28,000 to $28,000" in text
    assert text.endswith(f"{published} is the cheaper.\n")
    # With 60 tons a day, the one lease leaves 30, 60 and 90 waiting, and 120 at the end.
    text = airlift("compare", published, out, "--tables", out / "tables-used").stdout
    assert re.search(r"Expected cost +\$718,000 +\$56,000", text)

    refusal = airlift("price", out, status=2).stderr
    assert "the tables have changed since its plan was made (channels.csv)" in refusal
    assert "0 cells changed" in airlift("price", out, "--tables", out / "tables-used").stdout


def test_an_edit_that_breaks_a_rule_is_priced_with_a_warning(airlift, tmp_path):
    locks = [{"type": "J", "base": "H", "first day": 2, "least": 1}]
    settings = {"shortest_lease": 2, "change_cost": 500}
    tables, out = write_leases(tmp_path / "tables", 1, settings, locks=locks), tmp_path / "out"
    airlift("solve", tables, "--ranks", 1, "--out", out)
    (out / "allocation.csv").write_text("type,base,mission,date,aircraft\nJ,H,channel,4 Mar,1\n")
    done = airlift("price", out)
    assert "breaks the lock in locks.csv, row 2, on 2 Mar" in done.stderr
    assert "leases J at H for under 2 days" in done.stderr
    assert f"Edited plan:    ${7000 + 500 + 6 * 500:,} expected" in done.stdout


def test_flights_are_listed_by_date_and_route(airlift, published, tmp_path):
    (tmp_path / "flights.csv").write_text(airlift("flights", published).stdout)
    flights = rows(tmp_path / "flights.csv")
    assert [row["date"] for row in flights] == [f"2027-03-0{day}" for day in (1, 2, 3, 4)]
    assert {(r["route"], r["sorties"], r["tons"]) for r in flights} == {
        ("H > D > H", "3.0", "30.0")
    }
    assert (
        "did you mean 'only'" in airlift("flights", published, "--scenario", "onl", status=2).stderr
    )


def test_how_each_demand_is_served_and_the_worst_scenario(tmp_path):
    # One aircraft on each mission flies 30 tons a day.
    changes = [
        change("contingency", "C", share, scenario=name, probability=chance)
        for name, share, chance in [("none", 0, 0.5), ("small", 1, 0.375), ("large", 3, 0.125)]
    ]
    demand = {"channels": [channel(40)], "contingencies": [contingency(30)], "scenarios": changes}
    study = load(write_case(tmp_path, DATED | {"days": 2}, fleet=[fleet(2)], **demand))
    evaluation = evaluate(study, np.ones((2, 2)), 1, second_stage=True)
    service = Service(Operations.of(study, evaluation))
    (movement,), (lane,) = service.contingencies(), service.channels()
    assert movement[1:5] == pytest.approx((0.75, 0.75 * 30 + 0.25 * 60, 0.25 * 30, 0.25 * 30))
    assert lane[1:5] == pytest.approx(((30 + 20) / 80, 60, 10, 20))
    worst = service.worst(scenario_costs(study, evaluation))[0]
    assert (worst.name, worst.contingencies, worst.undelivered) == (
        "large",
        ["C"],
        pytest.approx(50),
    )


def gathered(folder, deadline=None):
    study = load(folder)
    result = pbnb.solve(study.problem)
    return Gatherer(study, result, pbnb.Options(), deadline, print).gather()


@pytest.mark.parametrize(
    ("ratio", "tons", "aircraft", "crew"),
    [
        # Another aircraft flies three sorties, and each saves 50 less its cost of 8.
        (9, 90, 3 * 42, 0),
        # With one crew it flies one, and so does another crew.
        (1, 90, 42, 42),
        # The plan just carries it all: one fewer would cost much, but one more saves nothing.
        (9, 30, 0, 0),
    ],
)
def test_what_one_more_is_worth(ratio, tons, aircraft, crew, tmp_path):
    tables = {"aircraft": [jet(**{"crew ratio": ratio})], "channels": [channel(tons)]}
    (worth,) = gathered(write_case(tmp_path, DATED | {"days": 1, "crews": True}, **tables)).worth
    assert (worth.aircraft, worth.crew) == pytest.approx((1000 * aircraft, 1000 * crew), abs=1e-3)


def test_the_plan_is_compared_with_the_best_fixed_one(tmp_path):
    # Held on the contingency, the aircraft misses the SAAM.
    demand = {"contingencies": [contingency(30)], "saams": [saam(1, **{"first day": 2})]}
    fixed = gathered(write_case(tmp_path, DATED | {"days": 2}, **demand)).fixed
    assert fixed.plan.tolist() == [[1, 1], [0, 0]]
    assert (fixed.fresh.plan <= fixed.fresh.baseline).all()


def test_an_interrupted_run_gets_a_report_that_says_what_it_lacks(tmp_path):
    study = load(write_leases(tmp_path))
    result = replace(pbnb.solve(study.problem, second_stage=True), stop_reason="interrupted")
    evidence = Gatherer(study, result, pbnb.Options(), None, print).gather()
    page = render(Operations.of(study, result), result, evidence, pbnb.Options())
    assert "The run was stopped before finding the mean-value plan" in page
    assert '<b id="expected-cost">$28,000</b>' in page


def test_no_comparison_outlasts_the_time_limit(tmp_path):
    evidence = gathered(write_leases(tmp_path / "tables"), deadline=0.0)
    assert (evidence.baseline, evidence.fixed, evidence.worth) == (None, None, None)
    assert len(evidence.skipped) == 5
