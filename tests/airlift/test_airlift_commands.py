"""The planner's way through: init, solve, export, price and the experiments."""

import json
import re
import shutil

import numpy as np
import pytest
from airlift_cases import (
    change,
    channel,
    contingency,
    fleet,
    jet,
    load,
    rows,
    solve_whole,
    write_case,
    write_small,
)

import pbnb
from pbnb_airlift.commands.price import compare_edited
from pbnb_airlift.commands.solving import export, is_first_run, with_start
from pbnb_airlift.model import plans
from pbnb_airlift.model.study import Choices
from pbnb_airlift.report.comparison import Comparison, evaluate
from pbnb_airlift.report.evidence import Evidence, Rival
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.wording import caution
from pbnb_airlift.tables.folder import EXAMPLE

MODES = {"daily": [], "fixed": ["--fixed"], "crews": ["--crews"], "new": ["--crews"]}
EXACT = ["--ranks", 1, "--gap", 1e-7]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return write_small(tmp_path_factory.mktemp("small"), military="=Jét 1", far="Far & away")


def write_with_every_rule(folder):
    own = {"type": "J", "base": "H"}
    write_small(
        folder,
        settings={
            "format_version": 2,
            "start": "2027-01-30",
            "change_cost": 900,
            "shortest_lease": 2,
        },
        availability=[own | {"first day": "31 Jan", "last day": "31 Jan", "aircraft out": 1}],
        closures=[{"base": "B", "first day": "2027-02-01"}],
        locks=[
            own | {"mission": "saam", "first day": 1, "least": 1},
            own | {"first day": 3, "most": 2},
        ],
    )
    movements = folder / "contingencies.csv"
    movements.write_text(movements.read_text() + "Later,H,D,0.5,3,9,50,\n")
    return folder


@pytest.fixture(scope="module")
def solved(airlift, small):
    """Each mode's optimum from `solve`. Its export is beside the tables."""
    objectives = {}
    for mode, flags in MODES.items():
        tables = write_with_every_rule(small / "format-2") if mode == "new" else small
        common, result = [tables, "--seed", 3, *flags], small / f"{mode}.json"
        airlift("export", *common, "--to", small / mode)
        airlift("solve", *common, *EXACT, "--method", "tree", "--json", result)
        objectives[mode] = json.loads(result.read_text())["objective"]
    return objectives


@pytest.mark.parametrize("mode", MODES)
def test_the_export_as_an_extensive_form_agrees_with_solve(mode, small, solved, tmp_path):
    whole = solve_whole(pbnb.read(small / mode), tmp_path / "whole.mps")
    assert whole == pytest.approx(solved[mode], rel=1e-6)
    stoch = (small / f"{mode}.sto").read_text(encoding="ascii")
    assert re.search(r"^SCENARIOS +DISCRETE", stoch, re.MULTILINE)
    assert not re.search(r"^ +(UP|LO|FX) ", stoch, re.MULTILINE)
    assert "EXPLICIT" not in (small / f"{mode}.tim").read_text(encoding="ascii")


@pytest.mark.parametrize("mode", MODES)
def test_scip_reads_the_export_and_agrees(mode, small, solved):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.setParam("limits/memory", 2000)
    scip.setParam("limits/time", 60)
    for suffix in ("cor", "tim", "sto"):
        scip.readProblem(str(small / f"{mode}.{suffix}"))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    assert scip.getObjVal() == pytest.approx(solved[mode], rel=1e-6)


def test_fixing_the_allocation_or_adding_crews_costs_more(solved):
    assert solved["daily"] < solved["fixed"]
    assert solved["daily"] < solved["crews"]


@pytest.mark.skipif(not shutil.which("mpiexec"), reason="needs mpiexec")
def test_two_ranks_draw_the_same_scenarios_and_write_once(airlift, small, solved, tmp_path):
    done = airlift("solve", small, "--seed", 3, "--gap", 1e-7, "--ranks", 2, "--out", tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["ranks"], result["objective"]) == (2, pytest.approx(solved["daily"], rel=1e-6))
    assert done.stdout.count("Expected cost") == 1
    assert done.stdout.endswith(f"{tmp_path / 'report.html'}\n")
    assert "'=Jét 1" in {row["type"] for row in rows(tmp_path / "allocation.csv")}
    assert "0 cells changed" in airlift("price", tmp_path).stdout


def write_gamble(folder):
    """A lease costs 7 and a rental 24, and each carries 30 tons. Demand is 0 or 60 tons."""
    return write_case(
        folder,
        {"fresh_scenarios": 2},
        aircraft=[
            jet("L", "lease", **{"daily rate": 7000}),
            jet("R", "rental", **{"daily rate": 24000}),
        ],
        fleet=[fleet(3, "L"), fleet("", "R")],
        channels=[channel(30)],
        scenarios=[change("channel", "", tons, scenario=f"{tons} t") for tons in (0, 60)],
    )


def test_a_plan_is_compared_edited_evaluated_and_never_lost(airlift, tmp_path):
    tables, out = write_gamble(tmp_path / "tables"), tmp_path / "out"
    solve = ["solve", tables, *EXACT, "--fixed", "--out", out]
    # Two leases cost 14 whatever happens. The one that mean demand needs costs 7 or 31.
    saving = f"{1 - 14 / 19:.1%} on average, at most {1 - 14 / 31:.1%}; variance -100.0%"
    assert saving in airlift(*solve).stdout
    allocation = out / "allocation.csv"
    assert allocation.read_text() == "type,base,mission,day,aircraft\nL,H,channel,1,2\n"

    allocation.write_text("Type;Base;Mission;Day;Aircraft\nl;h;CHANNEL;1;0\n")
    priced = airlift("price", out).stdout
    assert "Optimised plan: $14,000 expected" in priced
    assert "Edited plan:    $24,000 expected, $48,000 at worst" in priced

    edit = "type,base,mission,day,aircraft\nL,H,channel,1,4\nLL,H,channel,1,1\nL,H,saam,1,1\n"
    allocation.write_text(edit)
    message = airlift("price", out, status=2).stderr
    assert "row 2, column aircraft: day 1 has 4 L at H, but the fleet is 3" in message
    assert "row 3, column type: 'LL' is no military or leased type" in message
    assert "row 4, column mission" in message

    airlift(*solve)
    assert (out / "allocation-edited-1.csv").read_text() == edit


def test_a_search_starts_from_an_allocation(tmp_path):
    study = load(write_gamble(tmp_path), days=2)
    path = tmp_path / "mine.CSV"
    path.write_text("type,base,mission,day,aircraft\nL,H,channel,2,3\n")
    options = pbnb.Options(start=str(path))
    start = with_start(options, study).start
    assert start == {"y_L_H_channel_d1": 0, "y_L_H_channel_d2": 3}
    with pytest.raises(pbnb.InputError, match="the same on every day"):
        with_start(options, load(tmp_path, days=2, fixed=True))


@pytest.mark.parametrize(
    ("choices", "plan", "message"),
    [
        ({"days": "x"}, {"y": 1}, "is damaged"),
        ({"scenarios": 10**9}, {"y": 1}, "is damaged"),
        ({"seed": -1}, {"y": 1}, "is damaged"),
        ({}, {"y": None}, "is damaged"),
        ({}, None, "holds no plan"),
    ],
)
def test_a_damaged_result_is_named(choices, plan, message, tmp_path):
    document = {"format_version": 1, "first_stage": plan, "airlift": {"choices": choices}}
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(pbnb.InputError, match=f"result.json: {message}"):
        compare_edited(tmp_path, None, None, 1)


def test_an_export_to_a_folder_goes_inside_it(tmp_path):
    export({"folder": str(write_gamble(tmp_path / "tables"))}, tmp_path)
    assert sorted(path.suffix for path in tmp_path.glob("airlift.*")) == [".cor", ".sto", ".tim"]


def test_a_plan_dearer_than_the_mean_value_plan_is_explained():
    cheaper, dearer = (
        Evidence(Rival("mean-value plan", np.ones(1), planned=both))
        for both in (
            Comparison(["a"], np.ones(1), np.array([c]), np.array([100.0])) for c in (99, 101)
        )
    )
    assert caution(cheaper, pbnb.Options()) == ""
    assert "Lower --gap" in caution(dearer, pbnb.Options())
    assert "worst cases" in caution(dearer, pbnb.Options(cvar_level=0.9, cvar_weight=0.5))


def test_rentals_and_costs_are_read_from_the_second_stage(tmp_path):
    study = load(write_gamble(tmp_path))
    operations = Operations.of(study, evaluate(study, np.ones((1, 1)), 1, True))
    assert operations.rentals_csv().decode().splitlines()[1:] == ["R,H,channel,1,0.5,1.0"]
    costs = {kind: cost for kind, cost in operations.costs().items() if cost}
    assert costs == pytest.approx({"Advance leases": 7000, "Short-notice rentals": 12000})


def test_what_binds_and_what_is_late(tmp_path):
    # Three crews fly three sorties on day 1 and rest on day 2, so 10 of the 40 tons stay.
    tables = {"aircraft": [jet(**{"crew ratio": 3})], "contingencies": [contingency(40)]}
    study = load(write_case(tmp_path, {"days": 2, "crews": True}, **tables))
    operations = Operations.of(study, evaluate(study, np.ones((1, 2)), 1, True))
    (use,), (crew,) = operations.binding()
    assert (use.used, use.binds, use.flying_binds, crew.binds) == pytest.approx((0.5, 0.5, 0, 0.5))
    expected = [spread.expected for spread in operations.shortfalls().values()]
    assert expected == pytest.approx([10, 0, 10, 0, 0])
    assert sum(operations.costs().values()) == pytest.approx(1000 * (24 + 5 + 50))


def test_the_mean_value_plan_leaves_no_military_aircraft_idle(tmp_path):
    tables = {"fleet": [fleet(8)], "channels": [channel(1)], "contingencies": [contingency(1)]}
    model = load(write_case(tmp_path, **tables)).model
    assert plans.with_spares_assigned(model, np.array([[3.0], [1.0]])).tolist() == [[6], [2]]


def test_the_figures_of_a_comparison():
    both = Comparison(
        list("abcd"), np.full(4, 0.25), np.array([110, 80, 90, 80]), np.full(4, 100.0)
    )
    assert (both.saving, both.hedging_cost, both.dearer) == pytest.approx((0.1, 0.1, 1))
    # The savings have a standard deviation of √0.02, and Student's 97.5% point is 3.182.
    margin = 3.182446 * 0.02**0.5 / 2
    assert both.interval == pytest.approx((0.1 - margin, 0.1 + margin))
    assert both.variance_change is None


def test_only_a_run_that_chooses_nothing_gets_a_time_limit():
    usual = pbnb.Options(gap=0.01)
    assert is_first_run(Choices(crews=True), usual)
    assert not any(is_first_run(c, usual) for c in [Choices("a"), Choices(days=30)])
    assert not is_first_run(Choices(), pbnb.Options(gap=0.001))
    assert not is_first_run(Choices(), pbnb.Options(gap=0.01, time_limit=600))
    assert not is_first_run(Choices(), pbnb.Options(gap=0.01, work_limit=600))


def test_init_overwrites_nothing(airlift, tmp_path):
    (tmp_path / "fleet.csv").write_text("mine")
    assert f"kept  {tmp_path / 'fleet.csv'}" in airlift("init", tmp_path).stdout
    assert (tmp_path / "fleet.csv").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in EXAMPLE.iterdir()}


def test_bad_input_is_reported_once(airlift, tmp_path):
    write_case(tmp_path, fleet=[fleet(-1)], channels=[channel(1)])
    assert airlift("solve", tmp_path, status=2).stderr.count("fleet.csv, row 2") == 1


def test_one_command_repeats_both_experiments(airlift, small):
    printed = airlift("experiments", small, "--ranks", 1, "--days", 2, "--scenarios", 5).stdout
    measured = re.findall(r"\| (\d+ \w+) \| measured \| (-?[\d.]+)% \| (-?[\d.]+)%", printed)
    assert [name for name, *_ in measured] == ["6 contrasting", "5 random"]
    # Within the 1% gap, no plan beats the stochastic one on its own scenarios.
    assert all(-1.1 < float(average) <= float(largest) for _, average, largest in measured)
