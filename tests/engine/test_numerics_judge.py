"""The numerical audit finds the true optimum, and catches false results put in on purpose."""

import itertools
import math
import os
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from bench.survive import survive
from oracle import problems
from oracle.numerics import exact, runs, truth
from oracle.numerics.builder import Builder
from oracle.numerics.families import FAMILIES, Sample, draw
from oracle.numerics.forms import extensive, scenario_cost
from oracle.numerics.isolation import CallError, Worker
from oracle.numerics.judge import Judge
from oracle.reference import Reference
from pbnb.result import Evaluation, Result

GAP = 1e-4


def depot(sign=1.0, constant=0.0):
    """Open for 50, stock at 1 a unit, start a van for 10, and deliver 2 or 4 or pay 1e9 a unit."""
    model = Builder()
    opened, stock = model.binary(1, 50), model.column(1, 1, upper=1e12)
    van, sent, short = model.binary(2, 10), model.column(2, 0), model.column(2, 1e9)
    model.row({stock: 1, opened: -1e8}, upper=0)
    model.row({sent: 1, stock: -1}, upper=0)
    model.row({sent: 1, van: -1e8}, upper=0)
    model.row({sent: 1, short: 1}, lower=np.array([2.0, 4.0]))
    problem = replace(model.dense(np.array([0.5, 0.5])), constant=np.full(2, constant))
    return Sample(problem.times(sign), ordinary_cost=51.0)


def recourse(**changes):
    return {"s0": {"c2": 1.0, "c3": 2.0}, "s1": {"c2": 1.0, "c3": 4.0} | changes}


def plan(opened=1.0, stock=4.0):
    return {"c0": opened, "c1": stock}


RIGHT = Result("optimal", "gap", 64.0, 64.0, 0.0, plan(), "tree", 2, 1, 0.0)
NO_PLAN = {"objective": None, "bound": None, "gap": None, "first_stage": {}}
FALSE = [
    ("integer: c0", {"first_stage": plan(opened=1 - 1e-12)}),
    ("integer: c2", {"second_stage": recourse(c2=4e-8)}),
    ("column: c0", {"first_stage": plan(opened=2.0)}),
    ("column: c4", {"second_stage": recourse(c4=-1e-5)}),
    ("row: r0", {"first_stage": plan(opened=0.0)}),
    ("row: r3", {"second_stage": recourse(c3=4 - 1e-5)}),
    ("objective: 54 is too good", {"objective": 54.0, "bound": 54.0}),
    ("objective: 64, but the plan costs 64.01", {"first_stage": plan(stock=4.01)}),
    # Within the rows' tolerance, but worth 0.5 in penalties.
    ("objective: 64, but the plan costs 64.5", {"first_stage": plan(stock=4 - 1e-9)}),
    ("objective: 65, but", {"status": "feasible", "objective": 65.0, "gap": 1 / 65}),
    ("objective: nan", {"objective": math.nan}),
    ("second_stage: the total", {"second_stage": recourse(c4=1e-9)}),
    ("scenario_costs: the total", {"scenario_costs": {"s0": 64.0, "s1": 65.0}}),
    ("bound:", NO_PLAN | {"status": "unknown", "bound": 64.001}),
    ("gap: 1e-05, but", {"status": "feasible", "bound": 32.0, "gap": 1e-5}),
    ("gap: optimal", {"bound": 32.0, "gap": 0.5}),
    ("gap: None", {"bound": None, "gap": None}),
    ("status: optimal at", {"objective": 65.0, "bound": 65.0, "first_stage": plan(stock=5.0)}),
    ("status: optimal with no plan", NO_PLAN),
    ("status: infeasible", NO_PLAN | {"status": "infeasible"}),
    ("status: unbounded", NO_PLAN | {"status": "unbounded"}),
]
HONEST = [
    {},
    {"second_stage": recourse(), "scenario_costs": {"s0": 64.0, "s1": 64.0}},
    {"first_stage": plan(stock=math.nextafter(4, 0))},
    {"status": "feasible", "objective": 65.0, "gap": 1 / 65, "first_stage": plan(stock=5.0)},
    NO_PLAN | {"status": "unknown", "bound": 3.0},
]


def mirrored(result):
    def negated(value):
        return None if value is None else -value

    costs = {name: -cost for name, cost in result.scenario_costs.items()}
    ends = {"objective": negated(result.objective), "bound": negated(result.bound)}
    return replace(result, scenario_costs=costs, **ends)


@pytest.mark.parametrize(("complaint", "changes"), FALSE)
def test_a_false_result_is_caught(complaint, changes):
    result = replace(RIGHT, **changes)
    faults = Judge(depot(), 64.0).faults(result, GAP)
    assert any(fault.startswith(complaint) for fault in faults), faults
    assert len(Judge(depot(-1.0), 64.0).faults(mirrored(result), GAP)) == len(faults)


@pytest.mark.parametrize("changes", HONEST)
def test_an_honest_result_passes(changes):
    result = replace(RIGHT, **changes)
    assert Judge(depot(), 64.0).faults(result, GAP) == []
    assert Judge(depot(-1.0), 64.0).faults(mirrored(result), GAP) == []


def test_an_optimum_of_zero_may_close_but_hides_no_gap():
    judge, zero = Judge(depot(constant=-64.0), 0.0), replace(RIGHT, objective=0.0)
    assert judge.faults(replace(zero, bound=-1e-9), GAP) == []
    assert judge.faults(replace(zero, bound=-0.01), GAP)[0].startswith("gap: closed")


def test_a_false_evaluation_is_caught():
    judge, given = Judge(depot(), 64.0), np.array([1.0, 4.0])
    right = Evaluation("feasible", 64.0, plan(), {}, [], [], 2, 1, 0.0)
    assert judge.evaluation_faults(right, given, GAP) == []
    for changes in (
        {"objective": 54.0},
        {"status": "infeasible", "objective": None},
        {"objective": 65.0, "first_stage": plan(stock=5.0)},
    ):
        assert judge.evaluation_faults(replace(right, **changes), given, GAP)


def test_a_row_with_no_slack_column_has_its_tolerance_and_no_more():
    sample = depot()
    sample.problem.upper[:, -1] = 0
    assert scenario_cost(sample, 1, np.array([1, 4 - 1e-7]), False) == pytest.approx(64)
    assert scenario_cost(sample, 1, np.array([1, 4 - 1e-5]), True) == math.inf


def test_the_reference_is_not_misled_by_big_m():
    assert truth.settle(depot()).optimum == 64
    assert truth.settle(replace(depot(-1.0), level=0.5, weight=0.5)).optimum == 64


def test_a_solver_that_beats_the_exact_search_leaves_the_problem_unsettled(monkeypatch):
    answers = iter([exact.Solution(65, [])])
    monkeypatch.setattr(truth, "minimise", lambda form: next(answers, None) or exact.minimise(form))
    with pytest.raises(exact.UnsettledError, match="finds 64"):
        truth.settle(depot())


@pytest.mark.parametrize("family", ["wild", "continuous-links"])
def test_the_exact_search_agrees_with_highs_on_well_scaled_problems(family):
    for seed in range(10):
        problem = problems.draw(family, seed)
        level, weight = (0.5, 0.5) if seed % 3 == 0 else (0.0, 0.0)
        found = exact.minimise(extensive(Sample(problem, 1.0, level, weight))).cost
        assert float(found) == pytest.approx(Reference(problem, level, weight).optimum, abs=1e-6)


def test_the_families_have_every_variation():
    samples = [draw(family, seed) for family in FAMILIES for seed in range(8)]
    assert {sample.sign for sample in samples} == {1, -1}
    assert {0, 1} < {sample.weight for sample in samples}
    assert {None, 0} < {sample.target for sample in samples}
    assert min(sample.problem.probabilities.min() for sample in samples) < 1e-8


def test_a_reference_is_computed_once(tmp_path):
    answers = [truth.Truth(math.inf, "SCIP")]
    for _ in range(2):
        assert truth.cached(draw("rare", 0), tmp_path, lambda _: answers.pop()) == (
            math.inf,
            "SCIP",
        )


def test_the_worker_outlives_errors_crashes_and_hangs():
    with closing(Worker()) as worker:
        for kind, *call in (("error", int, "x"), ("crash", os._exit, 3), ("hang", time.sleep, 60)):
            with pytest.raises(CallError, match=kind):
                worker.call(0.1 if kind == "hang" else 30, *call)
        assert worker.call(30, abs, -2) == 2


@pytest.mark.parametrize(("failing", "verdict"), [("solve", "wrong"), ("settle", "unsettled")])
def test_the_command_lists_a_lost_run_and_fails(monkeypatch, tmp_path, failing, verdict):
    def call(_worker, _seconds, function, *arguments):
        if function.__name__ == failing:
            raise CallError("crash")
        return function(*arguments)

    monkeypatch.setattr(Worker, "call", call)
    done = CliRunner().invoke(survive, ["numerics", "rare:0:tree", "--results", str(tmp_path)])
    assert done.exit_code == 1
    assert f"- {verdict} rare:0:tree" in (tmp_path / "survive-numerics.md").read_text()


def test_a_key_names_its_run():
    for run in itertools.islice(runs.schedule(), 60):
        assert runs.parse(str(run)) == [run]
    with pytest.raises(ValueError, match="not a key"):
        runs.parse("rare:x")
