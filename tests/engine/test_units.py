"""The units in which a model is written change neither its answer nor what presolve finds."""

import math

import numpy as np
import pytest
from engine_cases import known, solve_alone
from test_presolve import cost_at
from test_techniques import relaxed

from oracle.networks import fixed_charge
from oracle.problems import fleets
from oracle.reference import Reference
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.blocks import potentials
from pbnb.problem.presolve.steps import presolve

pytestmark = pytest.mark.filterwarnings("error")


def in_other_units(problem, seed, span=3):
    """Multiply every row and every continuous column by a power of ten."""
    random = np.random.default_rng(seed)
    rows, columns = (10.0 ** random.integers(-span, span + 1, n) for n in problem.matrix.shape[1:])
    columns[problem.integer] = 1.0
    return problem.in_units(rows, columns)


def test_potentials_follow_the_ratios_unless_a_cycle_contradicts_them():
    tails, heads = np.array([3, 1, 3, 0, 4, 5, 6]), np.array([1, 2, 0, 2, 5, 6, 4])
    ratios = np.array([2.0, -5.0, 0.5, -20.0, 2.0, 2.0, 0.3])
    labels, values = potentials(8, tails, heads, ratios)
    assert labels.tolist() == [0, 0, 0, 0, 4, 4, 4, 7]
    assert values == pytest.approx([1, 4, -20, 2, 0, 0, 0, 1])


@pytest.mark.parametrize("seed", range(4))
def test_a_network_is_found_in_any_units(seed):
    problem = fixed_charge(seed, 6, 1 + seed % 2)
    plain, other = (presolve(each.instance()) for each in (problem, in_other_units(problem, seed)))
    assert other.changes == plain.changes > 0
    assert other.graph.columns.tolist() == plain.graph.columns.tolist()
    unit = other.graph.capacities.max() / plain.graph.capacities.max()
    assert other.graph.capacities == pytest.approx(unit * plain.graph.capacities)
    assert other.graph.demands == pytest.approx(unit * plain.graph.demands)


def test_every_plan_keeps_its_cost_in_other_units():
    feasible = 0
    for seed in range(15):
        problem, random = fixed_charge(seed, 4, 1 + seed % 2, 2, 0.2), np.random.default_rng(seed)
        found = presolve(in_other_units(problem, seed, span=2).instance())
        for share in (0.0, 0.3):
            plan = problem.anchor - (random.random(len(problem.anchor)) < share)
            cost = cost_at(problem.instance(), plan)
            assert cost_at(found.instance, plan) == pytest.approx(cost, abs=1e-4), seed
            feasible += cost < math.inf
    assert feasible >= 8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["continuous", "mixed", "incomplete", "network"])
def test_the_optimum_is_the_same_in_other_units(family, seed):
    reference = Reference(fixed_charge(seed, 5, 2)) if family == "network" else known(family, seed)
    problem = reference.problem
    result = solve_alone(in_other_units(problem, seed).instance(), Options(method="tree", gap=0.0))
    if math.isinf(reference.optimum):
        assert result.status == ("infeasible" if reference.optimum > 0 else "unbounded")
    else:
        assert result.status == "optimal"
        optimum = -reference.optimum if problem.maximise else reference.optimum
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_steps_are_measured_in_units_that_undo_the_users(seed):
    problem = relaxed(fleets(seed, 24, 12, scenarios=40))
    other, options = in_other_units(problem, seed, span=4), Options(method="tree")
    plain, found = (
        Setup.of(p.instance(), options, 1).parts.master_problem for p in (problem, other)
    )
    assert plain.own_units is None
    errors = found.units * found.model.cost / plain.model.cost
    assert errors.max() < 30 * errors.min()
    results = [solve_alone(each.instance(), options) for each in (problem, other)]
    assert results[1].objective == pytest.approx(results[0].objective, rel=2e-4)
    assert results[1].statistics["stage2_solves"] <= 1.6 * results[0].statistics["stage2_solves"]
