"""Ranks that cannot help stay idle, and moving work among them never changes the answer."""

import itertools

import pytest
from engine_cases import known

from oracle.audit import check_solved
from oracle.schedules import search
from pbnb.roles.width import Width
from pbnb.tree.ledger import Ledger, Load
from pbnb.tree.stealing import Stealing


@pytest.mark.parametrize("kind", ["binary", "split", "incomplete"])
@pytest.mark.parametrize("seed", range(3))
def test_solvers_that_rest_and_return_at_every_message_lose_no_work(kind, seed, monkeypatch):
    widths = itertools.cycle([1, 6, 2, 2, 9, 1, 3])
    monkeypatch.setattr(Width, "wanted", lambda self, present: next(widths))
    reference = known(kind, seed)
    result = search(reference, seed, ranks=9 + 2 * seed, gap=1e-3).result
    check_solved(result, reference, 1e-3)
    assert result.statistics["techniques"]["resting"]["calls"] > 0


@pytest.mark.parametrize(("work", "wakes"), [(0.2, False), (0.4, True)])
def test_a_third_stage_1_solver_is_woken_only_once_the_search_has_earned_it(work, wakes, tune):
    tune(Stealing, ramp=0.15)
    ledger = Ledger(Load(0, 1.0, 2, 50, pressure=1.0, work=work))
    ledger.enrol(1)
    ledger.record(Load(1, 1.0, 2, 50, pressure=1.0))
    steal = Stealing(ledger, [2], on_demand=True).next_steal(2.0)
    assert (steal is not None and steal.newcomer) == wakes
