"""A solve that starts from an earlier one keeps what holds, and trusts nothing else."""

import json
from dataclasses import replace

import numpy as np
import pytest
from way_cases import check_agrees, problem_of

import pbnb
from bench.generators import Recipe
from oracle.problems import FAMILIES, draw
from oracle.reference import Reference
from pbnb.problem import pieces
from pbnb.problem.distribution import Distribution

KINDS = [name for name in FAMILIES if "wide" not in name]
ARRAYS = ("cost", "lower", "upper", "row_lower", "row_upper", "constant", "matrix")


def kept(result):
    return result.statistics["techniques"].get("kept cuts", {}).get("calls", 0)


def fewer(dense):
    some = slice(max(1, len(dense.probabilities) // 2))
    chances = dense.probabilities[some] + 1e-3
    arrays = {name: getattr(dense, name)[some] for name in ARRAYS}
    return replace(dense, probabilities=chances / chances.sum(), **arrays)


def variant(dense, change, random):
    first, count = slice(dense.first_columns), len(dense.probabilities)
    dense = replace(dense, **{name: getattr(dense, name).copy() for name in ARRAYS})
    if change == "costs":
        dense.cost[:, first] *= random.uniform(0.2, 3, dense.first_columns)
    elif change == "bounds":
        dense.lower[:, first] = np.maximum(dense.lower[:, first], np.floor(dense.anchor))
        dense.upper[:, first] = np.minimum(dense.upper[:, first], np.floor(dense.anchor) + 1)
    elif change == "probabilities":
        return replace(dense, probabilities=random.dirichlet(np.ones(count)))
    elif change == "scenarios":
        return fewer(dense)
    elif change == "recourse":
        dense.cost[0, dense.first_columns :] *= 0.5
        dense.row_lower[0, dense.first_rows :] -= 3
    return dense


@pytest.mark.parametrize(
    "change", ["costs", "bounds", "probabilities", "scenarios", "recourse", "risk"]
)
@pytest.mark.parametrize("is_averaged", [False, True])
def test_either_of_two_problems_may_start_from_the_other(change, is_averaged, tune):
    if is_averaged:
        tune(pieces, tree=2, continuous=2, most=2, least_averaged=1)
    total = 0
    for seed, kind in enumerate(KINDS):
        dense = draw(kind, seed + 20 * is_averaged)
        other = variant(dense, change, np.random.default_rng(seed))
        result = None
        for turn, each in enumerate((dense, other, dense)):
            weight = 0.6 * (change == "risk" and turn == 1)
            options = pbnb.Options(method="tree", cvar_level=0.7, cvar_weight=weight, start=result)
            result = pbnb.solve(problem_of(each), options)
            best = (-1 if each.maximise else 1) * Reference(each, 0.7, weight).optimum
            if np.isfinite(best):
                check_agrees(result, best)
            else:
                assert result.status in ("infeasible", "unbounded")
            total += kept(result)
    assert total > 0


def edited(problem, count=None, **core):
    instance = problem._own_instance()
    table, count = instance.scenarios, count or len(instance.scenarios)
    some = replace(
        table,
        names=table.names[:count],
        probabilities=np.full(count, 1 / count),
        values=table.values[:count],
    )
    return pbnb.Problem(_parts=(replace(instance.core, **core), Distribution.of(some)))


@pytest.mark.parametrize("ranks", [1, 2])
def test_kept_cuts_spare_work_after_a_change_of_costs(ranks):
    problem = Recipe.named("facilities-30").generate()
    core = problem._own_instance().core
    cost = core.cost.copy()
    cost[: core.first_columns : 2] *= 1.05
    dearer = edited(problem, cost=cost)
    earlier = pbnb.solve(problem, method="tree", ranks=ranks)
    cold, warm = (pbnb.solve(dearer, method="tree", start=start) for start in (None, earlier))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-4)
    assert kept(warm) > 0 == kept(cold)
    assert warm.statistics["stage2_solves"] < cold.statistics["stage2_solves"]


def test_averaged_pieces_keep_their_cuts_when_scenarios_are_added():
    problem = Recipe.named("facilities-130").generate()
    earlier = pbnb.solve(edited(problem, 110), method="tree")
    assert np.diff(earlier.first_stage.learned.lessons.piece_starts).max() > 1
    warm = pbnb.solve(problem, method="tree", start=earlier)
    assert kept(warm) == len(earlier.first_stage.learned.lessons.findings.cuts)
    assert warm.objective == pytest.approx(pbnb.solve(problem, method="tree").objective, rel=1e-4)


def test_wider_bounds_keep_an_lps_cuts_and_drop_a_mips():
    problem = Recipe.named("facilities-10").generate()
    core = problem._own_instance().core
    wider = edited(problem, column_upper=core.column_upper + (np.arange(core.columns) == 0))
    for relax in (True, False):
        earlier = pbnb.solve(problem, method="tree", relax=relax)
        assert (kept(pbnb.solve(wider, method="tree", relax=relax, start=earlier)) > 0) == relax


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_each_point_of_a_frontier_agrees_with_the_extensive_form(seed):
    dense = draw(KINDS[seed], 40 + seed)
    sign = -1 if dense.maximise else 1
    found = pbnb.frontier(
        problem_of(dense), points=6, cvar_level=0.6, method=[None, "tree"][seed % 2]
    )
    assert [point.cvar_weight for point in found.points] == pytest.approx(np.arange(6) / 5)
    for point in found.points:
        reference = Reference(dense, 0.6, point.cvar_weight)
        if not np.isfinite(reference.optimum):
            assert point.status != "optimal"
            continue
        check_agrees(point, sign * reference.optimum)
        plan = np.array(list(point.first_stage.values()))
        for weight, figure in enumerate((point.mean, point.cvar)):
            assert sign * figure == pytest.approx(Reference(dense, 0.6, weight).cost_of(plan), 1e-4)


@pytest.mark.filterwarnings("ignore:the scenarios' probabilities sum")
def test_a_frontier_uses_probabilities_as_written(bakery):
    stoch = bakery.with_suffix(".sto")
    stoch.write_text(stoch.read_text().replace("ROOT 0.5", "ROOT 0.4991"))
    problem = pbnb.read(bakery)
    for point in pbnb.frontier(problem, points=4, cvar_level=0.8).points:
        risk = {"cvar_level": 0.8, "cvar_weight": point.cvar_weight}
        evaluated = pbnb.evaluate(problem, point.first_stage, **risk)
        assert point.objective == pytest.approx(evaluated.objective, rel=1e-9)


def test_the_command_prints_saves_and_plots_a_frontier(run, bakery, tmp_path):
    outputs = "--json", tmp_path / "f.json", "--plot", tmp_path / "f.svg"
    done = run("pbnb", "frontier", bakery, "--cvar-level", 0.8, "--ranks", 2, *outputs)
    assert done.returncode == 0, done.stderr
    found = json.loads((tmp_path / "f.json").read_text())
    ends = [(each["mean"], each["cvar"]) for each in found["points"][::9]]
    assert ends == [pytest.approx((19, 55)), pytest.approx((28, 28))]
    assert found["solves"] < 10 == done.stdout.count("optimal")
    assert "<svg" in (tmp_path / "f.svg").read_text()
    done = run("pbnb", "frontier", bakery, "--plot", tmp_path / "f.doc")
    assert (done.returncode, "must end in one of .png" in done.stderr) == (2, True)
