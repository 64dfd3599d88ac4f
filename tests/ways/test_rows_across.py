"""Expectations, chance constraints and random first-stage costs, against the extensive form."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from way_cases import by_scenario, check_agrees, joined, problem_of

import pbnb
from oracle.flat import Flat
from oracle.problems import draw
from oracle.reference import Reference

INF = np.inf


def plants(seed, integer_recourse=False):
    """Clean and dirty plants meet a random demand. Rows r1 to r4 are demand, room, fumes, spare."""
    random, count = np.random.default_rng(seed), 3 + seed % 4
    dense = draw("continuous", 0)

    def each(*values):
        return np.tile(np.array(values, dtype=float), (count, 1))

    matrix = np.tile(
        np.array([[1, 1, 0, 0], [0, 0, 1, 1], [-1, 0, 1, 0], [0, 0, 0, 1], [1, 2, -1, -1.0]]),
        (count, 1, 1),
    )
    matrix[:, 2, 0], matrix[:, 3, 3] = -random.integers(1, 4, count), random.integers(1, 4, count)
    row_lower, row_upper = each(-INF, 0, -INF, -INF, 0), each(14, INF, 0, 3, 6)
    row_lower[:, 1] = random.integers(2, 13, count)
    chances = random.integers(1, 5, count)
    return replace(
        dense,
        cost=each(*random.integers(2, 7, 2), 0.5, random.integers(1, 3)),
        lower=each(0, 0, 0, 0),
        upper=each(12, 12, 20, 20),
        row_lower=row_lower,
        row_upper=row_upper,
        constant=np.zeros(count),
        matrix=matrix,
        integer=np.array([seed % 2, seed % 3 > 0, integer_recourse, False], dtype=bool),
        probabilities=chances / chances.sum(),
        first_columns=2,
        first_rows=1,
        maximise=False,
        lazy_rows=None,
    )


def on_average(flat, chances, row):
    terms, lower, upper = {}, 0.0, 0.0
    for k, chance in enumerate(chances):
        own, least, most = flat.rows.pop(f"{row}@{k}")
        lower, upper = lower + chance * least, upper + chance * most
        for name, entry in own.items():
            terms[name] = terms.get(name, 0.0) + chance * entry
    flat.rows[row] = terms, lower, upper
    return flat


def best_by_chance(flat, chances, rows, level):
    """Try every set of scenarios that may be let off."""
    optima = []
    for off in itertools.product([False, True], repeat=len(chances)):
        if chances @ off <= 1 - level + 1e-12:
            dropped = {f"{row}@{k}" for row in rows for k in np.flatnonzero(off)}
            kept = {name: own for name, own in flat.rows.items() if name not in dropped}
            optima.append(replace(flat, rows=kept).optimum())
    return min((each for each in optima if each is not None), default=None)


@pytest.mark.parametrize("seed", range(12))
def test_expectations_agree_with_the_extensive_form(seed):
    dense, rows = plants(seed, integer_recourse=seed > 8), [["r3"], ["r1"], ["r3", "r4"]][seed % 3]
    flat, problem = Flat.of(dense), problem_of(dense).with_expectation(rows)
    for row in rows:
        on_average(flat, dense.probabilities, row)
    for method in (None, "tree")[: 1 if seed > 8 else 2]:
        result = pbnb.solve(problem, method=method, duals=True, second_stage=True)
        check_agrees(result, flat.optimum())
        assert list(result.first_stage) == ["c0", "c1"]
        assert flat.faults(*joined(result, by_scenario)) == []
    assert pbnb.evaluate(problem, dict(result.first_stage)).objective == pytest.approx(
        result.objective, rel=2e-4
    )


@pytest.mark.parametrize("seed", range(12))
def test_chance_constraints_agree_with_every_choice_of_scenarios(seed):
    dense, rows = plants(seed, integer_recourse=seed > 8), [["r1"], ["r1", "r3"], ["r4"]][seed % 3]
    level = [0.5, 0.7, 0.8, 1.0][seed // 3]
    best = best_by_chance(Flat.of(dense), dense.probabilities, rows, level)
    for method in (None, "tree")[: 1 if seed > 8 else 2]:
        check_agrees(pbnb.solve(problem_of(dense).with_chance(rows, level), method=method), best)


def test_both_kinds_go_together():
    dense = plants(2)
    flat = on_average(Flat.of(dense), dense.probabilities, "r3")
    problem = problem_of(dense).with_chance("r1", 0.6).with_expectation("r3")
    check_agrees(pbnb.solve(problem), best_by_chance(flat, dense.probabilities, ["r1"], 0.6))


def cover(**second):
    """Ten equally likely demands, from 1 to 10, must be met by x alone."""
    rows = {"technology": [[1]], "recourse": [[0]], "row_lower": 0, "row_names": ["meet"]}
    demands = [pbnb.Scenario(row_lower=[k]) for k in range(1, 11)]
    return pbnb.Problem.from_arrays({"cost": [1]}, {"cost": [0]} | rows | second, demands)


@pytest.mark.parametrize("method", [None, "tree"])
@pytest.mark.parametrize(("level", "cost"), [(1, 10), (0.91, 10), (0.9, 9), (0.7, 7), (0, 0)])
def test_a_level_that_scenarios_meet_exactly_is_met(level, cost, method):
    assert pbnb.solve(cover().with_chance("meet", level), method=method).objective == pytest.approx(
        cost
    )


def test_a_sample_keeps_the_constraint():
    sample = cover().sample(6, seed=1)
    mean = np.mean(sample._own_instance().scenarios.values)
    result = pbnb.solve(cover().with_expectation("meet"), sample=6, seed=1)
    assert result.objective == pytest.approx(mean)


def test_the_flags(run, bakery, tmp_path):
    for flags, cost in ((["--expectation", "dem*"], 12), (["--chance", "demand=0.8"], 9)):
        done = run("pbnb", "solve", bakery, *flags, "--json", tmp_path / "r.json")
        assert done.returncode == 0, done.stderr
        assert json.loads((tmp_path / "r.json").read_text())["objective"] == pytest.approx(cost)
    done = run("pbnb", "solve", bakery, "--chance", "demand=95%")
    assert (done.returncode, "--chance takes ROWS=LEVEL" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cover().with_chance("meat", 0.9), "no second-stage row matches 'meat'.*'meet'"),
        (lambda: cover().with_chance("meet", 95), "level must be a probability"),
        (lambda: cover().with_chance("meet", 0.5).with_expectation("*"), "'meet' is in two"),
        (lambda: cover(recourse=[[-1]]).with_chance("meet", 0.5), "Give that row's columns finite"),
        (lambda: cover().with_expectation("meet").sample(6000), "the limit is 5,000"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(pbnb.InputError, match=message):
        pbnb.solve(make())


@pytest.mark.parametrize("seed", range(6))
def test_a_first_stage_cost_may_vary(seed):
    dense, weight = plants(seed, integer_recourse=seed == 5), seed % 2 / 2
    dense.row_upper[:, 3:] = 30
    dense.cost[:, :2] = np.random.default_rng(seed).integers(1, 9, (len(dense.cost), 2))
    problem, reference = problem_of(dense), Reference(dense, 0.6, weight)
    options = pbnb.Options(cvar_level=0.6, cvar_weight=weight, second_stage=True)
    result = pbnb.solve(problem, options, method="tree", duals=True)
    check_agrees(result, reference.optimum)
    assert weight or Flat.of(dense).faults(*joined(result, by_scenario)) == []
    evaluation = pbnb.evaluate(problem, result, options, duals=True)
    for answer in (result, evaluation):
        values = np.hstack([[list(result.first_stage.values())] * len(dense.cost), answer.table()])
        assert list(answer.scenario_costs.values()) == pytest.approx((dense.cost * values).sum(1))
        assert list(answer.table("reduced_costs")) == ["c2", "c3"]


def test_a_scenario_and_a_stoch_file_may_give_that_cost(bakery):
    second = {"cost": [3], "technology": [[1]], "recourse": [[1]], "row_lower": [2]}
    scenarios = [pbnb.Scenario(0.5, cost={"x0": 1}), pbnb.Scenario(0.5, cost={"x0": 4, 0: 5})]
    result = pbnb.solve(pbnb.Problem.from_arrays({"cost": [9]}, second, scenarios))
    assert result.scenario_costs == pytest.approx({"S0": 2, "S1": 8})
    stoch = bakery.with_suffix(".sto")
    stoch.write_text(stoch.read_text().replace("demand 14\n", "demand 14\n    bake cost 7\n"))
    assert pbnb.solve(pbnb.read(bakery)).objective == pytest.approx(9 + 0.3 * 10 + 0.2 * 55)
