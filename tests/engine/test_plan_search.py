"""A run finds a plan early, whatever its first stage is like, and goes on to improve it."""

import math
from functools import cache

import numpy as np
import pytest
from engine_cases import alone, known, solve_alone
from scipy import sparse

import pbnb
from oracle.audit import check_honest, check_solved
from oracle.problems import market_split
from oracle.schedules import search
from pbnb.engine.setup import Setup
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.stage1.plans.base import PlanWorker
from pbnb.stage1.plans.diving import Diving
from pbnb.stage1.plans.locks import Locks
from pbnb.stage1.plans.neighbourhood_search import NeighbourhoodSearch
from pbnb.stage1.plans.real import cases
from pbnb.stage1.plans.real.checks import CaseChecks
from pbnb.stage1.plans.real.reduction import reduced
from pbnb.stage1.plans.real.stacking import stack
from pbnb.stage1.plans.rounding import Rounding
from pbnb.stage1.plans.submip import solve_within
from pbnb.stage1.plans.thinning import Thinning
from pbnb.stage1.shared import SharedState

pytestmark = pytest.mark.filterwarnings("error")


@cache
def lanes(towns, scenarios=4, shortfall=None, modules=False):
    """Open lanes from depots to towns, and then meet random demands, or pay for the `shortfall`.

    With `modules`, a lane's capacity is a free continuous column, tied to a count of vehicles.
    """
    random, depots, count = np.random.default_rng(towns), max(5, towns // 4), 5 * towns
    ends = np.repeat(np.arange(towns), 5)
    starts = (ends // 4 + np.arange(count)) % depots
    capacity, each = random.integers(15, 50, count), sparse.identity(count)
    first = {"cost": random.integers(60, 140, count), "column_upper": 1, "integer": True}
    opened = -sparse.diags(capacity.astype(float))
    if modules:
        first = {
            "cost": np.append(first["cost"], np.zeros(count)),
            "column_lower": np.repeat([0.0, -np.inf], count),
            "integer": np.repeat([True, False], count),
            "matrix": sparse.hstack([opened / 4, each]),
            "row_lower": np.zeros(count),
            "row_upper": np.zeros(count),
        }
        opened = sparse.hstack([sparse.csr_array((count, count)), -each])
    leaving, arriving = (
        sparse.csr_array((np.ones(count), (at, range(count)))) for at in (starts, ends)
    )
    unlinked = sparse.csr_array((depots + towns, opened.shape[1]))
    mean = random.uniform(10, 40, towns)
    demands = np.round(mean * random.uniform(0.2, 2.0, (scenarios, towns)))
    needs = np.hstack([np.full((scenarios, count + depots), -np.inf), demands])
    second = {
        "cost": np.append(random.uniform(0.1, 0.4, count), np.full(towns, shortfall or 0.0)),
        "column_upper": np.append(np.full(count, np.inf), np.full(towns, 1e3 * bool(shortfall))),
        "technology": sparse.vstack([opened, unlinked]),
        "recourse": sparse.bmat(
            [[each, None], [leaving, None], [arriving, sparse.identity(towns)]]
        ),
        "row_lower": needs[0],
        "row_upper": np.repeat([0.0, 260.0, np.inf], [count, depots, towns]),
    }
    listed = [pbnb.Scenario(row_lower=row) for row in needs]
    return pbnb.Problem.from_arrays(first, second, listed)._own_instance()


def run(instance, until=None, **settings):
    """Search by the tree, and stop at the first plan that costs no more than `until`."""

    def is_done(progress):
        return until is not None and progress.objective is not None and progress.objective <= until

    return solve_alone(instance, pbnb.Options(**{"method": "tree", **settings}), callback=is_done)


def plans(result, *techniques):
    table = result.statistics["techniques"]
    return sum(table[name]["plans"] for name in techniques if name in table)


def state_for(instance):
    parts = Setup.of(instance, pbnb.Options(disable=["presolve"]), 1).parts
    held = cases.held_blocks(parts)
    return SharedState(parts.master_problem, pbnb.Options(), Watch(), 1, held=held)


@pytest.fixture
def favour(tune, monkeypatch):
    """Have the first plan sought at once. `favour(worker)` gives that worker nearly every turn."""
    tune(Rounding, share=math.inf)

    def favour(*workers, promise=1e4):
        monkeypatch.setattr(
            PlanWorker, "promise", lambda own, *_, **__: promise if type(own) in workers else 1e-3
        )

    return favour


@pytest.mark.parametrize("modules", [False, True])
@pytest.mark.parametrize("risk", [{}, {"cvar_level": 0.7, "cvar_weight": 0.5}])
def test_a_short_run_has_a_plan_without_complete_recourse(modules, risk):
    result = run(lanes(60, modules=modules), math.inf, work_limit=0.25, **risk)
    assert "plan-diving" not in result.statistics["techniques"], "the descent has yet to settle"
    assert result.status == "feasible" and plans(result, "plan-repair") == 1


@pytest.mark.parametrize("held", [0, 1])
def test_a_plan_is_mended_though_few_cases_are_held(held, tune, monkeypatch):
    tune(cases, most_values=1)
    assert [len(each.cases) for each in state_for(lanes(12)).held] == [1]
    if not held:
        monkeypatch.setattr("pbnb.engine.assignments.held_blocks", lambda parts: ())
    tune(Rounding, share=math.inf)
    assert plans(run(lanes(60), math.inf), "plan-repair") == 1


@pytest.mark.parametrize("family", ["integer", "mixed", "incomplete", "wild", "integer-links"])
def test_rounding_and_repair_give_the_first_plan(family, favour):
    references = [known(family, seed) for seed in range(8)]
    feasible = [each for each in references if math.isfinite(each.optimum)]
    assert feasible
    for reference in feasible:
        result = alone(reference, method="tree", callback=lambda now: now.objective is not None)
        check_honest(result, reference)
        assert plans(result, "plan-rounding", "plan-repair") == 1


@pytest.mark.parametrize("family", ["binary", "incomplete", "sampled", "binary-links"])
@pytest.mark.parametrize("seed", range(3))
def test_eager_searches_change_no_answer(family, seed, favour, tune):
    favour(Rounding, Thinning, NeighbourhoodSearch, promise=1.0)
    tune(Thinning, turn=0.005)
    tune(NeighbourhoodSearch, nonzeros=20, case_nonzeros=5, columns=2, nonzero_work=1e-7)
    reference = known(family, seed, *((0.7, 0.5) if seed == 1 else ()))
    check_solved(search(reference, seed, ranks=1 + seed, gap=1e-4).result, reference, 1e-4)


@pytest.mark.parametrize(
    ("worker", "name", "shape", "risk"),
    [
        (Thinning, "plan-repair", {}, {}),
        (NeighbourhoodSearch, "neighbourhood-search", {"scenarios": 8}, {}),
        (NeighbourhoodSearch, "neighbourhood-search", {"modules": True}, {}),
        (
            NeighbourhoodSearch,
            "neighbourhood-search",
            {"shortfall": 25.0},
            {"cvar_level": 0.5, "cvar_weight": 0.5},
        ),
    ],
)
def test_each_search_comes_near_the_optimum(worker, name, shape, risk, favour, tune):
    favour(worker)
    tune(NeighbourhoodSearch, nonzeros=600, case_nonzeros=100)
    instance = lanes(12, **shape)
    near = 1.02 * run(instance, method="extensive", gap=1e-3, **risk).objective
    result = run(instance, near, work_limit=2, **risk)
    assert result.objective <= near and plans(result, name) >= 1
    assert plans(result, "vertices", "plan-diving", "local-search") == 0


def test_a_wide_problem_keeps_getting_better_plans(favour, tune):
    tune(cases, wide_nonzeros=0)  # A dive on a core would leave little to gain.
    favour(NeighbourhoodSearch)
    result = run(lanes(4000, scenarios=2, shortfall=25.0), work_limit=2.5)
    costs = [each.objective for each in result.history if each.objective is not None]
    assert len(result.first_stage) == 20_000
    assert plans(result, "neighbourhood-search") >= 4 and costs[-1] < 0.98 * costs[0]


def test_a_dive_beyond_its_budget_is_given_up(tune):
    instance, settings = lanes(12, shortfall=25.0), {"disable": ["plan-rounding"], "gap": 0.05}
    assert plans(run(instance, math.inf, **settings), "plan-diving") == 1
    tune(Diving, budget=0.0, least_budget=1e-6)
    assert plans(run(instance, math.inf, **settings), "plan-diving") == 0


def test_a_column_is_rounded_away_from_its_locks():
    locks = Locks(state_for(lanes(12)))
    assert locks.down.all() and not locks.up.any()
    point = np.tile([0.001, 0.1, 0.6], 20)
    assert locks.rounded(point, 0.01, 1.0).tolist() == [0, 1, 1] * 20
    assert locks.rounded(point, 0.5, 1.0).tolist() == [0, 0, 1] * 20


def test_continuous_columns_follow_the_integers_that_they_are_tied_to():
    shared = state_for(lanes(12, modules=True))
    vehicles = np.full(60, 1.2)
    point = np.append(vehicles, -shared.first.matrix[:, :60] @ vehicles)
    plan = Locks(shared).rounded(point, 0.01, 1.0)
    assert shared.first.admits(plan) and (plan[:60] == 2).all()


def test_each_part_of_a_violation_gives_a_cut_of_its_own():
    checks, plan = CaseChecks(state_for(lanes(12))), np.ones(60)
    assert checks.broken_rows(plan) == []
    plan[:5] = plan[-5:] = 0
    rows = checks.broken_rows(plan)
    assert [np.flatnonzero(row).tolist() for row, _ in rows] == [[*range(5)], [*range(55, 60)]]
    assert all(row @ plan < least <= row.sum() for row, least in rows)


@pytest.mark.parametrize("seed", range(6))
def test_a_reduced_stack_has_the_cost_of_the_extensive_form(seed):
    reference = known("binary", seed)
    setup = Setup.of(reference.problem.instance(), pbnb.Options(), 1)
    problem, held = setup.parts.master_problem, cases.held_blocks(setup.parts)
    weights = np.concatenate([piece.probabilities for piece in setup.parts.pieces])
    model = stack(problem.model, held, weights, Watch()).model
    lower, upper, half = model.lower.copy(), model.upper.copy(), slice(problem.columns // 2)
    lower[half] = upper[half] = np.rint(reference.plan[half])
    small = reduced(model, lower, upper, Watch())
    values = small.expanded(solve_within(small.model, Watch(), 1.0, Settings(0.0)).values)
    assert len(small.columns) < len(lower) and model.admits(values)
    cost = abs(setup.prepared.factor) * (problem.constant + model.cost @ values)
    assert cost == pytest.approx(reference.optimum)


@pytest.mark.parametrize("risk", [{}, {"cvar_level": 0.6, "cvar_weight": 0.7}])
def test_a_tiny_problem_is_searched_whole(risk, favour):
    favour(NeighbourhoodSearch)
    instance = lanes(6, shortfall=25.0)
    optimum = run(instance, method="extensive", gap=0.0, **risk).objective
    result = run(instance, optimum * (1 + 2e-5), **risk)
    assert result.objective == pytest.approx(optimum, rel=2e-5)
    search = result.statistics["techniques"]["neighbourhood-search"]
    assert search["calls"] == search["plans"] == 1


def test_a_mip_keeps_to_its_budget_and_to_the_run_s_limit():
    model = LinearModel.of(extensive_form(market_split(0, 40, 5).instance()))
    watch, pulses = Watch(), []
    watch.pulse = lambda: pulses.append(watch.work)
    found = solve_within(model, watch, 0.05, Settings(0.0))
    assert found.outcome is Outcome.LIMIT and model.admits(found.values)
    assert pulses and 0.05 <= watch.work < 1
    with pytest.raises(Interrupted):
        solve_within(model, Watch(work_limit=0.02), 0.05, Settings(0.0))


@pytest.mark.parametrize("worker", [Rounding, Thinning, NeighbourhoodSearch])
def test_a_worker_takes_up_its_state_or_none(worker):
    shared = state_for(lanes(12))
    saved = {name: value + 1 for name, value in worker(shared).state().items()}
    (resumed := worker(shared)).restore({})
    resumed.restore(saved)
    assert all(np.array_equal(value, saved[name]) for name, value in resumed.state().items())
