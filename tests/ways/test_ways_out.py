"""Duals, conflicts, tables, result files and the progress table."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from way_cases import by_scenario, check_agrees, joined, problem_of

import pbnb
from bench.generators import Recipe
from oracle.flat import Flat
from oracle.problems import FAMILIES, draw
from oracle.reference import Reference
from pbnb.engine import conflicts

TESTS = Path(__file__).parents[1]
KINDS = [name for name in FAMILIES if "wide" not in name]


@pytest.mark.parametrize("kind", KINDS)
def test_duals_meet_the_extensive_forms_conditions(kind):
    for seed in range(4, 8):
        dense = draw(kind, seed)
        flat, method = Flat.of(dense), [None, "tree"][seed % 2]
        result = pbnb.solve(problem_of(dense), method=method, duals=True, second_stage=True)
        check_agrees(result, flat.optimum())
        assert (result.duals is None) == (result.objective is None)
        assert result.duals is None or flat.faults(*joined(result, by_scenario)) == []


def test_duals_price_the_first_stage_where_a_fixed_plans_do_not():
    second = {"cost": [3], "technology": [[1]], "recourse": [[1]], "row_lower": [2]}
    scenarios = [pbnb.Scenario(0.8), pbnb.Scenario(0.2, row_lower=[6])]
    problem = pbnb.Problem.from_arrays({"cost": [1]}, second, scenarios)
    result = pbnb.solve(problem, duals=True, method="tree", gap=0.3)
    assert (result.first_stage, result.duals["columns"]) == (pytest.approx({"x0": 2}), {"x0": 0})
    assert result.table("duals")["second0"].tolist() == pytest.approx([0.4, 0.6])
    assert pbnb.evaluate(problem, result, duals=True).duals["columns"]["x0"] != 0


@pytest.mark.parametrize("weight", [0.5, 1.0])
def test_duals_under_cvar_are_slopes_of_the_optimum(weight):
    dense = draw("continuous", 1)
    options = pbnb.Options(cvar_level=0.5, cvar_weight=weight, method="tree")
    result = pbnb.solve(problem_of(dense), options, duals=True)
    sign = -1 if dense.maximise else 1
    best = Reference(dense, 0.5, weight).optimum
    assert sign * result.objective == pytest.approx(best)
    evaluated = pbnb.evaluate(problem_of(dense), result, options)
    assert result.scenario_costs == pytest.approx(evaluated.scenario_costs)
    duals = sign * result.table("duals").to_numpy()
    assert duals.any()
    for seed in range(5):
        shift = np.zeros(dense.row_lower.shape)
        shift[:, dense.first_rows :] = np.random.default_rng(seed).normal(0, 0.01, duals.shape)
        moved = replace(dense, row_lower=dense.row_lower + shift, row_upper=dense.row_upper + shift)
        least = best + (duals * shift[:, dense.first_rows :]).sum()
        assert Reference(moved, 0.5, weight).optimum >= least - 1e-7


def test_duals_are_left_out_when_the_work_runs_out():
    problem = Recipe.named("network-40").generate()
    spent = pbnb.solve(problem, method="tree").statistics["work"]
    with pytest.warns(UserWarning, match="duals are left out: the run stopped"):
        result = pbnb.solve(problem, method="tree", duals=True, work_limit=1.01 * spent)
    assert (result.status, result.duals) == ("optimal", None)


def rows_of(conflict):
    later = conflict["scenarios"].items()
    return conflict["rows"] + [f"{row}@{name[1:]}" for name, own in later for row in own["rows"]]


def test_a_conflict_is_infeasible_and_needs_every_row():
    found = 0
    for kind in KINDS:
        for seed in range(6):
            dense = draw(kind, seed)
            # Both sides of some rows move, until scenarios disagree.
            shift = np.random.default_rng(seed).integers(-9, 10, dense.row_lower.shape)
            shift[:, : dense.first_rows] = 0
            dense = replace(
                dense, row_lower=dense.row_lower + shift, row_upper=dense.row_upper + shift
            )
            if (flat := Flat.of(dense)).only(list(flat.rows)).optimum() is not None:
                continue
            result = pbnb.solve(problem_of(dense), method=[None, "tree"][seed % 2])
            rows = rows_of(result.conflict)
            assert flat.only(rows).optimum() is None
            relaxed = replace(
                flat, columns={c: (*own[:3], False) for c, own in flat.columns.items()}
            )
            judge = relaxed if relaxed.only(rows).optimum() is None else flat
            assert all(judge.only([r for r in rows if r != row]).optimum() == 0 for row in rows)
            found += 1
    assert found > 10


def disagreeing(**first):
    """Scenario 40 needs x of at least 7, and scenario 150 allows at most 3."""
    second = {"cost": [1], "technology": [[1], [0]], "recourse": [[0], [1]], "row_lower": 0}
    changes = {40: {"row_lower": {"use": 7}}, 150: {"row_upper": {"use": 3}}}
    scenarios = [pbnb.Scenario(**changes.get(k, {"row_lower": {1: k}})) for k in range(200)]
    second["row_names"] = ["use", "other"]
    return pbnb.Problem.from_arrays({"cost": [1]} | first, second, scenarios)


def test_two_scenarios_among_many_are_named(run, tmp_path):
    own = {"rows": ["use"], "columns": []}
    conflict = pbnb.solve(disagreeing()).conflict
    assert conflict == {"rows": [], "columns": [], "scenarios": {"S40": own, "S150": own}}
    disagreeing().write_smps(tmp_path / "odd")
    done = run("pbnb", "solve", tmp_path / "odd", "--ranks", 2)
    assert "scenario S40   use\n" in done.stdout, done.stdout


def test_bounds_that_cross_are_a_conflict():
    conflict = pbnb.solve(
        disagreeing(column_lower=0.2, column_upper=0.8, integer=True).sample(1)
    ).conflict
    assert conflict == {"rows": [], "columns": ["x0"], "scenarios": {}}


def test_no_conflict_is_given_that_was_not_proven(tune):
    tune(conflicts, work=-1e9)
    result = pbnb.solve(disagreeing())
    assert (result.status, result.conflict) == ("infeasible", None)


def test_a_table_has_the_zeros_and_survives_a_file(bakery, tmp_path):
    result = pbnb.solve(pbnb.read(bakery), second_stage=True, duals=True)
    result.save(tmp_path / "r.json")
    loaded = pbnb.Result.load(tmp_path / "r.json")
    assert loaded == result
    for answer in (result, loaded):
        assert answer.table().to_dict() == {"buy": {"quiet": 0, "usual": 0, "fair": 9}}
        assert answer.table("duals", "dem*").loc["fair", "demand"] == pytest.approx(1)
        assert answer.table("reduced_costs").loc["quiet", "buy"] == pytest.approx(2.5)
    assert pbnb.solve(pbnb.read(bakery), start=loaded).objective == 19


def test_a_table_has_unused_columns_when_ranks_make_their_own_scenarios():
    problem = Recipe.named("facilities-3").generate().sample(3)
    result = pbnb.solve(problem, enable="own-scenarios", second_stage=True)
    core = problem._own_instance().core
    assert list(result.table()) == core.column_names[core.first_columns :]


def test_an_airlift_plans_folder_holds_the_duals(run, tmp_path):
    size = "--days", 1, "--scenarios", 2, "--gap", 0.5, "--ranks", 1
    done = run("pbnb", "airlift", "solve", *size, "--duals", "--out", tmp_path / "plan")
    assert done.returncode == 0, done.stderr
    result = pbnb.Result.load(tmp_path / "plan/result.json")
    assert result.table("duals").to_numpy().any()
    assert result.second_stage is result.second_stage_columns is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "second_stage=True"), (("duals",), "duals=True"), (("prices",), "kind must be one of")],
)
def test_a_table_says_what_to_ask_for(bakery, arguments, message):
    with pytest.raises(pbnb.InputError, match=message):
        pbnb.solve(pbnb.read(bakery)).table(*arguments)


@pytest.mark.parametrize(
    "name", ["engine/released/big-m.json", "airlift/released/plan/result.json"]
)
def test_a_released_result_loads_whole(name, tmp_path):
    written = json.loads((TESTS / name).read_text())
    written.pop("airlift", None)  # That part is for `pbnb airlift` to read.
    pbnb.Result.load(TESTS / name).save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert {key: again[key] for key in written} == written


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:60], r"r.json, line \d+: a result must be JSON"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "reads up to 1"),
        (lambda text: text.replace('"bound"', '"limit"', 1), "it has no bound"),
        (lambda text: text.replace('"ranks": 1', '"ranks": "one"'), 'ranks cannot be "one"'),
        (lambda _: "[]", "is not the result of a solve"),
    ],
)
def test_a_bad_result_file_is_refused(bakery, tmp_path, edit, message):
    pbnb.solve(pbnb.read(bakery)).save(path := tmp_path / "r.json")
    path.write_text(edit(path.read_text()))
    with pytest.raises(pbnb.InputError, match=message):
        pbnb.Result.load(path)


@pytest.mark.parametrize("ranks", [1, 2])
def test_progress_is_shown_on_request_beside_a_callback(bakery, capsys, ranks):
    seen = []
    pbnb.solve(pbnb.read(bakery), method="tree", ranks=ranks, callback=seen.append, progress=True)
    heading, *_, last = capsys.readouterr().err.splitlines()
    assert (heading.split()[:3], last.split()[1:3]) == (
        ["seconds", "bound", "incumbent"],
        ["19"] * 2,
    )
    assert seen[-1].objective == 19
    pbnb.solve(pbnb.read(bakery), method="tree")
    assert capsys.readouterr().err == ""
