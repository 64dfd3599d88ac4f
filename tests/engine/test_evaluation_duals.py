"""A plan's duals, and the bases that one run leaves to the next."""

import numpy as np
import pytest
from engine_cases import named, solve_alone

import pbnb
from oracle.problems import draw, fleets
from oracle.reference import Reference
from pbnb.engine.control import Control
from pbnb.engine.evaluate import evaluate
from pbnb.stage2.linear.recourse import Recourse
from pbnb.transport.memory import Alone


def evaluated(instance, plan):
    return evaluate(Alone(), instance, plan, pbnb.Options(second_stage=True), Control(0.0), True)


def test_the_bakery(bakery):
    # With 4 baked, a loaf is bought at 5 on the usual day and at the fair.
    duals = pbnb.evaluate(pbnb.read(bakery), {"bake": 4}, duals=True).duals
    assert duals["columns"] == pytest.approx({"bake": 2 - 0.5 * 5})
    by_name = duals["scenarios"]
    assert [each["rows"]["demand"] for each in by_name.values()] == pytest.approx([0, 1.5, 1])
    assert [each["columns"]["buy"] for each in by_name.values()] == pytest.approx([2.5, 0, 0])
    assert pbnb.evaluate(pbnb.read(bakery), {"bake": 4}).duals is None


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("family", ["binary", "binary-links", "incomplete"])
@pytest.mark.parametrize("seed", range(4))
def test_each_dual_that_is_not_zero_belongs_to_a_bound_that_holds_tight(family, seed, sense):
    problem = draw(family, seed)
    if (reference := Reference(problem)).plan is None:
        pytest.skip("it has no optimum")
    problem = problem.times(sense)
    found = evaluated(problem.instance(), named(reference, reference.plan))
    m, n, sign = problem.first_rows, problem.first_columns, -1 if problem.maximise else 1
    for at, (name, own) in enumerate(found.duals["scenarios"].items()):
        values = found.first_stage | found.second_stage[name]
        point = np.array([values.get(column, 0.0) for column in problem.names])
        duals, reduced = (np.array(list(own[key].values())) for key in ("rows", "columns"))
        cost, matrix = problem.probabilities[at] * problem.cost[at], problem.matrix[at, m:]
        assert reduced == pytest.approx((cost - duals @ matrix)[n:], abs=1e-9)
        free = ~problem.integer[n:]
        for prices, level, lower, upper in [
            (duals, matrix @ point, problem.row_lower[at, m:], problem.row_upper[at, m:]),
            (reduced * free, point[n:], problem.lower[at, n:], problem.upper[at, n:]),
        ]:
            for side, bound in ((sign * prices > 1e-6, lower), (sign * prices < -1e-6, upper)):
                assert level[side] == pytest.approx(bound[side], abs=1e-5)


def test_a_result_carries_its_bases(tune):
    tune(Recourse, large_rows=0)
    instance = fleets(0, 16, 8, scenarios=30).instance()
    plan = solve_alone(instance, pbnb.Options(method="tree", gap=0.01)).first_stage
    assert len(plan.learned.bases.bits) == 30
    warm, cold = evaluated(instance, plan), evaluated(instance, dict(plan))
    assert warm.objective == pytest.approx(cold.objective)
    other = fleets(1, 16, 6, scenarios=30).instance()
    assert evaluated(other, plan).scenario_costs == evaluated(other, dict(plan)).scenario_costs


def test_no_bound_is_below_that_of_the_data_at_sight():
    instance, seen = fleets(0, 16, 8, scenarios=30).instance(), []
    solve_alone(
        instance, pbnb.Options(method="tree"), callback=lambda now: seen.append(now) or True
    )
    assert (instance.core.cost >= 0).all()
    assert min(each.bound for each in seen) >= 0
