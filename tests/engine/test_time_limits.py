"""A time limit or a signal ends a solve that HiGHS would take minutes or hours over."""

import threading
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from engine_cases import BUSHY, known
from scipy import sparse

from oracle.audit import check_honest
from oracle.problems import market_split
from oracle.schedules import search
from pbnb.engine.control import Control
from pbnb.engine.solve import solve
from pbnb.lp.highs.solver import HighsSolver
from pbnb.options import Options
from pbnb.problem.core import Core, Field
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable
from pbnb.runtime.watch import Watch
from pbnb.transport.memory import Alone

LIMIT = 0.3
#: The promise is in wall seconds. A busy machine stretches those, but not the processor's.
GRACE = 2.0


@cache
def long_lp(size=4000):
    """A random covering LP, whose bases fill in."""
    dice, entries = np.random.default_rng(0), 15 * size
    where = dice.integers(0, size, entries), dice.integers(0, 2 * size, entries)
    matrix = sparse.csr_array((dice.uniform(1, 2, entries), where), shape=(size, 2 * size))
    names = [f"n{at}" for at in range(2 * size)]
    zeros, free = np.zeros(2 * size), np.full(2 * size, np.inf)
    core = Core(
        *(matrix.sum(axis=0) + 1, matrix, (matrix.sum(axis=1) > 0) * 1.0, free[:size]),
        *(zeros, free, zeros > 0, 1, 0, names, names[:size]),
    )
    positions = core.position(Field.ROW_LOWER, [0])
    return Instance(core, ScenarioTable("ab", np.full(2, 0.5), positions, np.array([[1.0], [2.0]])))


def long_first_stage():
    return market_split(0, 50, rows=6).instance()


def long_recourse():
    return replace(market_split(0, 50, rows=6), first_columns=1).instance()


PROBLEMS = [long_lp, long_first_stage, long_recourse]


def check_stopped(result, reason, began):
    assert time.process_time() - began < LIMIT + GRACE
    assert result.stop_reason == reason and result.status in ("feasible", "unknown")
    assert None in (result.bound, result.objective) or result.bound < result.objective


@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_limit_is_kept(problem, method):
    instance, began = problem(), time.process_time()
    options = Options(method=method, time_limit=LIMIT)
    check_stopped(solve(Alone(), instance, options, Control(time.monotonic())), "time_limit", began)


@pytest.mark.parametrize("method", ["tree", "extensive"])
@pytest.mark.parametrize("problem", [long_lp, long_recourse])
def test_an_interrupt_is_heard(problem, method):
    instance, began, control = problem(), time.process_time(), Control(time.monotonic())
    threading.Timer(LIMIT, control.interrupt).start()
    result = solve(Alone(), instance, Options(method=method, time_limit=100), control)
    check_stopped(result, "interrupted", began)


def test_an_interrupt_is_heard_while_the_extensive_forms_plan_is_priced():
    """So wide a gap is met by HiGHS's first plan, whose exact recourse would take hours."""
    instance, began, control = long_recourse(), time.process_time(), Control(time.monotonic())
    threading.Timer(LIMIT, control.interrupt).start()
    solve(Alone(), instance, Options(method="extensive", gap=0.999, time_limit=100), control)
    assert time.process_time() - began < LIMIT + GRACE


def test_a_stop_is_never_taken_back():
    """HiGHS would lose its open vertices, and report its incumbent as its bound."""
    watch = Watch(now=lambda: 1.0)
    solver = HighsSolver(LinearModel.of(known("continuous", 0).problem.instance().core), watch)
    solver.run()
    watch.interrupted = True
    assert [solver.monitor.should_stop() for _ in range(3)] == [True] * 3
    watch.interrupted = False
    assert solver.monitor.should_stop()


@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
@pytest.mark.parametrize("family", ["continuous", "integer"])
def test_a_limit_that_has_passed_already_claims_nothing(family, method):
    options = Options(method=method, time_limit=0)
    result = solve(Alone(), known(family, 0).problem.instance(), options, Control(time.monotonic()))
    assert (result.status, result.stop_reason, result.bound) == ("unknown", "time_limit", None)


@pytest.mark.parametrize("ranks", [1, 2, 5, 13, 64])
def test_simulated_ranks_stop_at_their_limit(ranks):
    reference = known("split", 0)
    whole = search(reference, 2, **BUSHY, ranks=ranks).result.wall_seconds
    for share in (0.0, 0.1, 0.4):
        result = search(reference, 2, **BUSHY, ranks=ranks, time_limit=share * whole).result
        assert result.stop_reason == "time_limit"
        check_honest(result, reference)
