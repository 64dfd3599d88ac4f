"""One whole model: how it falls apart, and that its answer is the model's own."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from way_cases import check_agrees, joined

import pbnb
from bench.generators import Recipe
from oracle.flat import Flat
from oracle.problems import FAMILIES, draw
from pbnb.problem.extensive import extensive_form
from pbnb.problem.whole import splitting
from pbnb.problem.whole.view import WholeView

INF = np.inf
KINDS = [name for name in FAMILIES if "wide" not in name]


def shops(demands=(2, 5, 9), integer=True):
    """Build capacity at 3 a unit. Each shop makes up to that at 1, or buys at 4."""
    flat = Flat({"build_a": (3.0, 0, 20, integer)})
    for k, demand in enumerate(demands):
        flat.columns |= {f"make{k}": (1.0, 0, INF, False), f"buy{k}": (4.0, 0, INF, False)}
        flat.rows[f"room{k}"] = {f"make{k}": 1, "build_a": -1}, -INF, 0
        flat.rows[f"meet{k}"] = {f"make{k}": 1, f"buy{k}": 1}, demand, INF
    return flat


def written(flat, path):
    flat.highs().writeModel(str(path))
    return path


def first_of(dense):
    return dense.names[: dense.first_columns]


@pytest.mark.filterwarnings("ignore:one subproblem")
@pytest.mark.parametrize("method", [None, "tree"])
@pytest.mark.parametrize("kind", KINDS)
def test_shuffled_extensive_forms_give_their_optimum_and_duals(kind, method):
    solved = 0
    for seed in range(4):
        dense = draw(kind, seed)
        if len(dense.probabilities) == 1:
            continue
        flat = Flat.of(dense).shuffled(seed)
        problem = pbnb.Problem.from_model(flat.highs(), first_of(dense))
        result = pbnb.solve(problem, method=method, duals=True)
        check_agrees(result, flat.optimum())
        assert result.objective is None or flat.faults(*joined(result)) == []
        solved += 1
    assert solved


def test_subproblems_may_all_differ_in_shape():
    flat = shops(range(1, 9))
    for k in range(8):
        for extra in range(k):
            flat.columns[f"hire{k}_{extra}"] = 2.0 + extra / 4, 0, 1, extra % 2 == 1
            flat.rows[f"meet{k}"][0][f"hire{k}_{extra}"] = 1
    problem = pbnb.Problem.from_model(flat.highs(), "build_*")
    result = pbnb.solve(problem, method="tree", duals=True)
    check_agrees(result, flat.optimum())
    assert flat.faults(*joined(result)) == []
    assert result.scenarios == 8
    spent = 3 * result.first_stage["build_a"] + sum(result.scenario_costs.values())
    assert spent == pytest.approx(result.objective)


@pytest.mark.parametrize("name", ["facilities-12", "servers-12", "network-12", "expansion-3x24x4"])
@pytest.mark.parametrize("keeps_names", [True, False])
def test_shuffled_scenarios_are_matched_as_well_as_they_were_given(name, keeps_names):
    instance = Recipe.named(name).generate()._own_instance()
    form, random = extensive_form(instance), np.random.default_rng(0)
    order = random.permutation(form.columns)
    whole = form.part(order, random.permutation(form.rows))
    if not keeps_names:
        columns, rows = ([f"n{at}" for at in range(size)] for size in (form.columns, form.rows))
        whole = replace(whole, column_names=columns, row_names=rows)
    core, law = splitting.split(whole, order < form.first_columns)
    assert (core.columns, law.count) == (instance.core.columns, len(instance.scenarios))
    assert len(law.positions) <= len(instance.scenarios.positions)


def test_a_random_value_that_every_scenario_has_once_does_not_mislead():
    flat = Flat({"build": (1.0, 0, 9, False)})
    for k, at in itertools.product(range(6), range(12)):
        # Each scenario is a chain that starts at the first stage, with its peak in another place.
        flat.columns[f"y{(5 * at + k) % 12}_{k}"] = 1.0, 0, INF, False
    names = np.array(list(flat.columns)[1:]).reshape(6, 12)
    for k, chain in enumerate(names.tolist()):
        for at, pair in enumerate(itertools.pairwise(["build", *chain])):
            flat.rows[f"r{chain[at]}"] = dict.fromkeys(pair, 1), 1 + (at == k + 2), INF
    core, law = pbnb.Problem.from_model(flat.shuffled(0).highs(), "build")._own_parts()
    assert (core.columns, law.count, len(law.positions)) == (13, 6, 6)


def test_a_scenario_that_lacks_a_part_has_an_empty_place():
    flat = shops(range(1, 13))
    for k in range(11):
        flat.columns[f"sell{k}"] = -0.1, 0, k, False
        flat.rows[f"stall{k}"] = {f"sell{k}": 1, "build_a": -1}, -INF, 0
    problem = pbnb.Problem.from_model(flat.highs(), "build_*")
    assert problem._own_parts()[1].count == 12
    result = pbnb.solve(problem, method="tree", duals=True)
    check_agrees(result, flat.optimum())
    assert flat.faults(*joined(result)) == []


def test_a_column_that_names_the_objective_does_not_hold_the_model_together():
    flat, best = shops(), shops().optimum()
    terms = {name: -own[0] for name, own in flat.columns.items()}
    flat.columns = {name: (0.0, *own[1:]) for name, own in flat.columns.items()}
    flat.columns |= {"z": (1.0, -INF, INF, False), "spent": (0.0, 0, INF, False)}
    flat.rows["total"] = {"z": 1, "spent": -1}, 7, 7
    flat.rows["sum"] = terms | {"spent": 1}, 0, 0
    problem = pbnb.Problem.from_model(flat.highs(), "build_*")
    result = pbnb.solve(problem, duals=True)
    assert (result.scenarios, result.first_stage["z"]) == (3, pytest.approx(best + 7))
    assert flat.faults(*joined(result)) == []
    assert pbnb.evaluate(problem, result).objective == pytest.approx(best + 7)


def tied(row):
    flat = shops(range(1, 7))
    flat.rows["tie"] = row
    return flat


def test_the_rows_that_hold_a_model_together_are_named_and_can_be_given():
    flat = tied(({f"make{k}": 1 for k in range(6)} | {"build_a": 0.1}, -INF, 15))
    with pytest.raises(pbnb.InputError, match=r"does not fall apart.* row 'tie'\..*--linking-rows"):
        pbnb.Problem.from_model(flat.highs(), "build_*")
    problem = pbnb.Problem.from_model(flat.highs(), "build_*", linking_rows="tie")
    for method in (None, "tree"):
        result = pbnb.solve(problem, method=method, duals=True)
        check_agrees(result, flat.optimum())
        assert list(result.first_stage) == ["build_a"]
        assert flat.faults(*joined(result)) == []
    assert result.objective > shops(range(1, 7)).optimum()


def test_a_column_that_was_left_out_of_the_first_stage_is_named():
    flat = shops(range(40))
    flat.columns["open"] = 1.0, 0, 1, True
    with pytest.raises(pbnb.InputError, match="Those in the most rows are 'build_a', "):
        pbnb.Problem.from_model(flat.highs(), "open")


def test_switches_in_a_linking_row_join_the_first_stage():
    flat = tied(({f"skip{k}": 1 for k in range(6)}, -INF, 2))
    for k in range(6):
        flat.columns[f"skip{k}"], flat.rows[f"meet{k}"][0][f"skip{k}"] = (0.0, 0, 1, True), 9
    problem = pbnb.Problem.from_model(flat.highs(), "build_*", linking_rows="tie")
    assert problem._own_parts()[0].first_columns == 7
    check_agrees(pbnb.solve(problem, method="tree"), flat.optimum())


def test_many_small_subproblems_that_differ_make_several_blocks():
    flat = shops(range(40))
    for k, extra in itertools.combinations(range(40), 2):
        flat.columns[f"hire{k}_{extra}"], flat.rows[f"meet{k}"][0][f"hire{k}_{extra}"] = (
            (2.0, 0, 1, False),
            1,
        )
    result = pbnb.solve(pbnb.Problem.from_model(flat.highs(), "build_*"), method="tree")
    check_agrees(result, flat.optimum())
    assert result.statistics["techniques"]["blocks"]["calls"] > 4


def test_a_short_row_between_two_large_subproblems_is_found():
    form = extensive_form(Recipe.named("facilities-2").generate()._own_instance())
    flat = Flat(dict.fromkeys(form.column_names, (1.0, 0, 9, False)))
    for name, row in zip(form.row_names, form.matrix.toarray(), strict=True):
        flat.rows[name] = {form.column_names[at]: row[at] for at in np.flatnonzero(row)}, 0, 1
    flat.rows["ramp"] = (
        dict.fromkeys([form.column_names[form.first_columns], form.column_names[-1]], 1),
        0,
        1,
    )
    first = form.column_names[: form.first_columns]
    with pytest.raises(pbnb.InputError, match=r"by the row 'ramp'\."):
        pbnb.Problem.from_model(flat.shuffled(0).highs(), first)


def test_the_whole_model_is_checked_too():
    problem = pbnb.Problem.from_model(shops().highs(), "build_*")
    view = problem._own_view()
    assert isinstance(view, WholeView)
    view.model.row_lower[view.model.row_names.index("meet1")] += 1
    result = pbnb.solve(problem)
    assert (result.status, result.objective, result.first_stage) == ("unknown", None, {})
    assert "row meet1" in result.message


DEC = "\\ shops\nPRESOLVED\n0\nNBLOCKS\n3\n" + "".join(
    f"BLOCK {k + 1}\nroom{k}\nmeet{k}\n" for k in range(3)
)
ANN = (
    "<?xml version='1.0' encoding='utf-8'?>\n<CPLEXAnnotations>\n"
    "<CPLEXAnnotation name='cpxBendersPartition' type='long' default='0'>\n<object type='1'>\n"
    + "".join(
        f"<anno name='{kind}{k}' index='{1 + 2 * k + at}' value='{k + 1}'/>\n"
        for k in range(3)
        for at, kind in enumerate(("make", "buy"))
    )
    + "</object>\n</CPLEXAnnotation>\n</CPLEXAnnotations>\n"
)


@pytest.mark.parametrize("model", ["m.mps", "m.lp"])
@pytest.mark.parametrize(
    ("name", "text"), [("m.dec", DEC + "MASTERCONSS\n"), ("m.ann", ANN), ("m.txt", "build*\n")]
)
def test_a_file_may_give_the_first_stage(tmp_path, model, name, text):
    path, note = written(shops(), tmp_path / model), tmp_path / name
    note.write_bytes(b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode())
    result = pbnb.solve(pbnb.read(path, first_stage=note))
    assert (result.objective, result.scenarios) == (shops().optimum(), 3)
    assert list(result.first_stage) == ["build_a"]


def test_a_master_row_of_a_dec_file_may_hold_several_blocks(tmp_path):
    flat = shops()
    flat.rows["tie"] = {f"buy{k}": 1 for k in range(3)}, -INF, 1
    (tmp_path / "m.dec").write_text(DEC + "MASTERCONSS\ntie\n")
    problem = pbnb.read(written(flat, tmp_path / "m.mps"), tmp_path / "m.dec")
    check_agrees(pbnb.solve(problem, method="tree"), flat.optimum())


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.dec", DEC + "nothing\n", r"m.dec, line 15: the model has no row 'nothing'"),
        ("m.dec", DEC + "room0\n", r"line 15: row 'room0' is listed in two blocks"),
        ("m.dec", "PRESOLVED\n1\n", r"line 2: the file is for a presolved model"),
        ("m.dec", "NBLOCKS\nthree\n", r"line 2: NBLOCKS must be followed by a whole number"),
        ("m.dec", "NBLOCKS 0\n", r"no column is in a block"),
        ("m.ann", ANN.replace("buy1", "sell1"), r"m.ann, line 8: the model has no column 'sell1'"),
        ("m.ann", ANN.replace("value='2'", "value='two'"), r"line 7: expected a partition"),
        ("m.ann", ANN[:200], r"line \d+: this is not valid XML"),
        ("m.ann", "<a/>", r"no CPLEXAnnotation named cpxBendersPartition"),
    ],
)
def test_a_bad_annotation_is_refused_with_its_line(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(pbnb.InputError, match=message):
        pbnb.read(written(shops(), tmp_path / "m.mps"), tmp_path / name)


def test_the_command_says_what_it_found(run, tmp_path):
    path = written(shops(), tmp_path / "m.mps")
    for flags in (["--first-stage", "build_*", "--ranks", "2"], []):
        done = run("pbnb", "solve", path, *flags, "--second-stage", "--json", tmp_path / "r.json")
        assert done.returncode == 0, done.stderr
        assert done.stderr.count("1 first-stage column ('build_a') and 3 subproblems") == 1
        assert ("took the integer columns" in done.stderr) == (not flags)
        result = json.loads((tmp_path / "r.json").read_text())
        assert result["objective"] == shops().optimum()
        assert result["second_stage"]["S0"] == {"make0": 2}


@pytest.mark.parametrize(
    ("how", "options", "message"),
    [
        ({}, {}, "no column is integer.*--first-stage"),
        ({"first_stage": "biuld*"}, {}, "no column matches 'biuld\\*'"),
        ({"first_stage": "*"}, {}, "every column is in the first stage"),
        ({"first_stage": "build*"}, {"sample": 2}, "a sample needs two stages"),
        ({"first_stage": "build*"}, {"cvar_level": 0.5, "cvar_weight": 1}, "CVaR needs"),
        ({"first_stage": "build*"}, {"value_of_information": True}, "value of information needs"),
    ],
)
def test_refusals_say_what_to_try(tmp_path, how, options, message):
    path = written(shops(integer=False), tmp_path / "m.mps")
    with pytest.raises(pbnb.InputError, match=message):
        pbnb.solve(pbnb.read(path, **how), **options)


def test_a_plan_is_evaluated_in_the_whole_model():
    problem = pbnb.Problem.from_model(shops().highs(), "build_*")
    assert pbnb.evaluate(problem, {"build_a": 2}).objective == 6 + 6 + 4 * 10
    broken = pbnb.evaluate(problem, {"build_a": 2.5})
    assert (broken.status, broken.objective) == ("infeasible", None)
    assert broken.violations == ["column build_a is 2.5, which is not an integer"]


def test_a_result_loads_into_highspy():
    highs = shops(integer=False).highs()
    problem = pbnb.Problem.from_model(highs, [highs.getVariables()[0]])
    problem.load(pbnb.solve(problem, duals=True))
    solution, flat = highs.getSolution(), shops(integer=False)
    values = dict(zip(flat.columns, solution.col_value, strict=True))
    assert flat.faults(values, dict(zip(flat.rows, solution.row_dual, strict=True))) == []


def test_a_pyomo_model_goes_in_and_comes_back():
    pyo = pytest.importorskip("pyomo.environ")
    model, demands = pyo.ConcreteModel(), (2, 5, 9)
    model.build = pyo.Var(within=pyo.NonNegativeIntegers)
    model.make, model.buy = (pyo.Var(range(3), within=pyo.NonNegativeReals) for _ in range(2))
    model.room = pyo.Constraint(range(3), rule=lambda m, k: m.make[k] <= m.build)
    model.meet = pyo.Constraint(range(3), rule=lambda m, k: m.make[k] + m.buy[k] >= demands[k])
    spent = sum(model.make[k] + 4 * model.buy[k] for k in range(3))
    model.cost = pyo.Objective(expr=3 * model.build + spent)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    problem = pbnb.Problem.from_model(model, model.build)
    problem.load(pbnb.solve(problem, duals=True))
    assert pyo.value(model.cost) == shops().optimum()
    assert model.dual[model.meet[0]] == 1
