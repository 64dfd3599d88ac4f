"""The compiled branch and bound against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from simplex_cases import random_lp

from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.simplex.integers import QuickMips
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch


def general(dice):
    """Return a boxed MIP with any signs, and with bounds and sides that are not whole."""
    model = random_lp(dice, 12)
    lower, upper = np.maximum(model.lower, -6.5), np.minimum(model.upper, 7)
    moved = dice.choice([0, 0, 0, 0.5], len(model.row_lower))
    whole = dice.random(len(lower)) < dice.choice([0.6, 1.0])
    whole[0] = True
    sides = {"row_lower": model.row_lower + moved, "row_upper": model.row_upper + 2 * moved}
    return replace(model, lower=lower, upper=upper, integer=whole, **sides)


def knapsacks(dice):
    """Return items in bins that overflow at a price, by amounts that need not be whole."""
    items, bins = dice.integers(4, 12), dice.integers(1, 4)
    sizes = dice.integers(1, 20, (bins, items)) + dice.choice([0, 0, 0.5])
    loads = np.hstack(
        [sparse.block_diag(sizes[:, None]).toarray(), -np.eye(bins) * dice.choice([1, 1, 3])]
    )
    matrix = np.vstack([loads, np.hstack([np.tile(np.eye(items), bins), np.zeros((items, bins))])])
    gains = dice.integers(1, 20, sizes.size) if dice.random() < 0.5 else np.floor(sizes.ravel())
    whole = np.arange(sizes.size + bins) < sizes.size
    return LinearModel(
        np.append(-gains, dice.integers(1, 9, bins)) * dice.choice([0.25, 3, 0.1]),
        sparse.csr_array(matrix),
        np.full(bins + items, -np.inf),
        np.append(dice.integers(10, 40, bins) + dice.choice([0, 0, 0.3]), np.ones(items)),
        np.zeros(len(whole)),
        np.where(whole, 1.0, np.inf),
        whole,
    )


@pytest.mark.parametrize("family", [general, knapsacks])
def test_the_optimum_is_highss(family):
    dice, solved = np.random.default_rng(0), 0
    for _ in range(120):
        model = family(dice)
        if (found := QuickMips(model, Watch()).solve(model)) is None:
            continue
        highs = HighsSolver(
            model, Watch(), Settings(relative_gap=1e-9, absolute_gap=1e-9, second_opinion=True)
        )
        cost, bound, values = found
        if highs.solve() is Outcome.INFEASIBLE:
            assert found == (np.inf, np.inf, None)
            continue
        solved += 1
        assert model.admits(model.tidied(values))
        assert [cost, bound, model.cost @ values] == pytest.approx(
            [highs.objective()] * 3, abs=1e-4
        )
        assert bound <= cost
    assert solved > 60


def test_after_giving_up_it_tries_ever_more_seldom(tune):
    tune(QuickMips, effort=0)
    model, watch, tries = knapsacks(np.random.default_rng(0)), Watch(), []
    mips = QuickMips(model, watch)
    for count in range(30):
        watch.check = lambda count=count: tries.append(count)
        assert mips.solve(model) is None
    assert sorted(set(tries)) == [0, 1, 5, 21]
