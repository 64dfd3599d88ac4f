"""HiGHS's answers to a MIP are rounded, checked and confirmed."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.mip import search
from pbnb.lp.solver import Outcome
from pbnb.problem.conditioning import without_tiny_terms
from pbnb.problem.gap import Gap
from pbnb.problem.lattice import lacks_integer_points
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch


def model_of(cost, matrix, row_lower, row_upper, upper, integer, lower=0.0):
    rows, columns = np.shape(matrix)
    bounds = [np.full(rows, each, dtype=float) for each in (row_lower, row_upper)]
    bounds += [np.full(columns, each, dtype=float) for each in (lower, upper)]
    matrix = sparse.csr_array(np.array(matrix, dtype=float))
    return LinearModel(np.array(cost, dtype=float), matrix, *bounds, np.full(columns, integer))


def set_ups(big_m):
    """Either of two machines makes the 2 units. The second is the cheaper: 20 + 2 * 3."""
    matrix = [[-big_m, 0, 1, 0], [0, -big_m, 0, 1], [0, 0, 1, 1]]
    bounds = [-np.inf, -np.inf, 2], [0, 0, np.inf], [1, 1, np.inf, np.inf]
    return model_of([30, 20, 1, 3], matrix, *bounds, [True, True, False, False])


def solved(model, compiled=False, **options):
    found = search.MipSearch(model, Watch(highs_options=options), Gap(0.0))
    return found.run(compiled), found


@pytest.mark.parametrize("big_m", [1e7, 1e10])
@pytest.mark.parametrize("compiled", [False, True])
def test_a_binary_that_is_nearly_zero_opens_nothing(big_m, compiled):
    outcome, found = solved(set_ups(big_m), compiled, presolve="off")
    assert (outcome, found.values.tolist()) == (Outcome.OPTIMAL, [0, 1, 0, 2])
    assert found.cost == 26 == pytest.approx(found.bound)


def test_a_false_bound_is_refuted_by_a_search_without_presolve(monkeypatch):
    class CutsOffTheOptimum(HighsSolver):
        def __init__(self, model, watch, settings):
            if model.integer.any() and not settings.second_opinion:
                model = replace(model, upper=np.array([1, 0, np.inf, 0]))
            super().__init__(model, watch, settings)

    monkeypatch.setattr(search, "HighsSolver", CutsOffTheOptimum)
    _, found = solved(set_ups(1e5))
    assert found.cost == 26 == pytest.approx(found.bound)


@pytest.mark.parametrize("integer", [True, False])
def test_a_false_claim_of_infeasibility_is_not_believed(monkeypatch, integer):
    class Denier(HighsSolver):
        def run(self):
            super().run()
            return Outcome.INFEASIBLE

    monkeypatch.setattr(search, "HighsSolver", Denier)
    outcome, found = solved(model_of([1, 1], [[3, 5]], 8, 8, 9, integer))
    assert (outcome, found.bound) == (Outcome.UNKNOWN, -np.inf)
    assert solved(model_of([1, 1], [[3, 5]], 7, 7, 9 * integer, integer))[0] is Outcome.INFEASIBLE


@pytest.mark.parametrize("seed", range(40))
def test_divisibility_agrees_with_enumeration(seed):
    dice = np.random.default_rng(seed)
    matrix, sides = dice.integers(-3, 4, (2, 3)), dice.integers(-2, 3, 2)
    matrix[:, 0] += ~matrix.any(axis=1)
    points = np.array(list(itertools.product(range(-14, 15), repeat=3)))
    exists = (points @ matrix.T == sides).all(axis=1).any()
    model = model_of([0] * 3, matrix, sides, sides, np.inf, True, -np.inf)
    assert lacks_integer_points(model) != exists


@pytest.mark.parametrize("seed", range(10))
def test_a_model_without_its_tiny_terms_is_a_relaxation(seed):
    dice = np.random.default_rng(seed)
    matrix = dice.normal(size=(6, 7)) * dice.choice([1, 1e-10], (6, 7))
    cost = dice.normal(size=7) * [1, 1, 1, 1, 1e-9, 1e-9, 1e-9]
    point = dice.choice([-1e7, 1e7], 7)
    model = model_of(cost, matrix, matrix @ point, matrix @ point, 1e7, False, -1e7)
    relaxed, constant = without_tiny_terms(model)
    assert np.count_nonzero(relaxed.cost) == 4
    assert np.count_nonzero(relaxed.matrix.data) == (np.abs(matrix) > 1e-9).sum()
    assert relaxed.admits(point) and relaxed.cost @ point + constant <= cost @ point + 1e-8
