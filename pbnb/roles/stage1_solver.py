"""A stage-1 solver: runs a search, and turns what that finds and needs into messages."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.roles import messages
from pbnb.roles.briefing import Briefing
from pbnb.roles.layout import STAGE1, Layout
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.stage1.descent.root_bound import run_errand
from pbnb.stage1.descent.start import Hints
from pbnb.stage1.effort import Account
from pbnb.stage1.errands import BoundErrand, Proof
from pbnb.stage1.queries import ObjectiveUnbounded
from pbnb.stage1.rounds import Round
from pbnb.stage1.search import Search
from pbnb.transport.post import Address, Send


@record
class ReportParameters:
    #: A report goes out after this much effort, and shared cuts after this much for each peer.
    report: float = 0.01
    share: float = 0.01


class Stage1Solver:
    parameters = ReportParameters()

    def __init__(self, rank: int, layout: Layout, search: Search) -> None:
        self.search = search
        self.steals = 0
        self.shared_cuts = 0
        self._rank = rank
        self._layout = layout
        self._frontier = search.frontier
        self._shared = search.shared
        self._standing = search.shared.standing
        self._rounds: dict[int, Round] = {}
        self._rounds_begun = 0
        self._peers: list[int] = []
        #: How many ranks solve stage 2, and how many hold vertices.
        self._stage2, self._holders = len(layout.stage2), 1
        self._briefing = Briefing(search.shared)
        #: The serial numbers of this solver's own cuts that it has not shared.
        self._unshared = np.zeros(0, dtype=np.int64)
        self._busy_seconds = 0.0
        #: The effort at the last report and at the last sharing of cuts, and what that report said.
        self._reported = self._cuts_sent = -math.inf
        self._told: tuple[bool, float | None, float] | None = self._situation()
        self._ended = False

    def take_over(self, start: Snapshot, hints: Hints) -> None:
        """Become the owner of a whole search, new or resumed."""
        shared, state = self._shared, start.search
        self._frontier.queue.extend(state.vertices)
        self._frontier.close(state.floor)
        shared.pool.add(state.cuts)
        shared.centre, shared.has_earlier_cuts = state.centre, len(state.cuts) > 0
        self._standing.bound = max(start.bound, state.bound)
        if start.incumbent is not None:
            self._standing.improve(start.incumbent.cost, start.incumbent.allocation)
            self._frontier.prune_waiting(self._standing.cutoff)
        self.search.tools.pseudocosts.adopt(state.pseudocosts)
        self.search.take_root(hints, state.workers)
        self._told = None

    def handle(self, message: object) -> list[Send]:
        match message:
            case messages.Answer():
                return self.on_answer(message)
            case messages.Give():
                return self.on_give(message)
            case messages.Gift():
                return self.on_gift(message)
            case messages.SharedCuts(cuts):
                self._briefing.note_foreign(self._shared.pool.add(cuts))
                self.shared_cuts += len(cuts)
            case messages.Cutoff(cost, allocation):
                self._standing.improve(cost, allocation)
                self._frontier.prune_waiting(self._standing.cutoff)
            case messages.Proposal(plan):
                self.search.offered.take(plan)
            case messages.Roster():
                self.on_roster(message)
            case messages.News(bulletin, seeks_plans):
                bulletin.deliver(self._shared)
                self.search.seeks_plans, self.search.is_early = seeks_plans, bulletin.is_early
                self.search.stage2_allowance = Briefing.parameters.stage2_share * bulletin.effort
            case messages.Errand(errand):
                return self.on_errand(errand)
            case messages.Proven(proof):
                self.on_proof(proof)
            case messages.Proceed(bound):
                self._frontier.clear_up_to(bound)
                self._told = None
            case messages.Save():
                return [Send(self._layout.balancer, messages.SavedSearch(self._state()))]
            case _:
                raise TypeError(message)
        return self._outbox()

    def on_answer(self, answer: messages.Answer) -> list[Send]:
        shared, open_round = self._shared, self._rounds[answer.round[1]]
        self._busy_seconds += answer.seconds
        shared.effort.width = answer.width
        if answer.is_last:
            self._rounds.pop(answer.round[1])
        if self._ended:
            return []
        if answer.response is None:
            shared.queries.charge(open_round, answer.work)
            return []
        before = shared.pool.added
        try:
            shared.queries.absorb(open_round, answer.response, answer.work)
        except ObjectiveUnbounded:
            return self._unbounded()
        if self._peers:
            self._unshared = np.append(self._unshared, np.arange(before, shared.pool.added))
        return self._outbox()

    def on_roster(self, roster: messages.Roster) -> None:
        search, is_first = self.search, self._rank == self._layout.stage1[0]
        self._stage2 = roster.stage2
        self._holders = len(roster.ranks) - len(roster.scouts)
        # The first solver's bulletins have all its cuts.
        spared = (self._rank, *(roster.scouts if is_first else ()))
        self._peers = [rank for rank in roster.ranks if rank not in spared]
        if self._rank in roster.scouts and not search.is_scout:
            search.is_scout = True
            self._shared.watch.count("scouts")
        search.has_scouts = bool(roster.scouts) and not search.is_scout
        if is_first:
            self._briefing.enrol(roster.scouts)
        if self._holders > 1:
            self._frontier.hold_expensive_work()

    def on_errand(self, errand: BoundErrand) -> list[Send]:
        shared, watch = self._shared, self._shared.watch
        started, before = watch.now(), watch.work
        # It is no worker of this solver that raises the bound.
        shared.effort.current = Account()
        with watch.charging(watch.statistics["scouts"]):
            proof = run_errand(shared, errand, self.search.tools.master)
        shared.effort.charge(shared.effort.current, watch.work - before)
        self._busy_seconds += watch.now() - started
        first = Address(STAGE1, self._layout.stage1[0])
        return [Send(first, messages.Proven(proof)), *self._outbox()]

    def on_proof(self, proof: Proof) -> None:
        shared, errands = self._shared, self._shared.errands
        errands.is_out, errands.proof = False, proof
        shared.effort.current = errands.account
        self._standing.raise_bound(proof.bound)

    def on_give(self, give: messages.Give) -> list[Send]:
        """Hand over half of the queue. The balancer counts its bound until it has arrived."""
        vertices = self._frontier.queue.take_alternate(min(give.among, self._waiting()))
        self._standing.follow_tree(self._frontier.bound(), earned=False)
        cuts = self._shared.pool.cuts if give.newcomer else Cuts.none()
        # Everything is copied, since the two solvers may share a process.
        copies = cuts.take(np.arange(len(cuts))), self.search.tools.pseudocosts.copy()
        gift = messages.Gift(
            give.transfer, vertices, *copies, self._shared.relaxation, replace(self._shared.mean)
        )
        least = min((vertex.bound for vertex in vertices), default=math.inf)
        return [Send(Address(STAGE1, give.to), gift), self._report(gave=(give.transfer, least))]

    def on_gift(self, gift: messages.Gift) -> list[Send]:
        self._shared.pool.add(gift.cuts)
        self._shared.relaxation, self._shared.mean = gift.relaxation, gift.mean
        self.search.tools.pseudocosts.adopt(gift.pseudocosts)
        self._frontier.queue.extend(gift.vertices)
        self._standing.follow_tree(self._frontier.bound(), earned=False)
        self.steals += bool(gift.vertices)
        self.shared_cuts += len(gift.cuts)
        return [self._report(received=gift.transfer)]

    def has_work(self) -> bool:
        return not self._ended and self.search.has_work()

    def work(self) -> list[Send]:
        now = self._shared.watch.now
        started = now()
        try:
            self.search.work()
        except ObjectiveUnbounded:
            return self._unbounded()
        self._busy_seconds += now() - started
        return self._outbox()

    def _outbox(self) -> list[Send]:
        """Turn what the search has left to be said into messages."""
        layout, sends = self._layout, []
        self.search.tree.prune()
        begun, abandoned, found = self._shared.queries.take_news()
        if found is not None:
            sends.append(Send(layout.balancer, messages.BetterPlan(found)))
            self._frontier.prune_waiting(self._standing.cutoff)
        for each in begun:
            self._rounds_begun += 1
            each.number = self._rounds_begun
            self._rounds[each.number] = each
            name = self._rank, each.number
            # The descent's rounds go before a scout's.
            priority = math.inf if self.search.is_early else each.priority
            submit = messages.Submit(name, each.request, each.pieces, priority)
            sends.append(Send(layout.manager, submit))
        for each in abandoned:
            sends.append(Send(layout.manager, messages.Withdraw((self._rank, each.number))))
        situation = self._situation()
        is_busy = situation[0] or self.search.is_scout
        due = is_busy and self._shared.effort.total - self._reported > self.parameters.report
        if found is not None or due or situation != self._told:
            sends.append(self._report())
        return sends + self._share() + self._briefing.letters()

    def _situation(self) -> tuple[bool, float | None, float]:
        """Return the things of which the balancer must hear at once when they change."""
        frontier, standing = self._frontier, self._standing
        target = standing.target
        return frontier.is_open(target), frontier.blocked_at(target), standing.bound

    def _share(self) -> list[Send]:
        """Send the other solvers those new Benders cuts that have bound this one's master."""
        pool, effort = self._shared.pool, self._shared.effort.total
        pause = self.parameters.share * len(self._peers)
        if not len(self._unshared) or effort - self._cuts_sent < pause:
            return []
        self._cuts_sent = effort
        useful = np.intersect1d(self._unshared, pool.serials_of_use())
        self._unshared = np.setdiff1d(self._unshared, useful)[-4 * len(pool.covered) :]
        if not len(useful):
            return []
        shared = messages.SharedCuts(pool.cuts.take(pool.places(useful)))
        return [Send(Address(STAGE1, rank), shared) for rank in self._peers]

    def _waiting(self) -> int:
        return self._frontier.queue.count_below(self._standing.target)

    def _report(self, gave: tuple[int, float] | None = None, received: int | None = None) -> Send:
        frontier, effort = self._frontier, self._shared.effort
        self._reported, self._told = effort.total, self._situation()
        report = messages.LoadReport(
            self._rank,
            frontier.bound(),
            len(frontier.active),
            self._waiting(),
            effort.pressure(self._holders / self._stage2),
            effort.own_work + effort.stage2_work,
            gave,
            received,
            frontier.blocked_at(self._standing.target),
            effort.own_work,
            self._standing.bound,
            self.search.vertices_solved(),
            self._shared.pool.found,
            self._busy_seconds,
            effort.own_work + effort.waited,
            self.search.scouts_wanted(),
        )
        return Send(self._layout.balancer, report)

    def _state(self) -> SolverState:
        pool, search = self._shared.pool, self.search
        return SolverState(
            [vertex.copy() for vertex in self._frontier.vertices()],
            self._frontier.floor,
            pool.cuts.take(np.arange(len(pool))),
            search.tools.pseudocosts.copy(),
            self._shared.centre.copy(),
            search.state(),
        )

    def _unbounded(self) -> list[Send]:
        self._ended = True
        return [Send(self._layout.balancer, messages.Unbounded())]
