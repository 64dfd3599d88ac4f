"""Each technique runs when it is on, does not when it is off, and never changes the answer."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from engine_cases import known, solve_alone
from scipy import sparse
from test_descent_steps import expansion

import pbnb
from oracle.audit import check_solved
from oracle.networks import fixed_charge
from oracle.problems import fleets, market_split
from oracle.reference import Reference
from oracle.schedules import search
from pbnb.common.techniques import TECHNIQUES
from pbnb.lp.choice import cold_solver
from pbnb.problem import pieces
from pbnb.problem.linear import LinearModel
from pbnb.roles.manager import Manager
from pbnb.roles.staffing import Staffing
from pbnb.roles.width import Width
from pbnb.runtime.watch import Watch
from pbnb.stage1.cuts.scenario_cuts import ScenarioCuts
from pbnb.stage1.descent.kinds.choice import StepChoice
from pbnb.stage1.descent.temporal import rolling_horizon
from pbnb.stage1.descent.wide.descent import WideDescent
from pbnb.stage1.plans.neighbourhood_search import NeighbourhoodSearch
from pbnb.stage1.plans.real import cases
from pbnb.stage1.plans.rounding import Rounding
from pbnb.stage1.plans.worker import PlanSearch
from pbnb.stage1.vertices.subtrees import Subtrees

pytestmark = pytest.mark.filterwarnings("error")


@cache
def fleet():
    return Reference(fleets(0, 16, 8, scenarios=30))


@cache
def network():
    return Reference(fixed_charge(0))


def relaxed(problem):
    return replace(problem, integer=np.zeros_like(problem.integer))


def near_its_mean(problem):
    """The mean scenario is a bound only if the recourse's matrix is not random, and is tried only
    if that bound is good."""
    matrix = np.broadcast_to(problem.matrix[0], problem.matrix.shape)
    demands = 0.9 * problem.row_lower[0] + 0.1 * problem.row_lower
    return replace(problem, matrix=matrix, row_lower=demands)


#: Where `fleet` on three ranks does not call for a technique: a problem and the ranks that do.
OCCASIONS = {
    "dedicated-managers": (lambda: known("binary", 2), 13),
    "resting": (fleet, 16),
    "portions": (lambda: known("sampled", 0), 13),
    "teams": (fleet, 16),
    "scouts": (fleet, 13),
    "mean-scenario": (lambda: Reference(near_its_mean(fleets(0, 16, 8, scenarios=30))), 2),
    "plan-rounding": (lambda: known("split", 0), 2),
    "level-steps": (expansion, 2),
    "extensive-race": (lambda: Reference(market_split(0, 14)), 2),
    "plan-repair": (lambda: known("incomplete", 2), 2),
    "neighbourhood-search": (network, 2),
    "in-out": (lambda: Reference(relaxed(fixed_charge(0, nodes=12))), 2),
    "cut-sets": (network, 2),
    "presolve": (network, 2),
    "rows-as-bounds": (network, 2),
    "wide-descent": (network, 2),
    "compiled-subtrees": (lambda: Reference(market_split(0, 10)), 1),
    "blocks": (lambda: known("binary-links", 2), 2),
}


#: Below, and in test_integer_plans.py, test_lazy_rows.py and test_own_scenarios.py.
TESTED_APART = {
    "temporal-start",
    "plan-polishing",
    "hedging",
    "early-steps",
    "solved-mips",
    "lazy-rows",
    "own-scenarios",
}


def calls(result, technique):
    return result.statistics["techniques"].get(technique, {"calls": 0})["calls"]


@pytest.mark.parametrize("technique", sorted(set(TECHNIQUES) - TESTED_APART))
@pytest.mark.parametrize("switch", ["enable", "disable"])
def test_each_technique_switched(technique, switch, tune):
    # A problem this small would not be worth dividing finely, nor the expensive techniques.
    tune(Manager, least_work=1e-4, least_loan=1e-5)
    tune(ScenarioCuts, first_round=0.1, descent_rounds=0.1)
    tune(StepChoice, level_wait=1.0)
    tune(PlanSearch, least_promise=0.3)
    if technique in ("plan-repair", "neighbourhood-search"):
        tune(Rounding, share=math.inf)
        tune(NeighbourhoodSearch, whole_promise=100.0)
    if technique == "wide-descent":
        tune(cases, wide_columns=1)
        tune(WideDescent, wait=0.0, nonzero_wait=0.0)
    if technique == "compiled-subtrees":
        tune(Subtrees, start=3)
    if technique == "resting":
        tune(Width, answer_work=0.01)
    if technique == "portions":
        tune(pieces, tree=4, continuous=4, most=4)
    if technique == "teams":
        tune(Staffing, least_teams=2)
    problem, ranks = OCCASIONS.get(technique, (fleet, 3))
    reference = problem()
    result = search(reference, 1, ranks=ranks, gap=1e-3, **{switch: [technique]}).result
    check_solved(result, reference, 1e-3)
    assert (calls(result, technique) > 0) == (switch == "enable")


DAYS = 20


def stocking(last_demand):
    """Make up to 2 a day at a cost of 1, and hold stock at 0.1 a day. Each day takes 1."""
    each, before = sparse.identity(DAYS), sparse.eye(DAYS, k=-1)
    demand = np.append(np.ones(DAYS - 1), last_demand)
    return LinearModel(
        np.repeat([1.0, 0.1], DAYS),
        sparse.csr_array(sparse.hstack([each, before - each])),
        demand,
        demand,
        np.zeros(2 * DAYS),
        np.repeat([2.0, np.inf], DAYS),
        np.zeros(2 * DAYS, dtype=bool),
    )


def test_the_rolling_horizon_stocks_up_for_what_its_window_sees():
    model = stocking(last_demand=5)
    values = rolling_horizon(model, np.tile(np.arange(DAYS), 2), Watch())
    assert model.admits(values)
    assert values[:DAYS] == pytest.approx([1] * 16 + [2] * 4)


def test_the_rolling_horizon_gives_up_on_what_it_sees_too_late():
    model = stocking(last_demand=12)
    assert cold_solver(model, Watch()).solve().value == "optimal"
    assert rolling_horizon(model, np.tile(np.arange(DAYS), 2), Watch()) is None


@pytest.mark.parametrize("last_demand", [5, 12])
def test_a_temporal_start_changes_no_answer(last_demand):
    model, days = stocking(last_demand), np.arange(DAYS)
    first = {"cost": model.cost[:DAYS], "column_upper": 2, "integer": True, "periods": days}
    second = {
        "cost": model.cost[DAYS:],
        "technology": model.matrix[:, :DAYS],
        "recourse": model.matrix[:, DAYS:],
        "row_lower": model.row_lower,
        "periods": days,
    }
    scenarios = [pbnb.Scenario(row_lower=share * model.row_lower) for share in (0.5, 1.0)]
    instance = pbnb.Problem.from_arrays(first, second, scenarios)._own_instance()
    options = pbnb.Options(method="tree", gap=0.0)
    plain = solve_alone(instance, options)
    rolled = solve_alone(instance, replace(options, enable=["temporal-start"]))
    assert (calls(plain, "temporal-start"), calls(rolled, "temporal-start")) == (0, 1)
    assert rolled.status == plain.status == "optimal"
    assert rolled.objective == pytest.approx(plain.objective)
