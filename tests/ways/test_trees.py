"""More than two stages, from SMPS and from mpi-sppy's scenario trees."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from way_cases import check_agrees

import pbnb
from oracle.trees import Tree
from pbnb.problem.trees import cutting


def check_nodes(result, tree):
    """The nodes on each scenario's path make a solution of that scenario, at its stated cost."""
    total = 0.0
    for k, chance in enumerate(tree.probabilities):
        values, name, stages = np.zeros(tree.cost.shape[1]), f"s{k}", []
        assert result.nodes[name]["probability"] == pytest.approx(chance)
        while name is not None:
            node = result.nodes[name]
            for column, value in node["values"].items():
                at = int(column.strip("c[]"))
                assert at in tree.columns_of(node["stage"] - 1)
                values[at] = value
            stages, name = [node["stage"], *stages], node["parent"]
        assert stages == list(range(1, tree.stages + 1))
        assert (tree.matrix[k] @ values >= tree.sides[k] - 1e-6).all()
        assert result.scenario_costs[f"s{k}"] == pytest.approx(tree.cost[k] @ values)
        total += chance * tree.cost[k] @ values
    assert total == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_with_integers_agree_with_the_extensive_form(tmp_path, monkeypatch, seed):
    tree = Tree.draw(seed, has_integers=seed % 4 > 0)
    stem, optimum = tree.write(tmp_path / "tree"), tree.flat().optimum()
    check_agrees(result := pbnb.solve(pbnb.read(stem)), optimum)
    check_nodes(result, tree)
    monkeypatch.setattr(cutting, "best_stage", lambda _: 1 + seed % (tree.stages - 1))
    check_agrees(result := pbnb.solve(pbnb.read(stem), stage1_ranks=1), optimum)
    check_nodes(result, tree)


def creator(name, tree):
    import pyomo.environ as pyo

    k, model = int(name[1:]), pyo.ConcreteModel()
    model.c = pyo.Var(range(tree.cost.shape[1]), bounds=lambda _, at: (0, tree.upper(at)))
    for at in filter(tree.is_integer, model.c):
        model.c[at].domain = pyo.Integers

    def total(entries):
        return sum(float(each) * model.c[at] for at, each in enumerate(entries) if each)

    rows = range(len(tree.sides[k]))
    model.r = pyo.Constraint(
        rows, rule=lambda _, at: total(tree.matrix[k, at]) >= tree.sides[k, at]
    )
    model.cost = pyo.Objective(expr=total(tree.cost[k]))
    model._mpisppy_probability = tree.probabilities[k]
    model._mpisppy_node_list = [
        SimpleNamespace(
            name="_".join(map(str, ("ROOT", *tree.paths[k][:stage]))),
            nonant_vardata_list=[model.c[at] for at in tree.columns_of(stage)],
        )
        for stage in range(tree.stages - 1)
    ]
    return model


@pytest.mark.parametrize("seed", range(4))
def test_a_scenario_creator_gives_the_same_tree(seed):
    pytest.importorskip("pyomo")
    tree = Tree.draw(seed)
    names = [f"s{k}" for k in range(len(tree.paths))]
    result = pbnb.solve(pbnb.Problem.from_pyomo(creator, names, {"tree": tree}))
    check_agrees(result, tree.flat().optimum())
    check_nodes(result, tree)
    assert result.nodes["ROOT_1"]["parent"] == "ROOT"


def test_a_folder_from_mpi_sppy_gives_the_same_tree(tmp_path):
    pytest.importorskip("pyomo")
    tree = Tree.draw(1)
    for k, chance in enumerate(tree.probabilities):
        model = creator(f"s{k}", tree)
        model.write(str(tmp_path / f"s{k}.lp"), io_options={"symbolic_solver_labels": True})
        nodes = {
            node.name: {"nonAnts": [f"c({each.index()})" for each in node.nonant_vardata_list]}
            for node in model._mpisppy_node_list
        }
        note = {"scenarioData": {"scenProb": chance}, "treeData": {"nodes": nodes}}
        (tmp_path / f"s{k}_nonants.json").write_text(json.dumps(note))
    check_agrees(pbnb.solve(pbnb.read(tmp_path)), tree.flat().optimum())


CORE = """NAME stock
ROWS
 N cost
 G now
 G soon
 G late
COLUMNS
    x cost 1 now 1
    x soon 1 late 1
    y cost 2 soon 1
    y late 1
    z cost 5 late 1
RHS
    rhs now 0
ENDATA
"""
TIME = "TIME stock\nPERIODS\n    x now T1\n    y soon T2\n    z late T3\nENDATA\n"
LATE = "    rhs late 0 {0} 0.7\n    rhs late 10 {0} 0.3\n"


def stock(folder, body, time=TIME, core=CORE):
    for ending, text in (("cor", core), ("tim", time), ("sto", f"STOCH stock\n{body}ENDATA\n")):
        (folder / f"stock.{ending}").write_text(text)
    return pbnb.read(folder / "stock")


@pytest.mark.parametrize(("period", "cost", "nodes"), [("", 10, 4), ("T3", 10, 4), ("T2", 6, 5)])
def test_data_may_become_known_before_their_stage(tmp_path, period, cost, nodes):
    result = pbnb.solve(stock(tmp_path, "INDEP DISCRETE\n" + LATE.format(period)))
    assert (result.objective, len(result.nodes)) == (pytest.approx(cost), nodes)


def test_blocks_branch_in_their_periods_and_an_explicit_time_file_agrees(tmp_path):
    body = (
        "BLOCKS DISCRETE\n BL a T2 0.5\n    rhs soon 0\n BL a T2 0.5\n    rhs soon 12\n"
        " BL b T3 0.9\n    rhs late 0\n BL b T3 0.1\n    rhs late 20\n"
    )
    explicit = (
        "TIME stock\nPERIODS EXPLICIT\n    T1\n    T2\n    T3\nROWS\n    late T3\n    now T1\n"
        "    soon T2\nCOLUMNS\n    z T3\n    y T2\n    x T1\nENDATA\n"
    )
    for time in (TIME, explicit):
        problem = stock(tmp_path, body, time)
        result = pbnb.solve(problem, second_stage=True, duals=True)
        assert (result.objective, result.first_stage) == (pytest.approx(16), {"x": 12})
        assert [node["stage"] for node in result.nodes.values()] == [1, 2, 2, 3, 3, 3, 3]
        assert result.table().to_dict("list") == {"y": [0] * 4, "z": [0, 8, 0, 8]}
        assert result.table("duals").loc["S2", "late"] == pytest.approx(5 * 0.05)
    assert pbnb.evaluate(problem, {"x": 0}).objective == pytest.approx(0.5 * 10 + 0.5 * 28)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"body": "INDEP DISCRETE\n" + LATE.format("T4")}, r"sto, line 3: expected one of .*'T4'"),
        ({"body": "INDEP NORMAL\n    rhs late 0 T3 1\n"}, "more than two stages is not sampled"),
        (
            {"body": "INDEP DISCRETE\n    z soon 1 T2 1\n"},
            "'z' in row 'soon' ties a row to a later",
        ),
        (
            {
                "body": "SCENARIOS\n SC a ROOT 0.5 T2\n    rhs late 1\n"
                " SC b a 0.5 T3\n    rhs soon 2\n"
            },
            "'a' and 'b' share their node in stage 2, but differ in the lower bound of row 'soon'",
        ),
        (
            {"body": "", "core": CORE.replace("5 late 1", "5 soon 1")},
            r"tim, line 4: row 'soon' of this period holds column 'z' of a later one",
        ),
        ({"body": "", "time": TIME.replace("z late", "x late")}, "tim, line 5: this period must"),
    ],
)
def test_a_bad_tree_is_refused(tmp_path, files, message):
    with pytest.raises(pbnb.InputError, match=message):
        stock(tmp_path, **files)


def test_an_infeasible_tree_names_its_nodes(tmp_path):
    core = CORE.replace("ENDATA", "BOUNDS\n UP b x 1\n UP b y 1\n UP b z 1\nENDATA")
    result = pbnb.solve(stock(tmp_path, "INDEP DISCRETE\n" + LATE.format(""), core=core))
    assert result.conflict["nodes"] == {"S2": {"rows": ["late"], "columns": []}}


def test_a_published_tree_gives_its_value(corpus):
    files = ("pltexpa-3.cor", "pltexpa-3.tim", "pltexpa-3-6.sto")
    result = pbnb.solve(pbnb.read(*(corpus / "unsupported" / name for name in files)))
    assert (result.objective, len(result.nodes)) == (pytest.approx(-13.969368, rel=1e-4), 43)


def test_three_ranks_give_the_same_answer(run, tmp_path):
    tree, path = Tree.draw(3), tmp_path / "r.json"
    done = run("pbnb", "solve", tree.write(tmp_path / "tree"), "--ranks", 3, "--json", path)
    assert f"Found {tree.stages} stages" in done.stderr, done.stderr
    check_agrees(result := pbnb.Result.load(path), tree.flat().optimum())
    check_nodes(result, tree)
