"""Continuous first-stage columns on which no recourse depends."""

import numpy as np
import pytest
from scipy import sparse

import pbnb
from pbnb.common.cuts import Cuts
from pbnb.engine.setup import Setup
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.kinds import newton
from pbnb.stage1.descent.kinds.proximal import ProximalProblem
from pbnb.stage1.descent.kinds.stabilisation import CutsInUse
from pbnb.stage1.plans.joint_moves import JointMoves
from pbnb.stage1.shared import SharedState

DAYS = 6


def staffing():
    """Staff cost 1 a day, each change of their number 5, and each one lacking 3."""
    steps = sparse.eye(DAYS - 1, DAYS, 1) - sparse.eye(DAYS - 1, DAYS)
    each = sparse.identity(DAYS - 1)
    first = {
        "cost": [1] * DAYS + [5] * (DAYS - 1),
        "integer": [1] * DAYS + [0] * (DAYS - 1),
        "column_upper": 9,
        "matrix": sparse.bmat([[steps, -each], [-steps, -each]]),
        "row_upper": 0,
    }
    second = {
        "cost": [3] * DAYS,
        "recourse": sparse.identity(DAYS),
        "technology": sparse.eye(DAYS, 2 * DAYS - 1),
        "row_lower": 2,
    }
    return pbnb.Problem.from_arrays(first, second, [pbnb.Scenario(row_lower=n) for n in (2, 3)])


@pytest.fixture
def shared():
    """Each of the two pieces is known to cost at least 3 (2 - staff) on each day, and 0."""
    problem = Setup.of(staffing()._own_instance(), pbnb.Options(disable="blocks"), 1)
    unit, master = problem.prepared.factor, problem.parts.master_problem
    shared = SharedState(master, pbnb.Options(), Watch(), 1)
    slopes = np.array([[-3.0] * DAYS, [0.0] * DAYS] * 2) / unit
    constants = np.array([6.0 * DAYS, 0.0] * 2) / unit
    shared.pool.add(Cuts.dense(np.array([0, 0, 1, 1]), constants, slopes, np.arange(DAYS)))
    return shared


def test_they_are_found(shared):
    assert shared.problem.followers.tolist() == [False] * DAYS + [True] * (DAYS - 1)


def test_all_days_move_together_where_no_single_one_would_pay(shared):
    with pytest.raises(StopIteration) as done:
        moves = JointMoves(shared).improve(np.zeros(2 * DAYS - 1))
        while True:
            next(moves)
    assert done.value.value.tolist() == [2] * DAYS + [0] * (DAYS - 1)


def test_eliminating_them_gives_the_same_step(shared, tune):
    def step():
        centre = np.append(np.linspace(0.5, 1, DAYS), np.ones(DAYS - 1))
        problem = ProximalProblem(shared.problem, shared.pool.cuts, shared.problem.weights, centre)
        return len(problem._apart), problem.solve(1.0, 1e-8, Watch()).allocation

    dense = step()
    tune(newton, least_eliminated=1)
    eliminated = step()
    assert (dense[0], eliminated[0]) == (0, DAYS - 1)
    assert eliminated[1] == pytest.approx(dense[1], abs=1e-6)


def test_a_piece_that_joins_a_sample_brings_all_its_cuts(shared):
    shared.centre.place(np.zeros(2 * DAYS - 1), shared.problem.units)
    in_use = CutsInUse(shared)
    assert in_use.choose(np.array([1.0, 0.0])).pieces.tolist() == [0, 0]
    assert in_use.choose(shared.problem.weights).pieces.tolist() == [0, 0, 1, 1]


def test_the_optimum():
    assert pbnb.solve(staffing(), method="tree").objective == pytest.approx(3 * DAYS)
