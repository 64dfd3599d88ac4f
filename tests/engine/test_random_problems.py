"""Seeded random problems agree with an extensive form that pbnb had no part in."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from engine_cases import BUSHY, alone, known, named

from oracle.audit import check_solved
from oracle.problems import FAMILIES, draw, fleets
from oracle.reference import Reference
from oracle.schedules import random_layout, search
from pbnb.engine.control import Control
from pbnb.engine.evaluate import evaluate
from pbnb.lp.solver import Outcome
from pbnb.options import Options
from pbnb.roles.ownership import Ownership
from pbnb.stage1.cuts.gomory import GomoryCuts
from pbnb.stage1.cuts.root import RootSeparation
from pbnb.stage1.descent import steps as descent
from pbnb.stage1.descent.kinds.choice import StepChoice
from pbnb.stage1.descent.kinds.proximal import ProximalProblem
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.solution import Solution
from pbnb.stage1.plans.tabu import TabuSearch
from pbnb.stage1.vertices.payoff import Payoff
from pbnb.stage1.vertices.tools import TreeTools
from pbnb.stage2.cluster import Cluster
from pbnb.stage2.linear import recourse
from pbnb.stage2.linear.starts import Starts
from pbnb.transport.memory import Alone
from pbnb.tree.ledger import Ledger
from pbnb.tree.stealing import Stealing

pytestmark = pytest.mark.filterwarnings("error")

SMALL = [name for name in FAMILIES if not name.startswith(("wide", "sampled", "dual"))]
#: Splitting a box of continuous links only ever narrows the gap.
GAPS = dict.fromkeys(SMALL, 0.0) | {"continuous-links": 1e-5}


@pytest.mark.parametrize("family", SMALL)
@pytest.mark.parametrize("seed", range(6))
def test_on_simulated_ranks(family, seed):
    reference, gap = known(family, seed), max(GAPS[family], 1e-4 * (seed % 2))
    method = "master" if seed % 3 == 2 else "tree"
    trial = search(reference, seed, method=method, gap=gap, **random_layout(seed))
    check_solved(trial.result, reference, gap)


@pytest.mark.parametrize("family", SMALL)
@pytest.mark.parametrize("method", ["tree", "master", "extensive", None])
@pytest.mark.parametrize(("seed", "scale"), [(0, 1.0), (1, 1e8), (2, 1e-8)])
def test_each_method_at_each_scale_of_costs(family, method, seed, scale):
    reference = known(family, seed)
    result = alone(reference, scale, method=method, gap=GAPS[family])
    check_solved(result, reference, GAPS[family], scale)
    assert result.method == method or method is None
    if result.objective is not None:
        mean = reference.problem.probabilities @ list(result.scenario_costs.values())
        assert mean == pytest.approx(result.objective, rel=1e-9, abs=1e-9 * scale)


@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
def test_infeasible_and_unbounded_problems(method):
    references = [known("wild", seed) for seed in range(12, 40)]
    assert {math.inf, -math.inf} < {reference.optimum for reference in references}
    for reference in references:
        check_solved(alone(reference, method=method), reference, 1e-4)


@pytest.mark.parametrize("family", SMALL)
@pytest.mark.parametrize(("seed", "level", "weight"), [(3, 0.5, 0.3), (4, 0.9, 1.0), (5, 0.0, 0.7)])
def test_conditional_value_at_risk(family, seed, level, weight):
    reference, gap = known(family, seed, level, weight), GAPS[family]
    check_solved(alone(reference, method="extensive", gap=gap), reference, gap)
    check_solved(alone(reference, method="tree", gap=gap), reference, gap)
    if weight < 1:
        check_solved(search(reference, seed, gap=gap, **random_layout(seed)).result, reference, gap)


@pytest.mark.parametrize("family", SMALL)
def test_evaluating_a_plan(family):
    for seed in range(4):
        reference = known(family, seed)
        problem = reference.problem
        for plan in (problem.anchor, problem.anchor + 1):
            control, true = Control(time.monotonic()), reference.cost_of(plan)
            found = evaluate(
                Alone(), problem.instance(), named(reference, plan), Options(), control
            )
            statuses = {math.inf: "infeasible", -math.inf: "unbounded"}
            assert found.status == statuses.get(true, "feasible")
            if math.isfinite(true):
                assert found.objective == pytest.approx(-true if problem.maximise else true)


@pytest.mark.parametrize("family", ["mixed", "incomplete", "binary-links", "integer-links"])
@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
def test_no_start_changes_the_optimum(family, method):
    reference = known(family, 6)
    anchor = reference.problem.anchor
    assert reference.cost_of(anchor + 20.5) == math.inf
    for plan in (reference.plan, anchor, anchor + 1, anchor + 20.5):
        result = alone(reference, start=named(reference, plan), method=method, gap=0.0)
        check_solved(result, reference, 0.0)


def test_a_good_start_is_the_first_incumbent():
    reference = known("split", 0)
    result = alone(reference, start=named(reference, np.rint(reference.plan)), method="tree")
    first = next(each.objective for each in result.history if each.objective is not None)
    assert first == pytest.approx(reference.optimum)


@pytest.mark.parametrize(
    ("ranks", "stage1"), [(1, 1), (2, 2), (3, 3), (6, 2), (12, 12), (13, 4), (64, 5), (70, None)]
)
def test_layouts_with_more_ranks_than_scenarios(ranks, stage1):
    reference = known("split", 2)
    result = search(reference, ranks, ranks=ranks, stage1_ranks=stage1, gap=0.0, **BUSHY).result
    check_solved(result, reference, 0.0)
    assert len(result.statistics["ranks"]) == ranks


def test_the_bound_holds_while_vertices_are_in_transit():
    layout = {"ranks": 6, "stage1_ranks": 4, **BUSHY}
    trials = [search(known("split", seed % 3), seed, **layout) for seed in range(9)]
    for seed, trial in enumerate(trials):
        check_solved(trial.result, known("split", seed % 3), 1e-4)
    assert sum(trial.auditor.steps_in_transit for trial in trials) > 50
    for count in ("steals", "shared_cuts"):
        assert sum(trial.result.statistics[count] for trial in trials) > 10


def answers(monkeypatch, owner, name):
    """Return a list that gains each value that a method returns."""
    real, values = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: values.append(real(*given)) or values[-1])
    return values


def test_ranks_that_turn_to_stage_one_hand_on_their_pieces(monkeypatch, tune):
    tune(Stealing, pressure=0.0, worth_sharing=2)
    moves = answers(monkeypatch, Ownership, "_relieve")
    for seed in range(9):
        reference = known("split", seed % 3)
        check_solved(search(reference, seed, ranks=8 + seed, **BUSHY).result, reference, 1e-4)
    assert sum(map(bool, moves)) > 9


def test_solvers_take_turns_at_integer_recourse(monkeypatch):
    turns = answers(monkeypatch, Ledger, "first_in_line")
    monkeypatch.setattr("pbnb.stage1.dual.tools.suits_dual", lambda shared: False)
    for seed in range(12):
        reference = known("integer-links", seed)
        trial = search(reference, seed, ranks=4, stage1_ranks=3, method="tree", **BUSHY)
        check_solved(trial.result, reference, 1e-4)
    assert any(turns)


def test_rounding_cuts_from_the_tree_hold_everywhere(tune):
    tune(RootSeparation, most_passes=0)
    tune(Payoff, least=100.0)
    found = []
    for seed in range(9):
        reference = known("split", seed % 3)
        trial = search(reference, seed, ranks=1 + seed % 4, method="tree", gap=0.0)
        check_solved(trial.result, reference, 0.0)
        found.append(trial.result.statistics["techniques"]["rounding-cuts"]["binding_cuts"])
    assert sum(found) > 9


def test_starting_from_the_parents_basis_saves_pivots(monkeypatch, tune):
    real, pivots = Master._settled, {0: 0, 10_000: 0}

    def settled(master, attempts):
        found = real(master, attempts)
        pivots[TreeTools.parameters.most_warm_starts] += master.solver.iterations()
        return found

    monkeypatch.setattr(Master, "_settled", settled)
    reference = Reference(fleets(0, 16, 8))
    for most in pivots:
        tune(TreeTools, most_warm_starts=most)
        check_solved(search(reference, 0, method="tree", gap=0.0, **BUSHY).result, reference, 0.0)
    assert pivots[10_000] < 0.8 * pivots[0]


def test_large_blocks_seek_a_feasibility_cut_first(monkeypatch, tune):
    tune(recourse.Recourse, large_rows=0)
    cuts = answers(monkeypatch, recourse.Recourse, "_presumed_infeasible")
    for seed in range(6):
        reference = known("incomplete", seed)
        check_solved(alone(reference, method="tree", gap=0.0), reference, 0.0)
    assert any(cuts)


@pytest.mark.parametrize("disable", [(), ("compiled-simplex",)])
def test_large_blocks_turn_to_a_cold_solve_and_keep_bases_for_plans(monkeypatch, tune, disable):
    tune(recourse.Recourse, large_rows=1)
    plans = answers(monkeypatch, Cluster, "_is_plan")
    warm, cold = (answers(monkeypatch, Starts, f"_run_{how}") for how in ("warm", "cold"))
    for family, seed in [("mixed", 0), ("mixed", 2), ("wide-whole", 0), ("binary-links", 1)]:
        trial = search(known(family, seed), seed, ranks=3, method="tree", disable=disable)
        check_solved(trial.result, known(family, seed), 1e-4)
    assert set(plans) == {True, False}
    assert len(warm) > len(cold) > 20


def test_a_box_that_binds_proves_only_what_its_duals_allow_beyond_it():
    box = np.array([1.0, 1.0, 1.0]), np.array([2.0, 2.0, 2.0])
    solution = Solution(Outcome.OPTIMAL, 10.0, reduced_costs=np.array([3.0, -2.0, 0.0]))
    assert solution.bound_beyond(box, (np.zeros(3), np.array([np.inf, 4.0, np.inf]))) == 3.0
    assert solution.bound_beyond(box, (np.zeros(3), np.full(3, np.inf))) == -np.inf


def test_a_seed_fixes_the_schedule():
    first, again, other = (search(known("split", 0), seed, ranks=4, **BUSHY) for seed in (5, 5, 6))
    assert first.result.history == again.result.history != other.result.history
    assert first.auditor.steps == again.auditor.steps


@pytest.fixture
def calls(monkeypatch, tune):
    """The names of the parts of the root that have run."""
    called = set()

    def spy(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: called.add(name) or real(*given))

    # The proximal step waits for scenarios dearer than a test can afford.
    tune(StepChoice, proximal_nonzeros=0)
    spy(ProximalProblem, "gradient")
    spy(descent.Descent, "on_sample")
    spy(TabuSearch, "improve")
    spy(GomoryCuts, "separate")
    return called


@pytest.mark.parametrize(
    ("family", "ranks", "parts"),
    [
        ("wide", 3, {"gradient", "on_sample"}),
        ("wide-mixed", 1, {"gradient", "on_sample", "separate"}),
        ("wide-whole", 2, {"gradient", "on_sample", "improve"}),
        ("wide-incomplete", 2, {"gradient", "on_sample"}),
    ],
)
def test_problems_large_enough_for_the_whole_root(calls, family, ranks, parts):
    reference = known(family, 0)
    check_solved(search(reference, 0, ranks=ranks, gap=1e-4).result, reference, 1e-4)
    assert parts <= calls


def _without_recourse_columns(problem):
    kept = slice(problem.first_columns)
    columns = {name: getattr(problem, name)[..., kept] for name in ("cost", "lower", "upper")}
    free = np.full_like(problem.row_lower, np.inf)
    return replace(
        problem,
        **columns,
        matrix=problem.matrix[..., kept],
        integer=problem.integer[kept],
        row_lower=problem.row_lower - 30,
        row_upper=free,
    )


def _without_recourse_rows(problem):
    kept = slice(problem.first_rows)
    rows = {name: getattr(problem, name)[:, kept] for name in ("matrix", "row_lower", "row_upper")}
    return replace(problem, **rows)


def _without_links(problem):
    matrix = problem.matrix.copy()
    matrix[:, problem.first_rows :, : problem.first_columns] = 0.0
    return replace(problem, matrix=matrix)


def _with_no_whole_number_in_bounds(problem):
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[:, 0], upper[:, 0] = 0.2, 0.8
    return replace(problem, lower=lower, upper=upper)


def _with_fractional_bounds(problem):
    return replace(problem, lower=problem.lower - 0.5, upper=problem.upper + 0.5)


def _without_costs(problem):
    return replace(problem, cost=0 * problem.cost, constant=0 * problem.constant)


def _with_an_optimum_of_zero(problem):
    sign = -1 if problem.maximise else 1
    return replace(problem, constant=problem.constant - sign * Reference(problem).optimum)


@pytest.mark.parametrize(
    "change",
    [
        _without_recourse_columns,
        _without_recourse_rows,
        _without_links,
        _with_no_whole_number_in_bounds,
        _with_fractional_bounds,
        _without_costs,
        _with_an_optimum_of_zero,
    ],
)
@pytest.mark.parametrize("family", ["integer", "integer-links"])
def test_degenerate_shapes(family, change):
    reference = Reference(change(draw(family, 7)))
    for method in ("tree", "master", "extensive"):
        check_solved(alone(reference, method=method), reference, 1e-4)
