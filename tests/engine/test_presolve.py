"""Presolve tightens the relaxation and changes no plan's cost. Folded rows change no answer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from engine_cases import solve_alone
from scipy.optimize import Bounds, LinearConstraint, milp

import pbnb
from oracle.audit import check_solved
from oracle.networks import fixed_charge, with_overflow
from oracle.problems import draw
from oracle.reference import Reference
from pbnb.engine.setup import Setup
from pbnb.problem.decomposition import first_stage
from pbnb.problem.presolve import switches
from pbnb.problem.presolve.steps import presolve
from pbnb.runtime.watch import Watch
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.linear.folding import Folding
from pbnb.stage2.request import Request

pytestmark = pytest.mark.filterwarnings("error")


def cost_at(instance, plan):
    """Return the sum of the scenarios' costs at a plan, by SciPy alone."""
    total = 0.0
    for scenario in range(len(instance.scenarios)):
        core = instance.scenario(scenario)
        lower, upper = core.column_lower.copy(), core.column_upper.copy()
        if (plan < lower[: len(plan)]).any() or (plan > upper[: len(plan)]).any():
            return math.inf
        lower[: len(plan)] = upper[: len(plan)] = plan
        found = milp(
            core.cost,
            constraints=LinearConstraint(core.matrix, core.row_lower, core.row_upper),
            integrality=core.integer & (lower < upper),
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0},
        )
        if found.status == 2:
            return math.inf
        total += found.fun
    return total


@pytest.mark.parametrize("most_values", [10**6, 0])
@pytest.mark.parametrize("odd", [0.0, 0.15, 0.35])
def test_every_plan_keeps_its_cost(odd, most_values, tune):
    tune(switches, most_values=most_values)
    changed = feasible = 0
    for seed in range(20):
        problem, random = fixed_charge(seed, 4, 1 + seed % 2, 2, odd), np.random.default_rng(seed)
        problem = with_overflow(problem, (3, 90)) if seed % 4 == 3 else problem
        found = presolve(instance := problem.instance())
        changed += bool(found.changes)
        for share in (0.0, 0.2, 0.4):
            plan = problem.anchor - (random.random(len(problem.anchor)) < share)
            cost = cost_at(instance, plan)
            assert cost_at(found.instance, plan) == pytest.approx(cost, abs=1e-5), seed
            feasible += cost < math.inf
    assert changed >= 10 and feasible >= 15


DEPOT_ROWS = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
DEMANDS = [pbnb.Scenario(row_lower=[-np.inf, -np.inf, *each]) for each in ([3, 4], [5, 1])]


def depots(capacity=100.0, integer=True):
    """Two depots serve two customers, whose demands are at least 3 and 4, or 5 and 1."""
    first = {"cost": [10, 12], "column_upper": 1, "integer": integer}
    second = {
        "cost": [1, 9, 9, 1],
        "technology": [[-capacity, 0], [0, -capacity], [0, 0], [0, 0]],
        "recourse": DEPOT_ROWS,
        "row_upper": [0, 0, np.inf, np.inf],
    }
    return pbnb.Problem.from_arrays(first, second, DEMANDS)


@pytest.mark.parametrize(("scenario", "demands"), [(0, [3, 4]), (1, [5, 1])])
def test_a_depot_ships_a_customer_no_more_than_its_demand(scenario, demands):
    matrix = presolve(depots()._own_instance()).instance.scenario(scenario).matrix.toarray()
    assert matrix[:2, :2] == pytest.approx(-sum(demands) * np.eye(2))
    implied = np.hstack([-np.kron(np.eye(2), np.array([demands]).T), np.eye(4)])
    assert matrix[4:] == pytest.approx(implied)


def test_continuous_capacity_implies_nothing():
    assert not presolve(depots(integer=False)._own_instance()).changes


def test_a_fractional_plan_is_evaluated_on_the_problem_as_written():
    problem = depots()
    names = problem._own_instance().core.column_names[:2]
    found = pbnb.evaluate(problem, dict.fromkeys(names, 0.1))
    assert list(found.scenario_costs.values()) == pytest.approx([2.2 + 7, 2.2 + 6])


def test_stage_one_gets_the_rows_that_hold_no_recourse_column():
    first = {"cost": [1, 1], "column_lower": -np.inf, "integer": [True, False]}
    second = {"cost": [1], "technology": [[2, 0], [0, -1], [1, 1], [1, 0]]}
    second |= {"recourse": [[0], [0], [0], [1]], "row_upper": [np.inf, 2, np.inf, np.inf]}
    scenarios = [pbnb.Scenario(row_lower=[least, -9, 2 * least, 0]) for least in (1, 3)]
    instance = pbnb.Problem.from_arrays(first, second, scenarios)._own_instance()
    model = first_stage(presolve(instance).instance)
    assert (model.lower.tolist(), model.upper.tolist()) == ([2, -2], [np.inf, 9])
    assert (model.matrix.toarray().tolist(), model.row_lower.tolist()) == ([[1, 1]], [6])


@pytest.mark.parametrize("seed", range(24))
def test_networks_are_solved(seed):
    reference = Reference(fixed_charge(seed, 4, 1 + seed % 2, 3, odd=0.1 * (seed % 3)))
    result = solve_alone(reference.problem.instance(), pbnb.Options(method="tree", gap=1e-6))
    check_solved(result, reference, 1e-6)


@pytest.mark.parametrize("prices", [(200,), (2,), (200, 200, 9)])
@pytest.mark.parametrize("seed", range(5))
def test_networks_with_overflow_are_solved(seed, prices):
    reference = Reference(with_overflow(fixed_charge(seed, 4, 2, 3, 0.1 * (seed % 3)), prices))
    result = solve_alone(reference.problem.instance(), pbnb.Options(method="tree", gap=1e-6))
    check_solved(result, reference, 1e-6)


@pytest.mark.parametrize(("price", "costs"), [(100, [35, 30]), (2, [6 + 2 * 2, 7 + 0.5 * 2])])
def test_implied_bounds_hold_while_overflow_is_too_dear_to_lift_them(price, costs):
    """At half of each depot, half of each demand takes the dear route. Cheap overflow lifts that,
    and only the depots' shrunken capacities still count."""
    first = {"cost": [10, 12], "column_upper": 1, "integer": True}
    second = {
        "cost": [1, 9, 9, 1, price, price],
        "technology": [[-100, 0], [0, -100], [0, 0], [0, 0]],
        "recourse": np.hstack([DEPOT_ROWS, -np.eye(4, 2)]),
        "row_upper": [0, 0, np.inf, np.inf],
    }
    parts = Setup.of(
        pbnb.Problem.from_arrays(first, second, DEMANDS)._own_instance(), pbnb.Options(), 1
    ).parts
    assert [len(block.model.row_lower) for block in parts.blocks] == [4]
    cluster = Cluster(parts.blocks, parts.master_problem.model, Watch(), True, True)
    cluster.add(map(Subproblem, parts.pieces))
    found = cluster.solve([0, 1], Request(np.full(2, 0.5)))
    unit = 10 / parts.master_problem.model.cost[0]
    assert sorted(unit * found.costs, reverse=True) == pytest.approx(costs)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("family", ["networks", "incomplete", "wild"])
def test_folded_rows_give_the_same_costs_and_true_cuts(family, compiled, tune):
    tune(Folding, least_share=0.0)
    watch = Watch()
    for seed in range(15):
        problem = fixed_charge(seed, 4, odd=0.2) if family == "networks" else draw(family, seed)
        problem = replace(problem, integer=np.zeros_like(problem.integer))
        parts, random = (
            Setup.of(problem.instance(), pbnb.Options(), 1).parts,
            np.random.default_rng(0),
        )
        points = problem.anchor - random.random((4, 1)) * random.random((4, len(problem.anchor)))
        answers = []
        for folds in (False, True):
            cluster = Cluster(
                parts.blocks, parts.master_problem.model, watch, True, compiled, folds
            )
            cluster.add(map(Subproblem, parts.pieces))
            answers.append(
                [[cluster.solve([at], Request(x)) for x in points] for at in cluster.pieces]
            )
        for plain, folded in zip(*answers, strict=True):
            costs = np.array([each.costs[0] for each in plain])
            assert [each.costs[0] for each in folded] == pytest.approx(costs)
            for at, response in enumerate(folded):
                heights = np.array([response.cuts.heights(x) for x in points])
                if costs[at] == np.inf:
                    assert heights[at].max() > 0 >= heights[costs < np.inf].max(initial=0) - 1e-7
                elif np.isfinite(costs[at]):
                    assert heights[at, 0] == pytest.approx(costs[at], abs=1e-6)
                    assert (heights[:, 0] <= costs + 1e-6).all()
    assert watch.statistics["rows-as-bounds"].calls
