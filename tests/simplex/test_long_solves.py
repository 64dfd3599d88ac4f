"""Solves with many ties and many infeasible variables, as a long horizon with storage has."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pbnb.lp.choice import cold_solver, warm_solver
from pbnb.lp.solver import Outcome
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

HOURS = 700


def dispatch(seed):
    """Meet each hour's demand from free wind, a store that leaks, or fuel."""
    dice = np.random.default_rng(seed)
    each, before = sparse.identity(HOURS), sparse.eye(HOURS, k=-1) + sparse.eye(HOURS, k=HOURS - 1)
    matrix = sparse.bmat(
        [[each, each, -each, each, None], [None, None, 0.9 * each, -each, 0.999 * before - each]]
    )
    sides = np.append(dice.uniform(1, 3, HOURS), np.zeros(HOURS))
    upper = np.append(dice.uniform(0, 4, HOURS), np.repeat([np.inf, 1.0, 1.0, 5.0], HOURS))
    cost = np.repeat([0.0, 1.0, 0.0, 0.0, 0.0], HOURS)
    return LinearModel(cost, sparse.csr_array(matrix), sides, sides, 0 * cost, upper, cost < 0)


@pytest.mark.parametrize("seed", range(3))
def test_long_warm_solves_agree_with_highs(seed):
    model = dispatch(seed)
    solver = warm_solver(model, Watch(), compiled=True)
    for factor in (1.0, 1.5, 0.6):
        model = replace(model, upper=factor * model.upper)
        solver.set_bounds(np.arange(len(model.cost)), model.lower, model.upper)
        highs = cold_solver(model, Watch())
        assert solver.run() is highs.run() is Outcome.OPTIMAL
        assert solver.iterations() > 200
        assert solver.objective() == pytest.approx(highs.objective(), rel=1e-8, abs=1e-8)
        assert model.admits(model.tidied(solver.values()))
