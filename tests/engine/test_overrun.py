"""A solve that HiGHS does not end when told is left behind, and what it had found is kept."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from oracle.problems import market_split
from pbnb.lp.highs import library
from pbnb.lp.highs.overrun import Overseer
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.solver import Settings
from pbnb.problem.extensive import extensive_form
from pbnb.problem.linear import LinearModel
from pbnb.runtime import background
from pbnb.runtime.watch import Interrupted, Watch

OFFSET = 7.0
FEW_VERTICES = {"mip_max_nodes": 20}


@pytest.fixture
def model(tune):
    tune(HighsSolver, overseen_nonzeros=0)
    tune(Overseer, patience_seconds=0.0)
    return LinearModel.of(extensive_form(market_split(0, 30, rows=4).instance()))


@pytest.fixture
def deaf(monkeypatch):
    """Return a watch whose run ends when HiGHS has searched, and the event that HiGHS waits for."""
    watch, release, solve = Watch(), threading.Event(), library.run

    def stuck(instance):
        solve(instance)
        watch.interrupted = True
        release.wait(60)

    monkeypatch.setattr(library, "run", stuck)
    yield watch, release
    release.set()


def test_the_best_solution_and_bound_are_kept(model, deaf):
    watch, release = deaf
    solver = HighsSolver(model, watch)
    solver.set_offset(OFFSET)
    with pytest.raises(Interrupted), solver._configured(FEW_VERTICES):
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
    solver = HighsSolver(replace(model, upper=np.zeros_like(model.upper)), deaf[0])
    with pytest.raises(Interrupted):
        solver.run()
    assert not solver.has_solution() and solver.mip_bound() == -np.inf


def test_a_failure_meanwhile_stops_highs_too(model):
    def fail():
        raise KeyboardInterrupt

    watch = Watch()
    watch.pulse = fail
    endless = LinearModel.of(extensive_form(market_split(0, 50, rows=6).instance()))
    solver = HighsSolver(endless, watch, Settings(most_vertices=100_000))
    with pytest.raises(KeyboardInterrupt):
        solver.run()
    assert solver._highs.released().getModelStatus().name == "kInterrupt"
