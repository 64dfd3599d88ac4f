"""Scenarios that each rank makes for itself give the answer of those that rank 0 holds."""

import itertools

import numpy as np
import pytest
from engine_cases import known

import pbnb
from bench.direct import as_supplied
from oracle.audit import check_solved
from oracle.schedules import options_for
from pbnb.engine.simulate import simulate
from pbnb.problem import limits
from pbnb.problem.sources import supply
from pbnb.problem.sources.table import as_source
from pbnb.stage1.plans.real import cases

OWN = {"enable": ["own-scenarios"]}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(supply, "_FIRST_SCENARIOS", 2)
    monkeypatch.setattr(supply, "_VALUES", 150)


@pytest.mark.parametrize("kind", ["sampled", "wild", "incomplete", "binary-links", "dual-mixed"])
@pytest.mark.parametrize("seed", range(4))
def test_seeded_problems_agree_with_the_extensive_form(kind, seed):
    reference = known(kind, seed, *[(0.0, 0.0), (0.7, 0.5)][seed == 3])
    source = as_supplied(reference.problem.instance())
    result = simulate(source, options_for(reference, gap=1e-4), 1 + 4 * seed)
    check_solved(result, reference, 1e-4)


def shop(scenario, count=40):
    first = {"cost": [1, 2], "integer": [True, False], "column_upper": [60, 60]}
    second = {"cost": [3, 5], "technology": np.eye(2), "recourse": np.eye(2), "row_lower": [0, 0]}
    return pbnb.Problem.from_arrays(first, second, scenario, count=count)


def demand(k):
    """Early and late scenarios change different data."""
    return (
        pbnb.Scenario(row_lower={0: k}) if k < 25 else pbnb.Scenario(row_lower={1: k}, cost=[4, k])
    )


@pytest.mark.parametrize("method", [None, "extensive"])
@pytest.mark.parametrize("settings", [{}, {"sample": 300, "latin_hypercube": True, "seed": 3}])
def test_a_function_and_a_sample_give_the_usual_result(settings, method):
    usual = pbnb.solve(shop(demand), gap=0, **settings)
    own = pbnb.solve(shop(demand), gap=0, method=method, **settings, **OWN)
    assert own.status == "optimal" and own.objective == pytest.approx(usual.objective)
    assert own.scenario_costs == pytest.approx(usual.scenario_costs)
    assert method or own.statistics["techniques"]["own-scenarios"]["calls"] == 1


def test_a_table_too_large_for_one_rank_is_never_made(monkeypatch, tune):
    tune(cases, most_values=100)
    monkeypatch.setattr(limits, "TABLE_VALUES", 1000)
    problem = shop(lambda k: pbnb.Scenario(row_lower=[k % 9, k % 7]), 900)
    with pytest.raises(pbnb.InputError, match="over the limit"):
        pbnb.solve(problem)
    assert pbnb.solve(problem, **OWN).status == "optimal"


def test_the_fullest_rank_holds_no_more_as_ranks_and_scenarios_grow_together(tune):
    tune(cases, most_values=100)

    def most_values(ranks, source):
        problem = shop(lambda k: pbnb.Scenario(row_lower=[k % 9, k / 99]), 50 * ranks)
        # Solvers would rest in a problem this small, and leave it to a few.
        result = simulate(source(problem._own_instance()), pbnb.Options(disable="resting"), ranks)
        return result.statistics["most_values"]

    assert most_values(24, as_supplied) <= 2 * most_values(4, as_supplied)
    assert most_values(24, as_source) > 3 * most_values(4, as_source)


def test_a_checkpoint_knows_its_scenarios(tmp_path):
    settings = {"checkpoint": tmp_path / "run.h5", "resume": True, **OWN}
    first = pbnb.solve(shop(demand), **settings)
    assert pbnb.solve(shop(demand), **settings).objective == pytest.approx(first.objective)
    with pytest.raises(pbnb.InputError, match="different scenarios"):
        pbnb.solve(shop(lambda k: demand(k + (k == 7))), **settings)


def changing():
    calls = itertools.count()
    return lambda k: pbnb.Scenario(row_lower=[next(calls), 1])


@pytest.mark.parametrize(
    ("scenario", "complaint"),
    [
        (changing(), "'S0' came out differently"),
        (lambda k: pbnb.Scenario(0.5 if k < 2 else None), "S2 has no probability"),
        (lambda k: pbnb.Scenario(0.5), "sum to 20"),
        (lambda k: pbnb.Scenario(name="same"), "same"),
        (lambda k: pbnb.Scenario(cost=[1e30 if k == 9 else 1, 1]), "S9"),
    ],
)
def test_bad_scenarios_are_refused_by_name(scenario, complaint):
    with pytest.raises(pbnb.InputError, match=complaint):
        pbnb.solve(shop(scenario), **OWN)


def test_listed_scenarios_stay_on_the_root_with_a_warning():
    with pytest.warns(UserWarning, match="rank 0 holds all"):
        assert pbnb.solve(shop([demand(k) for k in range(40)]), **OWN).status == "optimal"
