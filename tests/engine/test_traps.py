"""Penalties, big-M rows and huge bounds give the right answer by every method."""

from dataclasses import replace

import numpy as np
import pytest
import trap_cases as traps
from engine_cases import alone, known, solve_alone

import pbnb
from oracle.audit import check_solved
from pbnb.options import Options
from pbnb.problem.gap import Gap
from pbnb.stage1.descent import steps as descent
from pbnb.stage1.descent.kinds.choice import Kind, StepChoice
from pbnb.stage1.descent.kinds.proximal import ProximalProblem
from pbnb.transport.memory import Alone

pytestmark = pytest.mark.filterwarnings("error")

METHODS = ["tree", "master", "extensive", None]


@pytest.mark.parametrize("trap", traps.OPTIMA, ids=lambda trap: trap.__name__)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("disable", [(), ("compiled-simplex",)], ids=["compiled", "highs"])
def test_the_optimum(trap, method, disable):
    result = pbnb.solve(trap(), method=method, disable=disable, second_stage=True)
    optimum = traps.OPTIMA[trap]
    assert (result.status, result.message) == ("optimal", None)
    assert result.objective == pytest.approx(optimum, rel=1e-12)
    assert optimum - 1e-4 * abs(optimum) <= result.bound <= optimum + 1e-12 * abs(optimum)
    assert result.gap == pytest.approx(abs(1 - result.bound / result.objective), abs=1e-15)
    core = trap()._instance(Alone()).core
    integers = {
        name for name, integer in zip(core.column_names, core.integer, strict=True) if integer
    }
    for values in (result.first_stage, *result.second_stage.values()):
        assert all(values[name] == round(values[name]) for name in integers & values.keys())
    assert pbnb.evaluate(trap(), result).objective == pytest.approx(optimum, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e16])
def test_no_penalty_hides_the_other_costs(penalty, method):
    result = pbnb.solve(traps.penalties(penalty), method=method)
    assert result.bound is None or result.bound <= 33 + 1e-9
    assert all(each.bound is None or each.bound <= 33 + 1e-9 for each in result.history)
    assert (result.status, result.objective) == ("optimal", 33) or (penalty, method) in (
        (1e16, "tree"),
        (1e16, "master"),
    )
    assert result.status != "optimal" or result.objective == 33


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("optimum", [0.0, 1e-2, -1e-2])
def test_the_guard_at_zero_closes_zero_and_hides_no_gap(optimum, method):
    result = pbnb.solve(traps.penalties(1e6, constant=optimum - 33), method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-12))
    assert abs(result.objective - result.bound) <= (1e-4 * abs(optimum) or 1e-6)


def test_the_gap_is_the_readers_but_between_two_zeros():
    gap = Gap(1e-4, zero=1e-7)
    assert gap.between(48.0, 22.5) == 25.5 / 48
    assert gap.between(1e-6, 0.0) == 1
    assert gap.between(1e-15, -1e-8) == 0
    assert not gap.is_closed(0.0, -1e-6)


def test_evaluating_rounds_a_nearly_integer_plan_first():
    opened_a_crack = pbnb.evaluate(traps.big_m_between_stages(), {"x0": 7e-7})
    assert (opened_a_crack.status, opened_a_crack.first_stage) == ("infeasible", {"x0": 0.0})
    assert opened_a_crack.infeasible_scenarios == ["s0", "s1", "s2"]
    assert pbnb.evaluate(traps.big_m_between_stages(), {"x0": 1 - 7e-7}).objective == 76
    unbuilt = pbnb.evaluate(traps.big_m_in_stage_one(), {"x0": 5e-8, "x1": 5})
    assert unbuilt.status == "infeasible" and "is 5, above its most, 0" in unbuilt.violations[0]
    over = pbnb.evaluate(traps.big_row(), {f"x{at}": 1 for at in range(4)})
    assert over.status == "infeasible" and "above its most, 799999997" in over.violations[0]


def test_a_shortage_within_the_solvers_tolerance_pays_its_penalty():
    first = {"cost": [1]}
    second = {"cost": [1e9], "technology": [[1]], "recourse": [[1]], "row_lower": [5]}
    problem = pbnb.Problem.from_arrays(first, second, [pbnb.Scenario()])
    assert pbnb.evaluate(problem, {"x0": 5 - 5e-8}).objective == pytest.approx(55, rel=1e-6)


@pytest.mark.parametrize("method", ["tree", "extensive"])
def test_a_nearly_integer_start_is_no_incumbent(method):
    result = pbnb.solve(traps.big_m_between_stages(), start={"x0": 7e-7}, method=method)
    assert {each.objective for each in result.history} <= {None, 76}


@pytest.mark.parametrize("far", [1e9, 1e12, 1e15])
@pytest.mark.parametrize("family", ["continuous", "mixed", "integer-links"])
def test_huge_bounds_in_place_of_infinity(family, far):
    for seed in range(3):
        reference = known(family, seed)
        bounds = {
            name: np.nan_to_num(getattr(reference.problem, name), posinf=far, neginf=-far)
            for name in ("lower", "upper", "row_lower", "row_upper")
        }
        instance = replace(reference.problem, **bounds).instance()
        for method in ("tree", "extensive"):
            check_solved(solve_alone(instance, Options(method=method, gap=0.0)), reference, 0.0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("matrix", "sides", "stage"),
    [([[4, -6]], [3], 1), ([[4, -6]], [3], 2), ([[1, -2, 0], [1, 0, -2]], [0, 1], 1)],
)
def test_equations_that_no_integers_keep(matrix, sides, stage, method):
    problem = traps.indivisible(matrix, sides, stage)
    assert pbnb.solve(problem, method=method, time_limit=20).status == "infeasible"
    doubled = traps.indivisible(matrix, [2 * side for side in sides], stage)
    assert pbnb.solve(doubled, method=method, time_limit=20).status == "optimal"


def test_proximal_steps_that_only_creep_give_way_to_a_box(monkeypatch, tune):
    real, turned = ProximalProblem.solve, []

    def creep(problem, *given):
        if (step := real(problem, *given)) is None:
            return None
        return replace(
            step, allocation=problem._centre + 1e-6 * (step.allocation - problem._centre)
        )

    tune(StepChoice, proximal_nonzeros=0)
    monkeypatch.setattr(ProximalProblem, "solve", creep)
    take = StepChoice._take
    monkeypatch.setattr(StepChoice, "_take", lambda on, kind: turned.append(kind) or take(on, kind))
    tune(descent.Descent, sample_rounds=0)
    check_solved(alone(known("wide", 0), method="tree", time_limit=30), known("wide", 0), 1e-4)
    assert turned[:2] == [Kind.PROXIMAL, Kind.BOX]
