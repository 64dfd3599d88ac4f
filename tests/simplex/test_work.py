"""Every solve spends work as it goes, and the same work on every run."""

import itertools
import time

import numpy as np
import pytest
from scipy import sparse

from oracle.problems import market_split
from pbnb.lp import work
from pbnb.lp.choice import cold_solver, quick_mips, warm_solver
from pbnb.lp.highs import library
from pbnb.lp.highs.overrun import Overseer
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.simplex import _native
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Interrupted, Watch


def covering_lp(rows=400):
    dice = np.random.default_rng(0)
    where = dice.integers(0, rows, 15 * rows), dice.integers(0, 2 * rows, 15 * rows)
    matrix = sparse.csr_array((dice.uniform(1, 2, 15 * rows), where), shape=(rows, 2 * rows))
    sides = (matrix.sum(axis=1) > 0) * 1.0, np.full(rows, np.inf)
    bounds = np.zeros(2 * rows), np.full(2 * rows, np.inf)
    return LinearModel(matrix.sum(axis=0) + 1, matrix, *sides, *bounds, bounds[0] > 0)


def hard_mip():
    return LinearModel.of(extensive_form(market_split(0, 30, rows=4).instance()))


def interior_point(watch):
    watch.highs_options["solver"] = "ipm"
    cold_solver(covering_lp(), watch).run()


SOLVES = {
    "compiled LP": lambda watch: warm_solver(covering_lp(), watch, True).run(),
    "compiled MIP": lambda watch: quick_mips(hard_mip(), watch, True).solve(hard_mip()),
    "HiGHS's simplex": lambda watch: cold_solver(covering_lp(), watch).run(),
    "HiGHS's interior point": interior_point,
    "HiGHS's MIP": lambda watch: cold_solver(hard_mip(), watch, Settings(most_vertices=300)).run(),
}


@pytest.fixture(params=SOLVES)
def solve(request, tune):
    tune(HighsSolver, watched_nonzeros=0)
    return SOLVES[request.param]


def spent(solve, **settings):
    solve(watch := Watch(**settings))
    return watch.work


def stopped_at(solve, limit, pulse=lambda: None):
    watch = Watch(work_limit=limit)
    watch.pulse = pulse
    with pytest.raises(Interrupted):
        solve(watch)
    return watch.work


def test_the_work_is_the_same_every_time(solve):
    assert spent(solve) == spent(solve) > 0


def test_a_work_limit_ends_a_solve_at_one_point_in_either_thread(solve, tune):
    total = spent(solve)
    end = stopped_at(solve, total / 4)
    assert total / 4 <= end < total
    tune(HighsSolver, overseen_nonzeros=0)
    tune(Overseer, patience_seconds=0.0, pulse_seconds=1e-4)
    assert stopped_at(solve, total / 4) == end
    assert stopped_at(solve, total / 4, lambda: time.sleep(0.002)) == end
    assert spent(solve) == total


def test_under_a_simulated_clock_the_pulses_depend_on_work_alone(solve):
    def pulses(tick):
        clock, moments = itertools.count(0.0, tick), []
        watch = Watch(now=lambda: next(clock))
        watch.pulse = lambda: moments.append(watch.work)
        solve(watch)
        return moments

    moments = pulses(0.0)
    assert len(set(moments)) > 3 and moments == sorted(moments) == pulses(1.0)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_warm_solve_costs_less_than_a_cold_one(compiled):
    solver = warm_solver(covering_lp(), watch := Watch(), compiled)
    assert solver.run() is Outcome.OPTIMAL
    cold = watch.work
    assert solver.run() is Outcome.OPTIMAL
    assert 0 < watch.work - cold < cold / 10
    assert watch.statistics["compiled-simplex"].calls == 2 * compiled
    assert watch.tally.work == watch.work


def test_the_compiled_method_has_a_rate_for_each_count():
    lp = _native.Simplex(2)
    lp.set_rates(work.COMPILED.units)
    lp.set_costs([0, 1], [1.0, 1.0])
    counts = dict(zip(work.COMPILED.names, lp.counts(), strict=True))
    assert (counts["calls"], counts["copied"]) == (1, 2)
    assert lp.take_work() == pytest.approx(work.COMPILED(*counts.values()))
    assert lp.take_work() == 0


def test_a_solve_of_which_highs_has_no_figures_costs_no_pivots_and_proves_nothing(monkeypatch):
    solver = HighsSolver(covering_lp(), watch := Watch())
    stray = library.Status.kWarning, 2_000_000_000
    monkeypatch.setattr(type(solver._highs), "getInfoValue", lambda self, name: stray)
    solver.run()
    assert watch.work < 0.1
    assert (solver.iterations(), solver.mip_vertices()) == (0, 0)
    assert (solver.mip_bound(), solver.violation()) == (-np.inf, np.inf)
    assert not solver.has_solution()
