"""Dual decomposition: tenders, the cases' Lagrangian cuts, and the tree that branches on them."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from engine_cases import alone, known, solve_alone
from scipy.optimize import linprog

from bench.generators import Recipe
from oracle.audit import check_solved
from oracle.schedules import random_layout, search
from pbnb import Problem, Scenario
from pbnb.common.cuts import Cuts
from pbnb.engine.setup import Setup
from pbnb.engine.simulate import simulate
from pbnb.options import Options
from pbnb.runtime.watch import Watch
from pbnb.stage1.dual.regions import Regions
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.dual.ascent import Ascent
from pbnb.stage2.dual.memory import Memory
from pbnb.stage2.request import Mode, Request

pytestmark = pytest.mark.filterwarnings("error")

FAMILIES = ["integer-links", "continuous-links", "dual-mixed", "dual-tenders", "dual-wild"]


def generated(name):
    return Recipe.named(name).generate()._own_instance()


def knapsacks(dice, slack):
    """Pack items into two bins of the sizes x0 + x1 and x2. The rest go into a dear third one."""
    weights, gains = np.round(dice.uniform(0.2, 1, 4), 2), dice.integers(1, 9, 8)
    recourse = np.vstack([np.kron(np.eye(2), weights), np.tile(np.eye(4), 2)])
    second = {
        "cost": np.append(-gains, np.full(4, 3)),
        "technology": np.vstack([[[-1, -1, 0], [0, 0, -1]], np.zeros((4, 3))]),
        "recourse": np.hstack([recourse, np.vstack([np.zeros((2, 4)), np.eye(4)])]),
        "row_lower": [-np.inf] * 2 + [1] * 4,
        "row_upper": [0] * 2 + [1] * 4,
        "column_upper": 1,
        "integer": np.arange(12) < (8 if slack else 12),
    }
    first = {"cost": [1, 2, 1], "column_upper": [1, 1, 2]}
    places = np.array(list(itertools.product(range(3), repeat=4)))
    loads = np.stack([(places == side) @ weights for side in (0, 1)], axis=1)
    costs = (places == 0) @ -gains[:4] + (places == 1) @ -gains[4:] + 3 * (places == 2).sum(axis=1)
    problem = Problem.from_arrays(first, second, scenarios=[Scenario()])
    return problem._own_instance(), loads, costs


def envelope(loads, costs, point, lower, upper):
    """Return the cheapest mixture of packings that fit the box, and on average the point."""
    fits = (loads <= upper + 1e-9).all(axis=1)
    needs = np.maximum(loads[fits], lower)
    return linprog(costs[fits], needs.T, point, np.ones((1, len(needs))), [1]).fun


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_a_cut_reaches_the_convex_envelope_and_passes_no_solution(tune, seed, listed):
    tune(Memory, listing=10**6 * listed)
    tune(Ascent, steps=40)
    dice = np.random.default_rng(seed)
    instance, loads, costs = knapsacks(dice, slack=seed % 2)
    setup = Setup.of(instance, Options(disable=["presolve"]), 1)
    parts, unit = setup.parts, setup.prepared.factor
    first, tenders = parts.master_problem.model, parts.master_problem.tenders
    assert tenders.matrix.toarray().tolist() == [[1, 1, 0]]
    cluster = Cluster(parts.blocks, first, Watch(), True, True, tenders=tenders)
    cluster.add(Subproblem(piece) for piece in parts.pieces)
    for _ in range(5):
        lower, point, upper = np.sort(dice.uniform(0, 2, (3, 2)), axis=0)
        region = np.array([0, 0, *lower[::-1]]), np.array([1, 1, *upper[::-1]])
        allocation = np.array([point[0] / 2, point[0] / 2, point[1]])
        found = cluster.solve([0], Request(allocation, Mode.BOX, region))
        height = unit * found.cuts.heights(allocation)[0]
        assert height == pytest.approx(envelope(loads, costs, point, lower, upper), abs=1e-3)
        assert found.disagreement.is_exact == listed
        for load, cost in zip(np.maximum(loads, lower), costs, strict=True):
            if (load <= upper).all():
                assert unit * found.cuts.heights(np.array([load[0], 0, load[1]]))[0] <= cost + 1e-9


def test_a_box_in_the_tenders_comes_back_from_its_rows():
    tenders = Setup.of(generated("capacity-2x3x2x3"), Options(), 1).parts.master_problem.tenders
    regions, count = Regions(tenders), tenders.matrix.shape[0]
    assert count == 2
    lower, upper = tenders.lower.copy(), np.minimum(tenders.upper, 5.0)
    lower[-1], upper[-2] = 0.25, 1.5
    cuts = Cuts.dense(np.array([0]), np.array([7.0]), np.ones((1, 2)), np.arange(2))
    box, local = regions.write((lower, upper), cuts)
    assert len(box[0]) == len(lower) - count
    region, rest = regions.read(box, local)
    assert [each.tolist() for each in region] == [lower.tolist(), upper.tolist()]
    assert rest.constants.tolist() == [7.0]


@pytest.mark.parametrize("family", FAMILIES)
def test_seeded_problems_close(family):
    for seed in range(12):
        result = alone(known(family, seed), method="dual", work_limit=5)
        check_solved(result, known(family, seed), 1e-4)
        assert result.method == "dual"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_on_simulated_ranks_with_a_tail(family, seed):
    reference = known(family, seed, *[(), (0.7, 0.5)][seed % 2])
    trial = search(reference, seed, method="dual", **random_layout(seed))
    check_solved(trial.result, reference, 1e-4)


@pytest.mark.parametrize("family", ["continuous", "mixed", "incomplete", "binary-links"])
def test_it_solves_problems_that_do_not_need_it(family):
    for seed in range(4):
        check_solved(alone(known(family, seed), method="dual"), known(family, seed), 1e-4)


def test_infeasible_and_unbounded_problems():
    references = [known("dual-wild", seed) for seed in range(12, 45)]
    assert {math.inf, -math.inf} < {reference.optimum for reference in references}
    for reference in references:
        check_solved(alone(reference, method="dual", work_limit=5), reference, 1e-4)


@pytest.mark.parametrize("built", [True, False])
def test_on_highs_alone(monkeypatch, built):
    monkeypatch.setattr("pbnb.lp.choice.IS_BUILT", built)
    for reference in (known(family, seed) for family in FAMILIES[:2] for seed in range(3)):
        result = alone(reference, method="dual", gap=1e-3, disable=["compiled-simplex"])
        check_solved(result, reference, 1e-3)


@pytest.fixture(scope="module")
def capacity():
    instance = generated("capacity-2x3x2x12")
    return instance, solve_alone(instance, Options(method="extensive", gap=1e-6)).objective


def test_the_default_bounds_continuous_links_by_it(capacity):
    instance, optimum = capacity
    result = solve_alone(instance, Options(disable=["extensive-race"]))
    assert (result.status, result.method) == ("optimal", "dual")
    assert result.bound - 1e-6 <= optimum == pytest.approx(result.objective, rel=1e-4)


def test_binary_links_get_it_only_where_the_solutions_can_be_listed():
    options = Options(method="tree", work_limit=0.4, disable=["neighbourhood-search"])
    for name, is_listed in ("machines-2x3x10", True), ("machines-3x12x3", False):
        techniques = solve_alone(generated(name), options).statistics["techniques"]
        assert techniques["vertices"]["calls"] > 0
        assert ("dual bounds" in techniques) == is_listed


@pytest.mark.parametrize("disable", [[], ["presolve"]])
def test_it_resumes_on_other_ranks(capacity, tmp_path, disable):
    instance, optimum = capacity
    options = Options(method="dual", checkpoint=tmp_path / "run.h5", resume=True)
    whole = solve_alone(instance, Options(method="dual")).statistics["work"]
    stopped = solve_alone(instance, replace(options, work_limit=0.6 * whole))
    assert stopped.stop_reason == "work_limit"
    assert stopped.statistics["techniques"]["dual bounds"]["calls"] > 0
    result = simulate(instance, replace(options, disable=disable), 4)
    assert result.status == "optimal"
    assert stopped.bound <= result.bound <= optimum + 1e-6
    assert result.objective == pytest.approx(optimum, rel=1e-4)
