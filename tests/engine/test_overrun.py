"""A solve that HiGHS does not end when told is left behind, and what it had found is kept."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from oracle.problems import market_split
from pbnb.lp import highs
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.runtime import background
from pbnb.runtime.watch import Interrupted, Watch

OFFSET = 7.0
FEW_VERTICES = {"mip_max_nodes": 20}


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setattr(highs, "_OVERSEEN_NONZEROS", 0)
    monkeypatch.setattr("pbnb.lp.overrun.PATIENCE_SECONDS", 0.0)
    return LinearModel.of(extensive_form(market_split(0, 30, rows=4).instance()))


@pytest.fixture
def deaf(monkeypatch):
    """Return a watch whose run ends when HiGHS has searched, and the event that HiGHS waits for."""
    watch, release, solve = Watch(), threading.Event(), highs._run

    def stuck(instance):
        solve(instance)
        watch.interrupted = True
        release.wait(60)

    monkeypatch.setattr(highs, "_run", stuck)
    yield watch, release
    release.set()


def test_the_best_solution_and_bound_are_kept(model, deaf):
    watch, release = deaf
    solver = highs.Solver(model, watch, {})
    solver.set_offset(OFFSET)
    with pytest.raises(Interrupted), solver.configured(FEW_VERTICES):
        solver.run()
    assert solver.has_solution() and model.admits(solver.values())
    values, cost, bound = solver.values(), solver.objective(), solver.mip_bound()
    assert cost == pytest.approx(model.cost @ values + OFFSET)
    assert background.any_running()

    release.set()
    finished = solver._highs.released()
    assert not background.any_running()
    assert cost == pytest.approx(finished.getObjectiveValue())
    assert OFFSET - 1e-6 <= bound <= finished.getInfoValue("mip_dual_bound")[1] < cost
    assert finished.getOptionValue("mip_max_nodes")[1] > FEW_VERTICES["mip_max_nodes"]


def test_without_a_solution_nothing_is_claimed(model, deaf):
    solver = highs.Solver(replace(model, upper=np.zeros_like(model.upper)), deaf[0], {})
    with pytest.raises(Interrupted):
        solver.run()
    assert not solver.has_solution() and solver.mip_bound() == -np.inf


def test_a_failure_meanwhile_stops_highs_too(model):
    def fail():
        raise KeyboardInterrupt

    watch = Watch()
    watch.pulse = fail
    endless = LinearModel.of(extensive_form(market_split(0, 50, rows=6).instance()))
    solver = highs.Solver(endless, watch, {"mip_max_nodes": 100_000})
    with pytest.raises(KeyboardInterrupt):
        solver.run()
    assert solver._highs.released().getModelStatus().name == "kInterrupt"
