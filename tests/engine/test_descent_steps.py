"""The descent's kinds of step, the choice between them, and its start."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from engine_cases import alone, known

from oracle.audit import check_solved
from oracle.networks import fixed_charge
from oracle.problems import Dense
from oracle.reference import Reference
from oracle.schedules import search
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.engine.setup import Setup
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.solver import Outcome
from pbnb.options import Options
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent import root_bound, start, worker
from pbnb.stage1.descent.kinds import in_out
from pbnb.stage1.descent.kinds.central_path import Equations, LevelProblem
from pbnb.stage1.descent.kinds.choice import Kind, StepChoice
from pbnb.stage1.descent.kinds.in_out import InOutSteps
from pbnb.stage1.descent.kinds.level import LevelSteps
from pbnb.stage1.descent.kinds.stabilisation import Steps
from pbnb.stage1.descent.steps import Descent
from pbnb.stage1.descent.tidying import Tidying
from pbnb.stage2.linear.starts import Starts

pytestmark = pytest.mark.filterwarnings("error")

PLANTS, HOURS, YEARS = 14, 20, 3


@cache
def expansion(spread=0.0, modular=False, sheds=True):
    """Build plants, and run them hour by hour. Each plant's size is in a unit of its own, up to
    10 ** `spread` either way, and is tied by an equation to a count of modules."""
    random = np.random.default_rng(0)
    output = random.random((YEARS, PLANTS, HOURS)) ** 2
    demand = random.uniform(50, 100, (YEARS, HOURS))
    units = 10 ** random.uniform(-spread, spread, PLANTS)
    first, runs = 2 * PLANTS, PLANTS * HOURS
    matrix = np.zeros((YEARS, PLANTS + runs + HOURS, first + runs + HOURS))
    matrix[:, :PLANTS, :first] = np.hstack([np.diag(units), -20 * np.eye(PLANTS)])
    rows = PLANTS + np.arange(runs)
    matrix[:, rows, np.arange(runs) // HOURS] = -(output * units[:, None]).reshape(YEARS, -1)
    matrix[:, rows, first + np.arange(runs)] = 1
    matrix[:, -HOURS:, first:] = np.tile(np.eye(HOURS), PLANTS + 1)
    build, fuel = random.uniform(20, 30, PLANTS), random.uniform(0, 1, PLANTS)
    cost = np.concatenate([build * units, np.zeros(PLANTS), fuel.repeat(HOURS), [100] * HOURS])
    upper = np.append(np.full(first + runs, np.inf), np.full(HOURS, np.inf if sheds else 0.0))
    sides = np.hstack([np.zeros((YEARS, PLANTS + runs)), demand])
    columns = np.arange(len(cost))
    problem = Dense(
        cost=np.tile(cost, (YEARS, 1)),
        lower=np.zeros((YEARS, len(cost))),
        upper=np.tile(upper, (YEARS, 1)),
        row_lower=np.where(np.isin(np.arange(sides.shape[1]), rows), -np.inf, sides),
        row_upper=sides,
        constant=np.zeros(YEARS),
        matrix=matrix,
        integer=modular & (columns >= PLANTS) & (columns < first),
        probabilities=np.full(YEARS, 1 / YEARS),
        first_columns=first,
        first_rows=PLANTS,
        anchor=np.append(200 / units, np.full(PLANTS, 10.0)),
    )
    return Reference(problem)


@cache
def network(seed):
    problem = fixed_charge(seed, nodes=12)
    return Reference(replace(problem, integer=np.zeros_like(problem.integer)))


def calls(result, technique):
    return result.statistics["techniques"].get(technique, {"calls": 0})["calls"]


def solved(reference, **settings):
    result = alone(reference, method="tree", **settings)
    check_solved(result, reference, 1e-4)
    return result


@pytest.fixture
def level_first(tune):
    tune(StepChoice, proximal_nonzeros=0, proximal_columns=range(100))


def test_level_steps_do_not_mind_the_columns_units(level_first):
    plain, spread = solved(expansion()), solved(expansion(spread=2.0))
    assert calls(spread, "level-steps") >= calls(spread, "descent") - 1 > 5
    assert calls(spread, "descent") <= 1.3 * calls(plain, "descent")
    other = solved(expansion(spread=2.0), disable=["level-steps"])
    assert calls(other, "level-steps") == 0
    assert calls(spread, "descent") < calls(other, "descent")


@pytest.mark.parametrize(("modular", "sheds"), [(True, True), (False, False)])
def test_level_steps_with_modules_or_without_complete_recourse(monkeypatch, modular, sheds):
    monkeypatch.setattr(LevelSteps, "usual_work", lambda problem: 0.0)
    result = solved(expansion(modular=modular, sheds=sheds))
    assert calls(result, "level-steps") > 0


def test_the_middle_keeps_the_equations_under_cuts_that_only_repeat_them():
    setup = Setup.of(expansion().problem.instance(), Options(method="tree"), 1)
    problem = setup.parts.master_problem
    first, count = problem.model, problem.pieces
    slopes = np.vstack([np.tile(first.matrix.toarray(), (5, 1)), -np.ones((count, 2 * PLANTS))])
    pieces = np.append(np.full(5 * PLANTS, NO_PIECE), np.arange(count))
    cuts = Cuts.dense(pieces, np.zeros(len(pieces)), slopes, np.arange(2 * PLANTS))
    level = LevelProblem(problem, cuts, problem.weights, np.ones(2 * PLANTS), Equations.of(first))
    step, _ = level.solve(0.0, 1.0, 100.0, Watch())
    assert first.admits(step.allocation) and step.allocation.min() > 0
    assert not step.shares[pieces == NO_PIECE].any()


def test_spare_replicas_try_more_allocations_and_save_rounds(level_first, tune):
    def run(companions):
        tune(Descent, most_companions=companions, dear_round=0.0)
        result = search(expansion(), 0, ranks=17, gap=1e-4).result
        check_solved(result, expansion(), 1e-4)
        return calls(result, "descent"), result.statistics["stage2_solves"]

    (rounds, solves), (plain_rounds, plain_solves) = run(7), run(0)
    assert rounds < plain_rounds and solves > 2 * plain_solves


@pytest.mark.parametrize(
    ("settings", "kinds"),
    [
        ({}, [Kind.BOX, Kind.LEVEL]),
        ({"level_wait": 1e6, "slow_rounds": 1000}, [Kind.BOX]),
        ({"laboured": 0.0, "slow_rounds": 1000}, [Kind.BOX, Kind.LEVEL, Kind.BOX]),
        ({"level_wait": 1e6, "slow_rounds": 2}, [Kind.BOX, Kind.IN_OUT]),
    ],
)
def test_the_kind_of_step_changes_by_what_the_rounds_cost(tune, monkeypatch, settings, kinds):
    take, taken = StepChoice._take, []
    monkeypatch.setattr(StepChoice, "_take", lambda on, kind: taken.append(kind) or take(on, kind))
    tune(StepChoice, **{"level_wait": 1.0} | settings)
    solved(expansion())
    assert taken == kinds


def test_level_steps_that_fail_give_way_to_a_box(level_first, monkeypatch):
    monkeypatch.setattr(LevelProblem, "solve", lambda *given: None)
    assert calls(solved(expansion()), "level-steps") == StepChoice.parameters.level_failures


@pytest.mark.parametrize("family", ["continuous", "mixed", "incomplete", "wild"])
def test_level_and_in_out_steps_on_awkward_problems(level_first, tune, family):
    tune(StepChoice, infeasible_trials=1, slow_rounds=3)
    results = [search(known(family, seed), seed, gap=1e-4).result for seed in range(12)]
    for seed, result in enumerate(results):
        check_solved(result, known(family, seed), 1e-4)
    assert sum(calls(result, "level-steps") for result in results) > 0


def test_in_out_steps_take_fewer_rounds_where_few_allocations_are_feasible():
    def rounds(**settings):
        results = [solved(network(seed), **settings) for seed in range(3)]
        return [sum(calls(each, name) for each in results) for name in ("in-out", "descent")]

    with_them, without = rounds(), rounds(disable=["in-out"])
    assert with_them[0] > without[0] == 0
    assert with_them[1] < without[1]


@pytest.mark.parametrize("problem", [expansion, lambda: network(0)])
def test_a_resumed_descent_keeps_its_kind_of_step(level_first, tmp_path, problem):
    settings = {"checkpoint": tmp_path / "search.h5"}
    unbroken = solved(problem(), **settings)
    limit = 0.7 * unbroken.statistics["work"]
    assert alone(problem(), method="tree", work_limit=limit, **settings).status != "optimal"
    resumed = solved(problem(), resume=True, **settings)
    kind = max(("level-steps", "in-out"), key=lambda name: calls(unbroken, name))
    assert calls(resumed, kind) >= calls(resumed, "descent") > 0


def test_after_a_long_step_a_large_case_starts_from_its_neighbours_basis():
    class Solver:
        """A solve takes as much work as its basis is far from the allocation."""

        at = 0.0

        def restore(self, basis):
            self.at = basis
            restored.append(basis)

        def run_for(self, pivots):
            watch.spend(abs(allocation - self.at))
            self.at = allocation + 1
            return Outcome.OPTIMAL

        def retries(self):
            watch.spend(100)
            yield self.run_for(0)

        def iterations(self):
            return 0

    watch, restored, basis = Watch(), [], None
    starts = Starts(Solver(), watch, 1000, 10)
    for allocation, own_starts in [(0.0, 0), (0.5, 3), (50.0, 1), (51.0, 3)]:
        restored.clear()
        for _ in range(3):
            starts.run(basis, np.array([allocation]))
        assert len(restored) == own_starts
        basis = allocation


@pytest.mark.parametrize("is_begun", [False, True])
def test_a_mean_scenario_that_takes_too_long_gives_way_to_a_start_near_zero(
    tune, monkeypatch, is_begun
):
    starts, near_zero = [], start._near_zero
    monkeypatch.setattr(start, "_near_zero", lambda shared: starts.append(1) or near_zero(shared))
    tune(HighsSolver, watched_nonzeros=0)
    solved(expansion())
    assert not starts
    tune(start, worth=0.0, least=5e-4)
    if is_begun:
        monkeypatch.setattr(start, "least_cold_work", lambda model: 0.0)
    solved(expansion())
    assert starts == [1]


def test_level_steps_leave_unused_plants_at_exactly_zero(level_first, tune):
    def zeros():
        return list(solved(expansion()).first_stage.values()).count(0.0)

    tidy = zeros()
    tune(Tidying, late=0.0)
    assert tidy > zeros()


def test_floors_bound_a_master_whose_first_cuts_fall_for_ever(level_first, monkeypatch):
    def rounds_before_a_bound():
        history = solved(expansion(), disable=["mean-scenario"]).history
        return sum(each.bound is None for each in history)

    monkeypatch.setattr(worker, "starting_point", lambda *_: (np.zeros(2 * PLANTS), -np.inf))
    monkeypatch.setattr("pbnb.engine.decomposed.bound_at_sight", lambda *_: -np.inf)
    with_floors = rounds_before_a_bound()
    monkeypatch.setattr(root_bound, "floor_cuts", lambda *_: Cuts.none())
    assert with_floors < rounds_before_a_bound()


def test_a_box_stretches_along_a_column_that_has_far_to_go(monkeypatch, tune):
    def far_start(hints, shared):
        point = np.ones(PLANTS)
        point[0] = 500.0
        shared.centre.place = lambda to, _: vars(shared.centre).update(allocation=to, radius=5.0)
        return np.append(point, point / 20), -np.inf

    monkeypatch.setattr(worker, "starting_point", far_start)
    rounds = []
    for stretch in (2.0, 1.0):
        tune(Steps, stretch=stretch, good=np.inf)
        rounds.append(calls(solved(expansion(), disable=["level-steps", "in-out"]), "descent"))
    assert rounds[0] < rounds[1]


def test_no_round_goes_to_an_eased_point_that_a_cut_rules_out(monkeypatch, tune):
    real, ruled_out = InOutSteps.propose, []

    def propose(steps, weights, fine):
        is_seeking, point = steps._inner is None, real(steps, weights, fine)
        if is_seeking and point is not None:
            ruled_out.append(len(steps._shared.cuts_removing(point)))
        return point

    monkeypatch.setattr(InOutSteps, "propose", propose)
    tune(in_out, nearest=1e-3)
    solved(network(0))
    assert ruled_out and not any(ruled_out)
