"""Cut-set and mixing inequalities remove fractional points, and no plan."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import pbnb
from oracle.networks import fixed_charge
from pbnb.common.cuts import Cuts
from pbnb.lp.choice import IS_BUILT
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.problem.presolve.steps import presolve
from pbnb.runtime.watch import Watch

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.skipif(not IS_BUILT, reason="the searches are compiled"),
]
if IS_BUILT:
    from pbnb.lp.separation import CutSetSearch, mixing_cuts


def least_over_plans(instance, row):
    form = extensive_form(instance)
    found = milp(
        np.append(row, np.zeros(form.columns - len(row))),
        constraints=LinearConstraint(form.matrix, form.row_lower, form.row_upper),
        integrality=form.integer,
        bounds=Bounds(form.column_lower, form.column_upper),
        options={"mip_rel_gap": 0},
    )
    return np.inf if found.status == 2 else found.fun


@pytest.mark.parametrize("odd", [0.0, 0.15, 0.3])
def test_no_plan_breaks_a_cut_set_inequality(odd):
    checked = tight = 0
    for seed in range(12):
        problem, random = fixed_charge(seed, 4, 1 + seed % 2, 2, odd), np.random.default_rng(seed)
        if (graph := presolve(problem.instance()).graph) is None:
            continue
        values = problem.anchor * random.choice([0, 0.1, 0.3, 0.5, 1], len(problem.anchor))
        rows, least = CutSetSearch(graph, Watch()).separate(values, problem.anchor, 20)
        assert (rows @ values < least).all()
        for row, needed in list(zip(rows.toarray(), least, strict=True))[:3]:
            reached = least_over_plans(problem.instance(), row)
            assert reached >= needed - 1e-6, seed
            checked, tight = checked + 1, tight + (reached < needed + 1e-6)
    assert checked >= 8 and tight >= checked / 4


def test_a_demand_of_a_unit_and_a_half_needs_two_units():
    first = {"cost": [1, 1, 1], "column_upper": 1, "integer": True}
    second = {
        "cost": [1, 1, 1],
        "technology": np.vstack([-10 * np.eye(3), np.zeros(3)]),
        "recourse": np.vstack([np.eye(3), np.ones(3)]),
        "row_upper": [0, 0, 0, np.inf],
    }
    demands = [pbnb.Scenario(row_lower=[-np.inf] * 3 + [each]) for each in (4, 15, 10)]
    graph = presolve(pbnb.Problem.from_arrays(first, second, demands)._own_instance()).graph
    rows, least = CutSetSearch(graph, Watch()).separate(np.full(3, 0.5), np.ones(3), 10)
    assert (rows.toarray().tolist(), least.tolist()) == ([[1, 1, 1]], [2])


def box(lower, upper, integer):
    nothing = sparse.csr_array((0, len(lower))), np.zeros(0), np.zeros(0)
    return LinearModel(np.zeros(len(lower)), *nothing, lower, upper, integer)


def test_three_cuts_make_a_staircase():
    cuts = Cuts.dense(
        np.zeros(3, dtype=int), np.array([9.0, 6, 2]), -9 * np.eye(3, 2), np.arange(2)
    )
    first = box(np.zeros(2), np.ones(2), np.ones(2, dtype=bool))
    mixed = mixing_cuts(cuts, np.array([0.7, 0.4]), np.array([2.7]), first, Watch())
    assert mixed.constants == pytest.approx([9])
    assert mixed.slopes(2) == pytest.approx(np.array([[-3, -4]]))


def test_a_staircase_is_never_above_its_cuts_at_a_plan():
    found = 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        lower = random.integers(-1, 1, 4).astype(float)
        upper, integer = lower + random.choice([1, 1, 2], 4), random.random(4) < 0.85
        slopes = random.uniform(-9, 3, (12, 4)) * (random.random((12, 4)) < 0.5)
        cuts = Cuts.dense(np.arange(12) % 2, random.uniform(0, 9, 12), slopes, np.arange(4))
        values = lower + (upper - lower) * random.choice([0, 0.2, 0.5, 1], 4)

        def costs(point, cuts=cuts):
            return cuts.heights(point).reshape(-1, 2).max(axis=0)

        loose = np.where(random.random(4) < 0.1, np.inf, upper)
        mixed = mixing_cuts(cuts, values, costs(values), box(lower, loose, integer), Watch())
        assert (mixed.heights(values) > costs(values)[mixed.pieces]).all()
        found += len(mixed)
        steps = np.where(integer, 1, 0.5)
        for plan in map(np.array, itertools.product(*map(np.arange, lower, upper + 0.1, steps))):
            assert (mixed.heights(plan) <= costs(plan)[mixed.pieces] + 1e-9).all(), seed
    assert found >= 30
