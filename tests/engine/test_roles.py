"""The roles, one scripted message at a time."""

import math
import pickle

import numpy as np
import pytest
from engine_cases import known

from oracle.schedules import Shelf
from pbnb.common.cuts import Cuts
from pbnb.engine.assignments import build_host
from pbnb.engine.decomposed import assign_ranks
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.portions import Division
from pbnb.roles import messages as m
from pbnb.roles.balancer import Balancer
from pbnb.roles.gatherer import Gatherer
from pbnb.roles.layout import STAGE1, STAGE2, Layout
from pbnb.roles.manager import Manager
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.runtime.watch import Watch
from pbnb.stage1.standing import Incumbent
from pbnb.stage2.request import Request, Response
from pbnb.tree.ledger import Ledger
from pbnb.tree.vertex import Vertex


def sent(sends, kind):
    return [(send.to.rank, send.message) for send in sends if isinstance(send.message, kind)]


def only(sends, kind):
    (found,) = sent(sends, kind)
    return found


@pytest.fixture
def hosts():
    """Stage-1 solvers on ranks 0 and 1 and stage-2 solvers on 2 and 3."""
    setup = Setup.of(known("split", 0).problem.instance(), Options(stage1_ranks=2), 4)
    common, assignments = assign_ranks(setup)
    return [build_host(rank, common, assignments[rank], Watch()) for rank in range(4)]


# Stage-1 solvers


def test_half_of_the_queue_is_given_and_both_halves_are_as_good(hosts):
    receiver, donor = hosts[0].stage1, hosts[1].stage1
    receiver.search.frontier.queue.pop()
    donor.search.frontier.queue.extend(Vertex(float(bound), 1) for bound in (4, 1, 6, 3, 2, 5))
    sends = donor.handle(m.Give(transfer=7, to=0, among=6, newcomer=False))
    (to, gift), (_, report) = only(sends, m.Gift), only(sends, m.LoadReport)
    assert to == 0 and [vertex.bound for vertex in gift.vertices] == [1, 3, 5]
    assert sorted(vertex.bound for vertex in donor.search.frontier.vertices()) == [2, 4, 6]
    assert (report.bound, report.waiting, report.gave) == (2, 3, (7, 1))
    _, receipt = only(receiver.handle(gift), m.LoadReport)
    assert (receipt.bound, receipt.waiting, receipt.received) == (1, 3, 7)
    assert receiver.steals == 1


def test_a_donor_that_has_run_dry_still_closes_the_transfer(hosts):
    sends = hosts[1].stage1.handle(m.Give(transfer=0, to=0, among=4, newcomer=False))
    assert only(sends, m.LoadReport)[1].gave == (0, math.inf)
    _, receipt = only(hosts[0].stage1.handle(only(sends, m.Gift)[1]), m.LoadReport)
    assert receipt.received == 0 and hosts[0].stage1.steals == 0


def test_a_cut_found_by_one_solver_tightens_the_others_master(hosts):
    finder, other = hosts[0].stage1, hosts[1].stage1
    search, master = other.search.shared, other.search.tools.master
    box, pieces = (search.first.lower, search.first.upper), np.arange(search.problem.pieces)
    flat = Cuts.dense(pieces, np.full(len(pieces), -100.0), np.zeros((len(pieces), 1)), pieces[:1])
    search.pool.add(flat)
    before = master.solve(box).bound
    finder.handle(m.Roster((0, 1), 2))
    post = []
    while not sent(post, m.SharedCuts):
        if post:
            to, message = post.pop(0)
            if to.role != "balancer":
                post += getattr(hosts[to.rank], to.role).handle(message)
        else:
            workers = (finder, hosts[2].stage2, hosts[3].stage2)
            post += next(worker for worker in workers if worker.has_work()).work()
    to, shared = only(post, m.SharedCuts)
    other.handle(shared)
    assert to == 1 and other.shared_cuts == len(shared.cuts) > 0
    assert master.solve(box).bound > before + 0.1


def test_a_cutoff_prunes_the_queue_and_withdraws_work_in_flight(hosts):
    solver = hosts[1].stage1
    solver.search.frontier.queue.extend([Vertex(5.0, 1), Vertex(6.0, 1)])
    _, submit = only(solver.work(), m.Submit)
    sends = solver.handle(m.Cutoff(4.0, np.zeros(6)))
    assert only(sends, m.Withdraw)[1].round == submit.round
    _, report = only(sends, m.LoadReport)
    assert (report.bound, report.in_flight, report.waiting) == (5.0, 0, 0)


def test_local_cuts_do_not_prune_a_vertex_at_a_solver_that_has_no_others(hosts):
    solver, piece = hosts[1].stage1, np.zeros(1, dtype=np.int64)
    local = Cuts.dense(piece, np.array([5.0]), np.zeros((1, 1)), piece)
    solver.search.frontier.queue.extend([Vertex(0.0, 1, local=local)])
    assert sent(solver.work(), m.Submit) and len(solver.search.frontier.vertices()) == 1


# The stage-2 manager and its solvers


def manager(owners, **settings):
    """Each piece is assumed to take a second, so that each goes in a message of its own."""
    owners = np.array(owners)
    solvers = tuple(np.unique(owners).tolist())
    ones = np.ones(owners.shape[1], dtype=np.int64)
    gatherer = Gatherer(Division(np.arange(len(ones)), ones, 1.0 * ones), Watch())
    return Manager(solvers, owners, 1.0 * ones, gatherer, Options(**settings))


def submit(asker, number, pieces, priority=0.0):
    return m.Submit((asker, number), Request(np.zeros(6)), np.array(pieces), priority)


def ready(rank, work, each=1.0):
    ones = np.ones(len(work.pieces))
    response = Response(work.pieces, ones, ones, ones, Cuts.none())
    return m.Ready(rank, work.round, work.request.mode.value, response, each * ones)


def drain(boss, sends):
    """Answer each piece of work as it comes, and return all of it in order."""
    works = sent(sends, m.Work)
    for rank, work in works:
        works += sent(boss.handle(ready(rank, work)), m.Work)
    return [work for _, work in works]


def test_the_manager_serves_the_queues_in_turn():
    boss = manager([[5, 5, 5]], disable=["buffering"])
    busy = boss.handle(submit(9, 1, [0]))
    for asker, priority in ((0, -100.0), (1, 0.0), (2, 100.0)):
        assert not boss.handle(submit(asker, 1, [0, 1, 2], priority))
    assert [work.round[0] for work in drain(boss, busy)] == [9, 0, 1, 2, 0, 1, 2, 0, 1, 2]


def test_one_solvers_rounds_go_by_priority():
    boss = manager([[5]], disable=["buffering"])
    busy = boss.handle(submit(0, 1, [0]))
    for number, priority in ((2, 30.0), (3, 10.0), (4, 20.0)):
        boss.handle(submit(0, number, [0], priority))
    assert [work.round[1] for work in drain(boss, busy)] == [1, 3, 4, 2]


@pytest.mark.parametrize(("disable", "ahead"), [([], 2), (["buffering"], 1)])
def test_the_manager_buffers(disable, ahead):
    boss = manager([[5] * 6], disable=disable)
    sends = boss.handle(submit(0, 1, range(6)))
    assert len(sent(sends, m.Work)) == ahead
    assert [piece for work in drain(boss, sends) for piece in work.pieces] == list(range(6))


def test_withdrawn_work_is_dropped_and_other_work_is_not():
    boss = manager([[5] * 6])
    sends = boss.handle(submit(0, 1, range(6)))
    boss.handle(submit(0, 2, range(6)))
    boss.handle(m.Withdraw((0, 1)))
    assert [work.round[1] for work in drain(boss, sends)] == [1] * 2 + [2] * 6
    assert boss.handle(m.Withdraw((0, 1))) == []


def test_replicas_take_whole_allocations_at_once():
    boss = manager([[4], [5]])
    ranks = [only(boss.handle(submit(0, number, [0])), m.Work)[0] for number in (1, 2)]
    assert sorted(ranks) == [4, 5]


def test_an_idle_solver_is_lent_pieces_that_are_not_under_way():
    boss = manager([[4] * 7 + [5]])
    works = sent(boss.handle(submit(0, 1, range(8))), m.Work)
    under_way = {piece for rank, work in works if rank == 4 for piece in work.pieces.tolist()}
    sends = boss.handle(ready(*works[-1]))
    (donor, lend), (rank, work) = only(sends, m.Lend), only(sends, m.Work)
    assert (donor, lend.to, rank) == (4, 5, 5)
    assert list(work.pieces) == list(lend.pieces) and under_way.isdisjoint(lend.pieces.tolist())
    assert only(boss.handle(submit(0, 2, lend.pieces[:1])), m.Work)[0] == 5


def test_nothing_is_lent_when_lending_is_off():
    boss = manager([[4] * 7 + [5]], disable=["lending"])
    assert boss.handle(ready(*sent(boss.handle(submit(0, 1, range(8))), m.Work)[-1])) == []


def test_a_loan_carries_its_bases_and_work_may_overtake_it(hosts):
    donor, borrower = hosts[2].stage2, hosts[3].stage2
    pieces = np.array(list(donor.cluster.pieces))
    work = m.Work((1, 1), Request(np.ones(6)), pieces)
    donor.handle(work)
    _, first = only(donor.work(), m.Ready)
    borrower.handle(work)
    assert not borrower.has_work()
    to, loan = only(donor.handle(m.Lend(pieces, 3)), m.Loan)
    ((basis,),) = [subproblem.bases for subproblem in loan.subproblems]
    assert to == 3 and not donor.cluster.pieces and basis.basic().sum() == 3
    borrower.handle(pickle.loads(pickle.dumps(loan)))
    held = borrower.cluster.remove(int(pieces[0]))
    assert np.array_equal(held.bases[0].basic(), basis.basic())
    borrower.cluster.add([held])
    _, again = only(borrower.work(), m.Ready)
    assert again.response.costs == pytest.approx(first.response.costs)


def test_a_relieved_solver_hands_on_its_pieces_and_the_work_that_waits_for_them():
    boss = manager([[4, 4, 4, 4, 5, 6]], disable=["lending"])
    sends = boss.handle(submit(0, 1, range(6)))
    sends += boss.handle(m.Relieve((4,)))
    lends = sent(sends, m.Lend)
    assert [(donor, lend.to, len(lend.pieces)) for donor, lend in lends] == [(4, 5, 2), (4, 6, 2)]
    assert sorted(piece for work in drain(boss, sends) for piece in work.pieces) == list(range(6))
    assert {rank for rank, _ in sent(boss.handle(submit(0, 2, range(6))), m.Work)} == {5, 6}


def test_a_round_stays_open_while_a_solver_has_a_second_share_of_it():
    boss = manager([[4, 4, 5, 5]], disable=["lending", "buffering"])
    sends = boss.handle(submit(0, 1, range(4))) + boss.handle(m.Relieve((4,)))
    for send in sends:
        if isinstance(send.message, m.Work):
            sends += boss.handle(ready(send.to.rank, send.message))
    answers = [answer for _, answer in sent(sends, m.Answer)]
    assert sorted(piece for each in answers for piece in each.response.pieces) == [0, 1, 2, 3]
    assert sum(each.is_last for each in answers) == 1


def owners_after_rounds(boss, pieces, work, rounds):
    """Answer rounds in which each piece takes so much work. Return who shared the last one."""
    for number in range(rounds):
        works = sent(boss.handle(submit(0, number, range(pieces))), m.Work)
        for rank, each in works:
            works += sent(boss.handle(ready(rank, each, work)), m.Work)
        assert sorted(piece for _, each in works for piece in each.pieces) == list(range(pieces))
    return {rank for rank, _ in works}


def test_solvers_rest_while_rounds_are_small_and_return_when_they_grow():
    boss = manager([list(range(2, 42))])
    # A round of 0.005 units, at 0.0002 for each answer, is quickest on sqrt(25) solvers.
    assert owners_after_rounds(boss, 40, 0.005 / 40, 6) == set(range(37, 42))
    assert owners_after_rounds(boss, 40, 1.0, 2) == set(range(2, 42))


def test_no_solver_rests_when_resting_is_off():
    boss = manager([list(range(2, 42))], disable=["resting", "lending"])
    assert len(owners_after_rounds(boss, 40, 1e-6, 6)) == 40


def test_a_resting_solver_that_turns_to_stage_1_is_not_recalled():
    boss = manager([list(range(2, 42))])
    owners_after_rounds(boss, 40, 1e-6, 6)
    boss.handle(m.Relieve((2, 3)))
    assert owners_after_rounds(boss, 40, 1.0, 2) == set(range(4, 42))


def test_a_solver_that_returns_from_stage_1_gets_its_share_again():
    boss = manager([[4, 4, 5, 5, 6, 6]], disable=["lending"])
    boss.handle(m.Relieve((4, 5)))
    assert owners_after_rounds(boss, 6, 1.0, 1) == {6}
    boss.handle(m.Relieve((4,)))
    assert owners_after_rounds(boss, 6, 1.0, 1) == {5, 6}


def test_a_replica_whose_solvers_have_all_turned_to_stage_1_gets_no_rounds():
    boss = manager([[4], [5]])
    boss.handle(m.Relieve((4,)))
    assert [only(boss.handle(submit(0, number, [0])), m.Work)[0] for number in (1, 2)] == [5, 5]


@pytest.mark.parametrize(("work", "sizes"), [(1e-3, [16]), (1.0, [8, 4, 2, 1, 1])])
def test_stage_1_gets_one_answer_to_a_quick_round_and_a_few_to_a_slow_one(work, sizes):
    boss = manager([list(range(2, 18))], disable=["lending"])
    works = sent(boss.handle(submit(7, 1, range(16))), m.Work)
    answers = sent([send for each in works for send in boss.handle(ready(*each, work))], m.Answer)
    assert [(to, len(each.response.pieces)) for to, each in answers] == [(7, n) for n in sizes]
    assert [each.is_last for _, each in answers].index(True) == len(sizes) - 1
    assert sum(each.work for _, each in answers) == pytest.approx(16 * work)


def test_a_round_that_is_withdrawn_before_any_of_it_is_sent_still_ends():
    boss = manager([[5]], disable=["buffering"])
    boss.handle(submit(0, 1, [0]))
    boss.handle(submit(0, 2, [0]))
    assert only(boss.handle(m.Withdraw((0, 2))), m.Answer) == (0, m.Answer((0, 2), None, 0.0))


def test_the_last_solver_of_a_replica_is_not_relieved():
    assert manager([[4, 5]]).handle(m.Relieve((4, 5))) == []


def test_a_loan_waits_for_earlier_work_and_for_its_own_arrival(hosts):
    donor, heir = hosts[2].stage2, hosts[3].stage2
    pieces = np.array(list(donor.cluster.pieces))
    donor.handle(m.Work((1, 1), Request(np.ones(6)), pieces))
    assert donor.handle(m.Lend(pieces, 3)) == heir.handle(m.Lend(pieces, 2)) == []
    sends = donor.work()
    assert sent(sends, m.Ready)
    to, onward = only(heir.handle(only(sends, m.Loan)[1]), m.Loan)
    assert (to, [subproblem.piece.index for subproblem in onward.subproblems]) == (
        2,
        pieces.tolist(),
    )


# The load balancer


GAVE = m.LoadReport(0, 2.0, 0, 0, gave=(0, 1.0))
RECEIVED = m.LoadReport(1, 3.0, 0, 0, received=0)


@pytest.mark.parametrize("reports", [(GAVE, RECEIVED), (RECEIVED, GAVE)])
def test_a_transfer_counts_until_both_ends_have_reported(reports):
    ledger = Ledger(m.LoadReport(0, 1.0, 0, 2))
    ledger.enrol(1)
    assert ledger.open_transfer(0, 1) == 0
    ledger.record(reports[0])
    assert (ledger.bound(), ledger.exhausted(), ledger.free()) == (1.0, False, [])
    ledger.record(reports[1])
    assert (ledger.bound(), ledger.exhausted(), len(ledger.free())) == (2.0, True, 2)


class Desk:
    """A balancer of three stage-1 solvers, with a clock to set and its snapshots kept."""

    def __init__(self):
        self.now, shelf = 0.0, Shelf()
        self.stored = shelf.snapshots
        options = Options(stage1_ranks=3, checkpoint_every=10)
        start, watch = Snapshot(SolverState.fresh(1)), Watch(lambda: self.now)
        layout = Layout.choose(5, options)
        self.balancer = Balancer(layout, options, watch, start, lambda *_: False, shelf.store)

    def report(self, rank, bound, waiting, **transfers):
        return self.balancer.handle(m.LoadReport(rank, bound, 1, waiting, **transfers))

    def complete(self, donor, give, kept, given):
        """Report both ends of a transfer, and return what the balancer says to the second."""
        self.report(give.to, 1.0, given, received=give.transfer)
        return self.report(donor, 1.0, kept, gave=(give.transfer, 1.0))


def test_a_starving_solver_is_fed_by_the_most_loaded():
    desk = Desk()
    first = only(desk.report(0, 1.0, 8), m.Give)
    assert first == (0, m.Give(0, to=1, among=8, newcomer=True))
    second = only(desk.complete(*first, kept=3, given=9), m.Give)
    assert second == (1, m.Give(1, to=2, among=9, newcomer=True))
    assert not sent(desk.complete(*second, kept=4, given=6), m.Give)
    assert only(desk.report(0, 1.0, 0), m.Give) == (2, m.Give(2, to=0, among=6, newcomer=False))


def test_a_blocked_solver_proceeds_only_when_no_other_is_ahead():
    desk = Desk()
    desk.complete(*only(desk.report(0, 1.0, 2), m.Give), kept=1, given=1)
    assert not sent(desk.balancer.handle(m.LoadReport(1, 3.0, 0, 1, blocked_at=3.0)), m.Proceed)
    assert not sent(desk.report(0, 2.0, 1), m.Proceed)
    assert only(desk.report(0, 4.0, 1), m.Proceed) == (1, m.Proceed(4.0))


def test_a_closed_vertex_of_low_bound_holds_no_blocked_solver_back():
    ledger = Ledger(m.LoadReport(0, 0.0, 0, 1, blocked_at=5.0))
    ledger.record(m.LoadReport(1, 0.0, 0, 1, blocked_at=3.0))
    ledger.record(m.LoadReport(2, 0.0, 0, 0))
    assert ledger.first_in_line() == (1, 5.0)


def test_a_snapshot_waits_for_transfers_and_holds_up_new_ones():
    desk = Desk()
    give = only(desk.report(0, 1.0, 8), m.Give)
    desk.now = 11.0
    assert not sent(desk.balancer.work(), m.Save)
    sends = desk.complete(*give, kept=4, given=4)
    asked = [send.to for send in sends if isinstance(send.message, m.Save)]
    assert asked == [(STAGE1, 0), (STAGE1, 1), (STAGE2, 3), (STAGE2, 4)]
    assert not sent(sends + desk.report(1, 1.0, 0), m.Give)
    for part in [m.SavedSearch(SolverState.fresh(1))] * 2 + [m.SavedBases({})] * 2:
        assert not desk.stored
        desk.balancer.handle(part)
    assert [len(snapshot.search.vertices) for snapshot in desk.stored] == [2]
    assert sent(desk.report(1, 1.0, 0), m.Give)


def test_the_search_is_not_over_while_a_vertex_is_in_transit():
    desk = Desk()
    _, give = only(desk.report(0, 1.0, 2), m.Give)
    balancer = desk.balancer
    balancer.handle(m.BetterPlan(Incumbent(5.0, np.zeros(1), np.zeros(1))))
    assert not balancer.handle(m.LoadReport(0, 5.0, 0, 0, gave=(give.transfer, 1.0)))
    assert (balancer.bound, balancer.reason) == (1.0, None)
    sends = balancer.handle(m.LoadReport(1, 5.0, 0, 0, received=give.transfer))
    assert (balancer.bound, balancer.reason, len(sent(sends, m.Halt))) == (5.0, "gap", 5)
