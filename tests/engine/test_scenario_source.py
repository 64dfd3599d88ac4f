"""Scenarios that differ in shape, each built by the rank that owns it."""

import itertools
import pickle
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from built_cases import COLUMNS, Ragged
from engine_cases import known, solve_alone
from scipy import sparse

from oracle.audit import check_solved
from pbnb.engine.assignments import build_host
from pbnb.engine.control import Control
from pbnb.engine.decomposed import assign_ranks
from pbnb.engine.evaluate import evaluate
from pbnb.engine.setup import Setup
from pbnb.engine.simulate import SimulatedRun
from pbnb.engine.survey import survey
from pbnb.errors import InputError
from pbnb.options import Options
from pbnb.problem.decomposition import first_stage
from pbnb.problem.linear import LinearModel
from pbnb.problem.profile import representative
from pbnb.problem.sources.scenario import BuiltScenario
from pbnb.roles.manager import Manager
from pbnb.runtime.watch import Watch
from pbnb.stage2.request import Request
from pbnb.transport.memory import Alone
from pbnb.transport.timing import SeededTiming

pytestmark = pytest.mark.filterwarnings("error")

METHODS = ["tree", "master", "extensive"]
KINDS = {
    "continuous recourse": {"most": 3},
    "integer recourse": {"integer": True},
    "general integer links": {"integer": True, "most": 2, "count": 4},
    "maximised": {"integer": True, "maximise": True},
}


def solve(problem, callback=None, **settings):
    options = Options(**{"gap": 0.0, **settings})
    return solve_alone(problem.source(Alone(), options), options, callback=callback)


@pytest.mark.parametrize("method", [*METHODS, None])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seed", "level", "weight"), [(0, 0.0, 0.0), (1, 0.6, 0.4), (2, 0.8, 1.0)])
def test_each_method_agrees_with_the_extensive_form(method, kind, seed, level, weight):
    problem = Ragged(seed, **KINDS[kind])
    result = solve(problem, method=method, cvar_level=level, cvar_weight=weight, second_stage=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(problem.optimum(level, weight))
    problem.check_recourse(result)
    assert problem.built == [*range(problem.count)]


@pytest.mark.parametrize("method", METHODS)
def test_the_relaxation(method):
    problem = Ragged(4, integer=True)
    relaxed = problem.optimum(relax=True)
    assert relaxed < problem.optimum() - 0.1
    assert solve(problem, method=method, relax=True).objective == pytest.approx(relaxed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("ranks", "weight"), [(2, 0.0), (3, 0.5), (5, 0.0), (20, 0.5)])
def test_on_simulated_ranks(kind, ranks, weight):
    problem = Ragged(ranks, **KINDS[kind])
    method = "master" if ranks == 5 else "tree"
    options = Options(gap=0.0, method=method, cvar_level=0.5, cvar_weight=weight, second_stage=True)
    source = problem.source(Alone(), options)
    run = SimulatedRun(lambda: Setup.of(source, options, ranks), ranks, SeededTiming(ranks))
    result = run.result()
    assert result.status == "optimal"
    assert result.objective == pytest.approx(problem.optimum(0.5, weight))
    problem.check_recourse(result)
    for cluster in (host.stage2.cluster for host in run.hosts if host.stage2):
        assert cluster.blocks.keys() == cluster.pieces.keys()


def test_a_search_with_loans_builds_nothing_twice(tune):
    tune(Manager, least_work=1e-4, least_loan=1e-5)  # These pieces are too small to be lent.
    loans = 0
    for seed in range(3):
        problem, options = Ragged(seed, count=40), Options(gap=0.0, method="tree")
        setup = Setup.of(problem.source(Alone(), options), options, 2)
        result = SimulatedRun(lambda setup=setup: setup, 2, SeededTiming(seed)).result()
        assert result.objective == pytest.approx(problem.optimum())
        assert problem.built == [*range(40)]
        loans += result.statistics["loans"]
    assert loans


def test_the_extensive_forms_own_recourse_serves_when_no_time_is_left_to_evaluate(monkeypatch):
    monkeypatch.setattr("pbnb.engine.plan_costs._GRACE_SECONDS", -np.inf)
    problem = Ragged(1, integer=True)
    result = solve(problem, method="extensive", second_stage=True, time_limit=1e6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(problem.optimum()))
    problem.check_recourse(result)
    for reference in (known("binary-links", seed) for seed in range(12)):
        options = Options(method="extensive", time_limit=1e6)
        check_solved(solve_alone(reference.problem.instance(), options), reference, 1e-4)


def test_on_two_real_ranks(run, tmp_path):
    path = tmp_path / "search.h5"
    stopped = solve(Ragged(3, integer=True), lambda _: True, method="tree", checkpoint=path)
    assert stopped.status != "optimal" and path.exists()
    done = run(sys.executable, Path(__file__).with_name("built_on_ranks.py"), path, ranks=2)
    assert done.returncode == 0 and done.stdout.count("passed") == 2, done.stdout + done.stderr


def test_a_solver_holds_only_its_own_blocks_and_a_loan_carries_one():
    source = Ragged(0).source(Alone(), Options())
    common, assignments = assign_ranks(Setup.of(source, Options(), 2))
    assert not common.blocks
    assert not any(each.block for given in assignments for each in given.subproblems)
    donor, borrower = (
        build_host(rank, common, assignments[rank], Watch(), source).stage2.cluster
        for rank in range(2)
    )
    assert ([*donor.blocks], [*borrower.blocks]) == ([0, 1, 2, 3], [4, 5, 6])
    assert len({block.model.matrix.shape for block in donor.blocks.values()}) == 4
    assert len({tuple(block.links) for block in donor.blocks.values()}) > 1
    request = Request(np.full(COLUMNS, 0.5))
    before = donor.solve([2], request)
    borrower.add([pickle.loads(pickle.dumps(donor.remove(2)))])
    assert ([*donor.blocks], sorted(borrower.blocks)) == ([0, 1, 3], [2, 4, 5, 6])
    assert borrower.solve([2], request).costs == pytest.approx(before.costs)


@pytest.mark.parametrize("kind", KINDS)
def test_evaluating_a_plan(kind):
    problem = Ragged(5, **KINDS[kind])
    options = Options(second_stage=True, cvar_level=0.5, cvar_weight=0.3)
    source, control = problem.source(Alone(), options), Control(time.monotonic())
    found = evaluate(Alone(), source, {"x0": 1, "x3": 1}, options, control)
    assert found.objective == pytest.approx(problem.optimum(0.5, 0.3, plan=[1, 0, 0, 1, 0, 0]))
    problem.check_recourse(found)
    broken = evaluate(Alone(), source, {}, options, control)
    assert broken.violations == ["row budget is 0, below its least, 1"]


def test_a_checkpoint_resumes_only_the_same_scenarios(tmp_path):
    problem, settings = Ragged(3, integer=True), {"method": "tree", "checkpoint": tmp_path / "s.h5"}
    first = solve(problem, gap=0.2, **settings)
    assert first.gap > 0
    kept = solve(problem, resume=True, time_limit=0, **settings)
    assert kept.objective == first.objective and kept.bound >= first.bound
    result = solve(problem, resume=True, **settings)
    assert (result.status, result.objective) == ("optimal", pytest.approx(problem.optimum()))
    problem.build = lambda k: replace(problem.scenario(k), constant=k + (k == 4))
    with pytest.raises(InputError, match="scenarios"):
        solve(problem, resume=True, **settings)


def as_built(instance):
    """Return a table's scenarios, one at a time."""
    core, table, own = instance.core, instance.scenarios, first_stage(instance)
    rows, columns = core.first_rows, core.first_columns
    first = replace(
        core,
        cost=core.cost[:columns],
        matrix=own.matrix,
        row_lower=own.row_lower,
        row_upper=own.row_upper,
        column_lower=own.lower,
        column_upper=own.upper,
        integer=own.integer,
        column_names=core.column_names[:columns],
        row_names=core.row_names[:rows],
        constant=0.0,
    )

    def build(k):
        full = instance.scenario(k)
        recourse = LinearModel(
            full.cost[columns:],
            full.matrix[rows:, columns:],
            *(each[rows:] for each in (full.row_lower, full.row_upper)),
            *(each[columns:] for each in (full.column_lower, full.column_upper, full.integer)),
        )
        names = full.column_names[columns:], full.row_names[rows:]
        technology, chance = full.matrix[rows:, :columns], table.probabilities[k]
        return BuiltScenario(table.names[k], chance, recourse, technology, *names, full.constant)

    return survey(Alone(), first, len(table), build, Options())


@pytest.mark.parametrize("method", METHODS)
def test_infeasible_unbounded_and_badly_scaled_problems(method):
    references = [known("wild", seed) for seed in range(12, 40)]
    assert {np.inf, -np.inf} < {reference.optimum for reference in references}
    references += [known("incomplete", seed) for seed in range(6)]
    for reference, scale in zip(references, itertools.cycle([1.0, 1e8, 1e-8])):
        source = as_built(reference.problem.times(scale).instance())
        check_solved(solve_alone(source, Options(method=method)), reference, 1e-4, scale)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"technology": sparse.csr_array((3, 2))}, "scenario 's2': technology has the shape"),
        ({"row_names": ["a", "a", "b"]}, "scenario 's2': 2 rows are named 'a'"),
        ({"name": "s1"}, "2 scenarios are named 's1'"),
        ({"probability": 1.0}, "probabilities sum to"),
    ],
)
def test_a_faulty_scenario_is_refused(change, complaint):
    problem = Ragged(0)
    problem.build = lambda k: replace(problem.scenario(k), **(change if k == 2 else {}))
    with pytest.raises(InputError, match=complaint):
        problem.source(Alone(), Options())


def test_a_scenario_that_is_built_again_must_be_the_same():
    problem, calls = Ragged(0), itertools.count()
    problem.build = lambda k: replace(problem.scenario(k), constant=float(next(calls)))
    source = problem.source(Alone(), Options())
    del source._kept[3]  # As if its home were another rank.
    with pytest.raises(InputError, match="'s3' came out differently"):
        source.stacked()


def test_a_summary_of_costs_is_short_and_keeps_every_magnitude():
    sizes = np.concatenate([[0.0, 1e-17, 1e-6], np.linspace(1, 2, 10_000), [1e9]])
    kept = representative(sizes)
    assert len(kept) < 30 and kept[[0, 1, -1]].tolist() == [1e-17, 1e-6, 1e9]
