"""The descent on a core of columns, for a wide stage 1, and the bounds that data give at sight."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from engine_cases import alone, known, solve_alone
from scipy import optimize, sparse

from bench.generators.networks import fixed_charge as network
from oracle.audit import check_honest, check_solved
from oracle.networks import fixed_charge, with_overflow
from oracle.problems import Dense
from oracle.reference import Reference
from oracle.schedules import search
from pbnb.options import Options
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.implied import with_implied_bounds
from pbnb.stage1.descent.wide.core import CoreLp
from pbnb.stage1.descent.wide.descent import WideDescent
from pbnb.stage1.descent.wide.switches import Switches
from pbnb.stage1.plans.real import cases
from pbnb.stage2.linear.closing import Closing

pytestmark = pytest.mark.filterwarnings("error")

SITES, CUSTOMERS, YEARS = 120, 8, 3


@cache
def facilities(integer=True, most=1.0, budget=np.inf):
    """Open at most `budget` sites, each of which can serve two customers. A shortage is dear."""
    random = np.random.default_rng(0)
    flows = 2 * SITES
    served = np.concatenate([random.choice(CUSTOMERS, 2, replace=False) for _ in range(SITES)])
    matrix = np.zeros((1 + SITES + CUSTOMERS, SITES + flows + CUSTOMERS))
    matrix[0, :SITES] = 1
    matrix[1 + np.arange(SITES), np.arange(SITES)] = -random.integers(20, 60, SITES)
    matrix[1 + np.arange(flows) // 2, SITES + np.arange(flows)] = 1
    matrix[1 + SITES + served, SITES + np.arange(flows)] = 1
    matrix[-CUSTOMERS:, -CUSTOMERS:] = np.eye(CUSTOMERS)
    cost = np.r_[random.uniform(50, 150, SITES), random.uniform(1, 9, flows), [30] * CUSTOMERS]
    is_first = np.arange(len(cost)) < SITES
    demand = random.integers(10, 50, (YEARS, CUSTOMERS))
    problem = Dense(
        cost=np.tile(cost, (YEARS, 1)),
        lower=np.zeros((YEARS, len(cost))),
        upper=np.tile(np.where(is_first, most, np.inf), (YEARS, 1)),
        row_lower=np.hstack([np.full((YEARS, 1 + SITES), -np.inf), demand]),
        row_upper=np.tile(np.r_[min(budget, 1e3), [0] * SITES, [np.inf] * CUSTOMERS], (YEARS, 1)),
        constant=np.zeros(YEARS),
        matrix=np.tile(matrix, (YEARS, 1, 1)),
        integer=is_first & integer,
        probabilities=np.array([0.2, 0.3, 0.5]),
        first_columns=SITES,
        first_rows=1,
        anchor=np.zeros(SITES),
    )
    return Reference(problem)


@pytest.fixture
def passes(monkeypatch, tune):
    """Make every problem count as wide, and return the list that gains each pass's descent."""
    tune(cases, wide_columns=1)
    tune(WideDescent, least_patience=0.05, wait=0.0, nonzero_wait=0.0)
    real, made = WideDescent.run, []
    monkeypatch.setattr(WideDescent, "run", lambda own: made.append(own) or real(own))
    return made


def model_of(cost, matrix, row_lower, row_upper, upper):
    vectors = (
        np.array(each, dtype=float) for each in (row_lower, row_upper, 0 * np.r_[cost], upper)
    )
    matrix = sparse.csr_array(np.array(matrix, dtype=float))
    return LinearModel(np.array(cost, dtype=float), matrix, *vectors, np.zeros(len(cost), bool))


def test_a_closed_column_is_priced_as_a_knapsack():
    """Its capacity of 10 goes to 6 units that gain 5 each, and 4 that gain 3."""
    matrix = [[-10, 1, 1, 1], [-6, 1, 0, 0], [7, 0, -1, 0], [-8, 0, 0, 1]]
    sides = [-np.inf, -np.inf, 0, -np.inf], [0, 0, np.inf, 0]
    model = model_of([0, -5, -3, -1], matrix, *sides, [1, np.inf, np.inf, np.inf])
    duals = Switches(model, 1, Watch()).duals(model.cost, 1)
    assert (model.cost - duals @ model.matrix).tolist() == [-42, 0, 0, 2]


def test_bounds_are_passed_on_through_the_rows():
    model = model_of(
        [1] * 4,
        [[-2, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1]],
        [0] * 3,
        [0, 0, np.inf],
        [3] + [np.inf] * 3,
    )
    upper = with_implied_bounds(model, np.zeros(4, bool), Watch()).upper
    assert upper == pytest.approx([3, 6, 6, np.inf], rel=1e-4) and (upper[1:] >= 6).all()


def test_a_small_core_proves_the_optimum_of_the_whole_lp():
    problem = facilities().problem
    sides = problem.row_lower[0], problem.row_upper[0]
    model = model_of(problem.cost[0], problem.matrix[0], *sides, problem.upper[0])
    rows = optimize.LinearConstraint(model.matrix, *sides)
    optimum = optimize.milp(model.cost, constraints=rows, bounds=(0, model.upper)).fun
    lp = CoreLp(model, SITES, Watch())
    for _ in range(25):
        lp.solve(100)
        prices = lp.price()
        assert lp.bound(prices) <= optimum * (1 + 1e-9)
        lp.renew(prices.reduced)
    assert lp.bound(prices) == pytest.approx(optimum, rel=1e-4)
    assert lp.core.sum() < SITES / 3


@pytest.mark.parametrize("budget", [np.inf, 4])
@pytest.mark.parametrize(("integer", "most"), [(True, 1.0), (False, 1.0), (False, np.inf)])
def test_facilities_are_solved(passes, tune, integer, most, budget):
    tune(WideDescent, least_patience=0.3)
    reference = facilities(integer, most, budget)
    result = alone(reference, method="tree")
    check_solved(result, reference, 1e-4)
    first = next(each.objective for each in result.history if each.objective is not None)
    if integer:
        assert passes[-1].has_succeeded and first < 1.15 * reference.optimum
    else:
        assert passes and not result.statistics["techniques"]["descent"]["calls"]


@pytest.mark.parametrize("family", ["continuous", "mixed", "incomplete", "wild", "binary-links"])
def test_awkward_problems_are_solved(passes, family):
    for seed in range(6):
        reference = known(family, seed, *((0.5, 0.3) if seed == 5 else ()))
        result = search(reference, seed, ranks=1 + seed % 3, method="tree", gap=1e-4).result
        check_solved(result, reference, 1e-4)
    assert len(set(passes)) > 3


def test_a_network_without_complete_recourse_is_solved(passes):
    reference = Reference(fixed_charge(0, nodes=7))
    check_solved(alone(reference, method="tree"), reference, 1e-4)
    assert passes[-1].has_succeeded


@pytest.mark.parametrize(("rough", "begins"), [(0.05, True), (9.0, False)])
def test_without_a_small_core_it_takes_over_only_from_steps_that_are_far_off(
    passes, tune, rough, begins
):
    tune(cases, first_rows=0.0)
    tune(WideDescent, wait=0.02, rough=rough)
    result = alone(facilities(integer=False), method="tree")
    check_solved(result, facilities(integer=False), 1e-4)
    assert result.statistics["techniques"]["descent"]["calls"] and bool(passes) == begins


def test_a_resumed_run_goes_on_from_the_core(passes, tmp_path):
    reference, settings = facilities(), {"method": "tree", "checkpoint": tmp_path / "search.h5"}
    for turn in range(100):
        result = alone(reference, work_limit=0.03, resume=turn > 0, **settings)
        check_honest(result, reference)
        if passes and passes[-1].is_finished:
            break
    assert turn > 1 and passes[-1].has_succeeded
    check_solved(alone(reference, resume=True, **settings), reference, 1e-4)


def test_a_wide_network_soon_has_a_better_plan_and_bound_than_cuts_alone_give(tune):
    instance = network(3, np.random.default_rng(0), 80, 4500)._own_instance()
    options = Options(method="tree", work_limit=0.8)
    wide = solve_alone(instance, options)
    tune(cases, wide_nonzeros=0)
    plain = solve_alone(instance, options)
    assert wide.objective < (plain.objective or math.inf) and wide.bound > plain.bound


@pytest.mark.parametrize("family", ["continuous", "mixed", "incomplete", "wild"])
def test_the_bound_at_sight_is_honest(family):
    for seed in range(8):
        reference = known(family, seed, *((0.5, 0.3) if seed % 2 else ()))
        check_honest(alone(reference, method="tree", work_limit=1e-3), reference)


def test_a_run_that_is_stopped_in_its_first_lp_reports_the_bound_at_sight(monkeypatch):
    def endless(hints, shared):
        shared.watch.spend(10.0)
        shared.watch.check()

    monkeypatch.setattr("pbnb.stage1.descent.worker.starting_point", endless)
    problem = facilities().problem
    lower = problem.lower.copy()
    lower[:, [0, -1]] = 1.0
    # One flow is held above zero only by a row.
    lower[:, SITES], matrix = -np.inf, problem.matrix.copy()
    matrix[:, 1] = -np.eye(len(lower[0]))[SITES]
    result = alone(
        Reference(replace(problem, lower=lower, matrix=matrix)), method="tree", work_limit=1.0
    )
    assert result.bound == pytest.approx(problem.cost[0, 0] + 30)


@pytest.fixture
def lifts(monkeypatch, tune):
    """Close rows in blocks of any size, and return the list that gains each use."""
    tune(Closing, least_rows=1, least_share=0.0)
    real, made = Closing.lift, []
    monkeypatch.setattr(Closing, "lift", lambda *given: made.append(1) or real(*given))
    return made


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shortage", [np.inf, 0.0])
def test_rows_without_room_fix_their_columns(lifts, sign, shortage):
    problem = facilities(integer=False).problem
    upper = problem.upper.copy()
    upper[:, -CUSTOMERS:] = shortage
    lower_side, upper_side = (
        sign * each for each in (problem.row_lower, problem.row_upper)[::sign]
    )
    sides = {"row_lower": lower_side, "row_upper": upper_side}
    reference = Reference(replace(problem, matrix=sign * problem.matrix, upper=upper, **sides))
    check_solved(alone(reference, method="tree"), reference, 1e-4)
    assert lifts


def test_closed_rows_beside_folded_rows_and_overflows(lifts):
    for seed in range(3):
        problem = fixed_charge(seed, commodities=2)
        for each in (problem, with_overflow(problem, (30.0,))):
            for disable in ([], ["presolve"]):
                reference = Reference(each)
                check_solved(alone(reference, method="tree", disable=disable), reference, 1e-4)
    assert lifts
