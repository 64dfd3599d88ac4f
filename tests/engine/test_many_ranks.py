"""Ranks that cannot help stay idle, and moving work among them never changes the answer."""

import itertools

import numpy as np
import pytest
from engine_cases import BUSHY, known

from oracle.audit import check_solved
from oracle.schedules import search
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem import pieces
from pbnb.roles.layout import Layout
from pbnb.roles.shifts import Shifts
from pbnb.roles.staffing import RoundSize, Staffing
from pbnb.roles.width import Width
from pbnb.stage1.descent.kinds.choice import StepChoice
from pbnb.stage1.queries import Queries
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
    ledger = Ledger(Load(0, 1.0, 2, 50, pressure=1.0, own_work=work))
    ledger.enrol(1)
    ledger.record(Load(1, 1.0, 2, 50, pressure=1.0))
    steal = Stealing(ledger, [2], on_demand=True).next_steal(2.0)
    assert (steal is not None and steal.newcomer) == wakes


@pytest.fixture
def few_pieces(tune):
    """Even a problem of a few scenarios has pieces to divide, and a few ranks form teams."""
    tune(pieces, tree=2, continuous=2, most=2, least_averaged=1.0)
    tune(Staffing, least_teams=2, team_factor=1)
    tune(Queries, nonzero_work=1.0)


@pytest.mark.parametrize("kind", ["sampled", "wild", "incomplete", "binary-links", "dual-mixed"])
@pytest.mark.parametrize("seed", [0, 3, 4, 6])
@pytest.mark.parametrize("disable", [[], ["teams"]], ids=["teams", "one manager"])
def test_divided_pieces_give_the_right_answer(kind, seed, disable, few_pieces):
    reference = known(kind, seed)
    trial = search(reference, seed, ranks=12 + 2 * seed, gap=1e-3, disable=disable)
    check_solved(trial.result, reference, 1e-3)
    if kind == "sampled":
        assert bool(trial.setup.staffing.layout.teams) == (not disable)


def test_the_master_is_the_same_on_any_number_of_ranks():
    instance = known("sampled", 0).problem.instance()
    starts = [Setup.of(instance, Options(), ranks).partition.piece_starts for ranks in (1, 1024)]
    assert np.array_equal(*starts)


@pytest.mark.parametrize("ranks", [64, 120, 1024, 4096])
@pytest.mark.parametrize("stage1_ranks", [None, 5])
def test_no_manager_serves_many_more_than_the_root_of_the_ranks(ranks, stage1_ranks):
    options, sizes = Options(stage1_ranks=stage1_ranks), np.full(30, 1000)
    layout = Staffing.choose(
        Layout.choose(ranks, options), 0 * sizes, sizes, RoundSize(), options
    ).layout
    served = [len(layout.teams), *(len(team.solvers) for team in layout.teams)]
    assert max(served) <= 1.1 * ranks**0.5
    leads = {team.lead for team in layout.teams}
    assert leads.isdisjoint([*layout.stage1, *layout.stage2, 0, 1, ranks - 1])
    assert len(leads | {*layout.stage1, *layout.stage2}) == ranks - 2


@pytest.mark.parametrize("kind", ["binary", "split", "wide-incomplete", "wide-mixed"])
@pytest.mark.parametrize("seed", range(2))
def test_a_search_with_scouts_gives_the_right_answer(kind, seed, tune):
    tune(Stealing, scout_work=0.0, pressure=0.0)
    reference = known(kind, seed)
    trial = search(reference, seed, ranks=22, gap=1e-3, checkpoint_every=0.5, **BUSHY)
    check_solved(trial.result, reference, 1e-3)
    searches = [host.stage1.search for host in trial.auditor._run.hosts if host.stage1]
    scouts = [each for each in searches if each.is_scout]
    assert scouts and not any(each.frontier.started for each in scouts)


@pytest.mark.parametrize("seed", range(3))
def test_a_scout_proves_the_roots_bound(seed, tune):
    tune(Stealing, scout_work=0.0, pressure=0.0)
    tune(StepChoice, proximal_nonzeros=0, level_columns=0)
    reference = known("wide", seed)
    result = search(reference, seed, ranks=22, gap=1e-4).result
    check_solved(result, reference, 1e-4)
    assert result.statistics["techniques"]["scouts"]["bound"] > 0


def test_ranks_go_back_to_stage_2_while_it_is_the_bottleneck_and_leave_it_again():
    ledger = Ledger(Load(1, 0.0, 1, 1))
    shifts, seen = Shifts(ledger, keeps_roles_apart=True), []
    ledger.enrol(2)
    shifts.enrol()
    for work, pressure in enumerate(np.array([0.3, 0.1, 0.1, 0.1, 0.3, 0.9, 0.9, 0.9]), 1):
        for rank in (1, 2):
            ledger.record(Load(rank, 0.0, 1, 1, pressure, work))
        shifts.review()
        seen.append(shifts.away)
    assert seen == [(1, 2), (1,), (), (), (), (1,), (1, 2), (1, 2)]
