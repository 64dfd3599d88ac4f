"""The audit itself can fail: each fault put into the engine on purpose is caught."""

from dataclasses import replace

import pytest
from engine_cases import BUSHY, alone, known

from oracle.audit import Fault, check_solved
from oracle.schedules import search, survives
from pbnb.roles.stage1_solver import Stage1Solver
from pbnb.tree.ledger import Ledger
from pbnb.tree.queue import VertexQueue


def search_often():
    for seed in range(20):
        search(known("split", seed % 3), seed, ranks=6, stage1_ranks=4, **BUSHY)


def test_a_lost_gift(monkeypatch):
    real = Stage1Solver.on_gift
    monkeypatch.setattr(
        Stage1Solver, "on_gift", lambda self, gift: real(self, replace(gift, vertices=[]))
    )
    with pytest.raises(Fault, match="lost in transit"):
        search_often()


def test_a_vertex_both_given_and_kept(monkeypatch):
    monkeypatch.setattr(VertexQueue, "take_alternate", lambda self, among: list(self)[:1])
    with pytest.raises(Fault, match="two owners"):
        search_often()


def test_a_bound_that_forgets_vertices_in_transit(monkeypatch):
    monkeypatch.setattr(Ledger, "bound", lambda self: min(r.bound for r in self.reports.values()))
    with pytest.raises(Fault, match="the balancer claims"):
        search_often()


def test_a_snapshot_without_its_vertices(monkeypatch):
    real = Stage1Solver._state
    monkeypatch.setattr(Stage1Solver, "_state", lambda self: replace(real(self), vertices=[]))
    with pytest.raises(Fault, match="holds the optimum"):
        for seed in range(20):
            survives(known("split", 0), seed)


@pytest.mark.parametrize(("figure", "complaint"), [("objective", "said to"), ("bound", "passes")])
def test_a_wrong_figure(figure, complaint):
    result = alone(known("split", 0), gap=0.0)
    with pytest.raises(Fault, match=complaint):
        check_solved(replace(result, **{figure: result.objective + 0.01}), known("split", 0), 0.0)
