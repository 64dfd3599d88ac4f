"""The compiled simplex method against HiGHS, on LPs that change as the engine changes them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from simplex_cases import bounds_round, random_lp, random_matrix

from pbnb.lp import choice
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.simplex import _native
from pbnb.lp.simplex.solver import CompiledSolver
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel, dual_terms
from pbnb.runtime.watch import Interrupted, Watch

LIMITS = _native.RoundingLimits(0.02, 1e6, 1e-11, 1e-8)


def check(solver):
    """Solve without HiGHS's help, and compare. Return the outcome that HiGHS finds."""
    model, outcome = solver.model(), solver.run()
    highs = HighsSolver(model, Watch(), Settings(second_opinion=True))
    expected = highs.solve()
    if expected is Outcome.INFEASIBLE:
        assert outcome is Outcome.INFEASIBLE
    elif expected is not Outcome.OPTIMAL:
        assert outcome is Outcome.UNKNOWN
    else:
        assert outcome is Outcome.OPTIMAL
        values, reduced, duals = solver.solution()
        optimum = pytest.approx(highs.objective(), rel=1e-6, abs=1e-6)
        assert model.admits(model.tidied(values))
        assert model.cost @ values == optimum
        assert reduced == pytest.approx(model.cost - duals @ model.matrix, abs=1e-6)
        lower = np.append(model.lower, model.row_lower)
        upper = np.append(model.upper, model.row_upper)
        terms, stray = dual_terms(np.append(reduced, duals), lower, upper)
        assert terms.sum() == optimum
        assert np.abs(stray).max() < 1e-6
    return expected


def change(dice, solver):
    model = solver.model()
    rows, columns = model.matrix.shape
    some, some_rows = (np.flatnonzero(dice.random(count) < 0.2) for count in (columns, rows))
    match dice.integers(6):
        case 0:
            solver.set_costs(some, dice.integers(-3, 4, len(some)))
        case 1:
            solver.set_bounds(some, *bounds_round(dice, dice.integers(-2, 3, len(some)), 9))
        case 2:
            solver.set_row_bounds(some_rows, *bounds_round(dice, np.zeros(len(some_rows)), 30))
        case 3:
            more = sparse.csr_array(random_matrix(dice, 2, columns))
            solver.add_rows(more.indptr[:-1], more.indices, more.data, -dice.integers(0, 20, 2))
        case 4:
            solver.delete_rows(some_rows)
        case 5:
            model.matrix.data *= dice.choice([1, 1, 1, 1, 1, 0, 2], model.matrix.nnz)
            solver.reload(model)


@pytest.mark.parametrize("units", [0, 2])
def test_cold_solves(units):
    dice = np.random.default_rng(units)
    outcomes = [check(CompiledSolver(random_lp(dice, 40, units), Watch())) for _ in range(150)]
    assert outcomes.count(Outcome.OPTIMAL) > 100
    assert Outcome.UNBOUNDED in outcomes


@pytest.mark.parametrize("seed", range(3))
def test_warm_solves_after_every_kind_of_change(seed):
    dice, outcomes = np.random.default_rng(seed), []
    for _ in range(40):
        solver = CompiledSolver(random_lp(dice), Watch())
        for _ in range(8):
            outcomes.append(check(solver))
            change(dice, solver)
    assert outcomes.count(Outcome.OPTIMAL) > 100
    assert outcomes.count(Outcome.INFEASIBLE) > 10


def test_any_flags_will_do_as_a_basis_and_an_optimal_one_needs_no_pivot():
    dice, optimal = np.random.default_rng(0), 0
    for _ in range(100):
        solver = CompiledSolver(model := random_lp(dice), Watch())
        solver.restore(solver.basis_from(dice.random(sum(model.matrix.shape)) < dice.random()))
        if check(solver) is Outcome.OPTIMAL:
            basis, optimal = solver.basis(), optimal + 1
            solver.load(model)
            solver.restore(pickle.loads(pickle.dumps(basis)))
            assert (solver.run(), solver.iterations()) == (Outcome.OPTIMAL, 0)
    assert optimal > 50


@pytest.mark.parametrize("compiled", [False, True])
def test_an_optimal_basis_follows_its_rows_when_they_move_and_slack_ones_come_and_go(compiled):
    dice, optimal = np.random.default_rng(1), 0
    for _ in range(60):
        solver = choice.warm_solver(model := random_lp(dice), Watch(), compiled)
        if solver.run() is not Outcome.OPTIMAL:
            continue
        slack = solver.flags_of(solver.basis())[len(model.cost) :]
        rows = dice.permutation(np.flatnonzero(~slack | (dice.random(len(slack)) < 0.5)))
        origins = np.where(slack[rows] & (dice.random(len(rows)) < 0.5), -1, rows)
        sides = {"row_lower": model.row_lower[rows], "row_upper": model.row_upper[rows]}
        changed = replace(model, matrix=model.matrix[rows], **sides)
        moved = choice.warm_solver(changed, Watch(), compiled)
        moved.restore_moved(solver.basis(), origins)
        assert (moved.run(), moved.iterations()) == (Outcome.OPTIMAL, 0)
        assert moved.objective() == pytest.approx(solver.objective())
        optimal += 1
    assert optimal > 30


def test_the_inverse_rows_give_a_unit_row_of_the_tableau():
    dice = np.random.default_rng(0)
    for _ in range(30):
        solver = CompiledSolver(model := random_lp(dice, units=1), Watch())
        solver.run()
        basic, rows = solver.basic_variables(), model.matrix.shape[0]
        full = np.hstack([model.matrix.toarray(), -np.eye(rows)])
        product = solver.inverse_rows(np.arange(rows)) @ full[:, basic]
        assert product == pytest.approx(np.eye(rows), abs=1e-8)


def one_row(row_lower, row_upper, cost=1.0):
    arrays = ([row_lower], [row_upper], [0.0], [np.inf], [False])
    return LinearModel(np.array([cost]), sparse.csr_array([[1.0]]), *map(np.array, arrays))


def test_an_equation_whose_sides_cross_by_a_rounding_error():
    solver = CompiledSolver(one_row(0.1 + 0.2, 0.3), Watch())
    assert solver.run() is Outcome.OPTIMAL
    assert solver.objective() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("model", "outcome"),
    [(one_row(1, np.inf, -1.0), Outcome.UNBOUNDED), (one_row(2, 1), Outcome.INFEASIBLE)],
)
def test_highs_settles_what_the_compiled_method_leaves(model, outcome):
    watch = Watch()
    solver = CompiledSolver(model, watch)
    assert solver.run() is Outcome.UNKNOWN and watch.highs_seconds == 0
    assert solver.solve() is outcome and watch.highs_seconds > 0


def test_a_long_solve_pulses_and_can_be_stopped_and_then_finished():
    watch, model = Watch(), random_lp(np.random.default_rng(0), 300)
    solver = CompiledSolver(model, watch)
    watch.pulse = lambda: setattr(watch, "halted", True)
    with pytest.raises(Interrupted):
        solver.run()
    watch.pulse, watch.halted = lambda: None, False
    assert solver.run_for(1) is Outcome.LIMIT
    assert check(solver) is Outcome.OPTIMAL


@pytest.mark.parametrize(
    "misuse",
    [
        lambda lp: _native.Simplex(-1),
        lambda lp: lp.set_costs([2], [1.0]),
        lambda lp: lp.set_costs([0], [np.nan]),
        lambda lp: lp.set_bounds([0, 1], [0.0], [1.0]),
        lambda lp: lp.set_row_bounds([0], [0.0], [1.0]),
        lambda lp: lp.add_rows([0], [0, 0], [1.0, 1.0]),
        lambda lp: lp.add_rows([1, 0], [0], [1.0]),
        lambda lp: lp.delete_rows([0]),
        lambda lp: lp.set_entries([1.0]),
        lambda lp: lp.restore(_native.Basis([True])),
        lambda lp: lp.restore_moved(_native.Basis([True]), []),
        lambda lp: lp.restore_moved(lp.basis(), [0]),
        lambda lp: (lp.add_rows([0], [0], [1.0]), lp.restore_moved(lp.basis(), [1])),
        lambda lp: _native.Basis.__new__(_native.Basis).__setstate__(([0, 4], [1.0, 1.0])),
        lambda lp: _native.Tightening(lp.basis(), 3, 0),
        lambda lp: lp.solve_tightened(
            _native.Tightening(lp.basis(), 2, 1), [0, 1], [0], [1], LIMITS, id
        ),
        lambda lp: lp.solve_tightened(
            _native.Tightening(lp.basis(), 2, 0), [0], [0], [1], LIMITS, id
        ),
        lambda lp: lp.set_rates([1.0]),
        lambda lp: lp.values(),
        lambda lp: lp.inverse_rows([0]),
    ],
)
def test_a_wrong_call_raises_and_corrupts_nothing(misuse):
    with pytest.raises((ValueError, IndexError)):
        misuse(_native.Simplex(2))


@pytest.mark.parametrize(("built", "wanted"), [(False, True), (True, False)])
def test_highs_serves_where_the_compiled_method_is_absent_or_off(monkeypatch, built, wanted):
    monkeypatch.setattr(choice, "IS_BUILT", built)
    model = replace(one_row(0.5, 2), integer=np.array([True]))
    solver = choice.warm_solver(model, Watch(), wanted)
    assert isinstance(solver, HighsSolver)
    assert (solver.run(), solver.objective()) == (Outcome.OPTIMAL, 0.5)
