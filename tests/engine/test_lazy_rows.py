"""Rows that are marked lazy change the search, and never the answer."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import alone

import pbnb
from oracle.audit import check_solved
from oracle.problems import FAMILIES, draw, fleets
from oracle.reference import Reference
from oracle.schedules import search, survives
from pbnb.stage2.linear.recourse import Recourse


def marked(problem, seed):
    rows = problem.matrix.shape[1] - problem.first_rows
    return replace(
        problem, lazy_rows=np.flatnonzero(np.random.default_rng(seed).random(rows) < 0.4)
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_any_rows_may_be_marked(family, seed, tune):
    # Only a large block starts from the optimum without them.
    tune(Recourse, large_rows=1000 * (seed % 2))
    survives(Reference(marked(draw(family, seed), seed)), seed)


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("switch", ["enable", "disable"])
def test_samples_do_without_them_unless_that_is_disabled(switch, relax):
    problem = marked(fleets(0, 16, 8, scenarios=30), 0)
    reference = Reference(replace(problem, integer=problem.integer & (not relax)))
    result = search(reference, 1, ranks=3, gap=1e-3, **{switch: ["lazy-rows"]}).result
    check_solved(result, reference, 1e-3)
    assert ("lazy-rows" in result.statistics["techniques"]) == (switch == "enable")


def test_a_recourse_that_only_they_bound_is_not_unbounded():
    second = {"cost": [-1, 1], "recourse": np.eye(2), "technology": [[-1], [0]], "lazy": [1, 0]}
    scenarios = [pbnb.Scenario(row_upper=[extra, 5]) for extra in (1, 3)]
    first = {"cost": [0.5], "column_upper": 4}
    problem = pbnb.Problem.from_arrays(first, second | {"row_upper": [1, 5]}, scenarios)
    assert pbnb.solve(problem, method="tree").objective == pytest.approx(0.5 * 4 - (4 + 2))


def test_a_risk_measure_is_as_without_the_mark():
    reference = Reference(marked(fleets(1, 8, 5, scenarios=8), 1), 0.7, 0.5)
    check_solved(alone(reference, method="tree"), reference, 1e-4)


def test_a_bad_mark_is_refused():
    second = {"cost": [1], "recourse": [[1]], "row_lower": 1, "lazy": [2]}
    with pytest.raises(pbnb.InputError, match="must hold True or False for each row"):
        pbnb.Problem.from_arrays({"cost": [1]}, second, [pbnb.Scenario()])
