"""The stage-2 manager: queues allocations, and hands them out as stage-2 solvers ask.

A team's lead is the same for its own solvers. The pieces that it hands out may be portions.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.options import Options
from pbnb.roles.gatherer import Gatherer
from pbnb.roles.layout import STAGE1, STAGE2
from pbnb.roles.messages import Lend, Ready, Relieve, RoundId, Submit, Withdraw, Work
from pbnb.roles.ownership import Move, Ownership
from pbnb.stage2.request import Mode
from pbnb.transport.post import Address, Send


@record
class ManagerParameters:
    #: Fewer work units than these are not worth a message, and not worth a loan.
    least_work: float = 0.015
    least_loan: float = 0.004
    #: A share goes out in at least this many parts, so that a round can be withdrawn or lent.
    parts: int = 4
    #: What a MIP, and an LP under its own cuts, are assumed to cost until measured, in plain LPs.
    mip: float = 20.0
    tight: float = 4.0


@dataclass(eq=False)
class _Share:
    """The pieces of one round that one solver has yet to be sent."""

    submit: Submit
    pieces: Ints
    part_work: float


class Manager:
    parameters = ManagerParameters()

    def __init__(
        self,
        solvers: tuple[int, ...],
        owners: Ints,
        guesses: Floats,
        gatherer: Gatherer,
        options: Options,
        superior: Address | None = None,
    ) -> None:
        """`guesses` is the work that each piece's LP is assumed to take until it is measured.

        A lead's answers go to its `superior`, and any other's to the solver that asked.
        """
        self._gatherer = gatherer
        self._superior = superior
        self.loans = 0
        #: The work sent to a solver that still had some, and the pieces lent to an idle one.
        self.buffered = self.lent = 0
        self._rests = options.uses("resting")
        factors = dict.fromkeys((Mode.LP, Mode.RAY, Mode.LOOSE), 1.0)
        factors[Mode.TIGHT] = self.parameters.tight
        self._costs = np.outer([factors.get(mode, self.parameters.mip) for mode in Mode], guesses)
        self.ownership = Ownership(solvers, owners, self._mode_costs(Mode.LP))
        self._depth = 2 if options.uses("buffering") else 1
        self._lends = options.uses("lending")
        #: For each solver, a queue of shares for each stage-1 solver, in the order of their turns.
        self._queues: dict[int, dict[int, list[_Share]]] = {rank: {} for rank in solvers}
        #: For each round, the solver of each of its shares. Loans can give a solver several.
        self._holders: dict[RoundId, list[int]] = defaultdict(list)
        #: The replica that has each open round.
        self._served_by: dict[RoundId, int] = {}
        #: Work messages not yet answered, by round, solver and piece; work units not yet sent.
        self._out: Counter[RoundId] = Counter()
        self._sent = np.zeros(max(solvers) + 1, dtype=np.int64)
        self._in_use = np.zeros(owners.shape, dtype=np.int64)
        self._backlog = np.zeros(max(solvers) + 1)

    def handle(self, message: object) -> list[Send]:
        match message:
            case Submit():
                return self.on_submit(message)
            case Ready():
                return self.on_ready(message)
            case Withdraw():
                return self.on_withdraw(message)
            case Relieve(ranks):
                return self._hand_on(self.ownership.leave_to_stage1(ranks))
        raise TypeError(message)

    def on_submit(self, submit: Submit) -> list[Send]:
        """Share a round among the owners of its pieces, in the replica with the least to do."""
        submit = self._gatherer.begin(submit)
        self._served_by[submit.round] = replica = self._least_loaded()
        sends = self._hand_on(self.ownership.narrow(replica)) if self._rests else []
        self.ownership.widths[replica].begin(submit.round[0])
        owners = self.ownership.owners[replica, submit.pieces]
        order = np.argsort(owners, kind="stable")
        ranks, firsts = np.unique(owners[order], return_index=True)
        for rank, pieces in zip(
            ranks.tolist(), np.split(submit.pieces[order], firsts[1:]), strict=True
        ):
            self._enqueue(rank, submit, pieces)
            sends += self._serve(rank)
        return sends

    def on_ready(self, ready: Ready) -> list[Send]:
        """Send the solver more of its own work, or else some of the busiest solver's."""
        costs, pieces, work = (
            self._costs[ready.mode],
            ready.response.pieces,
            float(ready.work.sum()),
        )
        costs[pieces] = (costs[pieces] + 3 * ready.work) / 4
        self._sent[ready.rank] -= 1
        self._out[ready.round] -= 1
        replica = self.ownership.replica[ready.rank]
        self._in_use[replica, pieces] -= 1
        self.ownership.widths[replica].add(work)
        self._gatherer.add(ready.round, ready.response, work, ready.seconds)
        sends = self._hand_on(self.ownership.widen(replica)) + self._serve(ready.rank)
        stays = ready.rank in self.ownership.members[replica]
        if self._lends and stays and not self._sent[ready.rank]:
            sends += self._borrow(ready.rank)
        return sends + self._answer(ready.round)

    def on_withdraw(self, withdraw: Withdraw) -> list[Send]:
        for rank in set(self._holders.get(withdraw.round, ())):
            for share in list(self._queues[rank][withdraw.round[0]]):
                if share.submit.round == withdraw.round:
                    self._shrink(rank, share, share.pieces[:0])
            self._weigh(rank)
        return self._answer(withdraw.round) if withdraw.round in self._served_by else []

    def _least_loaded(self) -> int:
        """Among equals it is the last replica, since stage 1 takes its ranks from the first."""
        busy = set(self._served_by.values())
        if (
            idle := next((at for at in reversed(self.ownership.open) if at not in busy), None)
        ) is not None:
            return idle
        if len(self.ownership.open) == 1:
            return self.ownership.open[0]
        waiting = self._backlog + self.parameters.least_work * self._sent
        return min(
            reversed(self.ownership.open), key=lambda at: waiting[self.ownership.members[at]].mean()
        )

    def _answer(self, name: RoundId) -> list[Send]:
        """Pass on what is due of a round, and forget one of which nothing more will come."""
        width = len(self.ownership.members[self._served_by[name]])
        awaited = self._out[name] + len(self._holders.get(name, ()))
        if not awaited:
            del self._served_by[name], self._out[name]
        answer = self._gatherer.answer(name, awaited, width, width)
        return [] if answer is None else [Send(self._superior or Address(STAGE1, name[0]), answer)]

    def _serve(self, rank: int) -> list[Send]:
        """Fill a solver's buffer from the stage-1 solvers' queues, in turn."""
        queues, sends = self._queues[rank], []
        while queues and self._sent[rank] < self._depth:
            asker = next(iter(queues))
            queues[asker] = queues.pop(asker)
            share = min(queues[asker], key=lambda each: each.submit.priority)
            if share.submit.priority == np.inf and self._sent[rank]:
                break  # A speculative round is only for a solver that would be idle.
            summed = np.cumsum(self._share_costs(share))
            wanted = max(self.parameters.least_work, min(share.part_work, summed[-1] / 3))
            if share.submit.priority == np.inf:
                wanted = self.parameters.least_work
            count = max(1, int(np.searchsorted(summed, wanted, side="right")))
            sends.append(self._work(rank, share.submit, share.pieces[:count]))
            self._shrink(rank, share, share.pieces[count:])
        self._weigh(rank)
        return sends

    def _hand_on(self, moves: list[Move]) -> list[Send]:
        sends = []
        for donor, heir, pieces in moves:
            self._move(donor, heir, pieces)
            sends += [Send(Address(STAGE2, donor), Lend(pieces, heir)), *self._serve(heir)]
        return sends

    def _borrow(self, rank: int) -> list[Send]:
        """Move pieces, for good, from the solver with the most work waiting."""
        replica = self.ownership.replica[rank]
        members = self.ownership.members[replica]
        donor = int(members[np.argmax(self._backlog[members])])
        if self._backlog[donor] < self.parameters.least_loan:
            return []
        share = max(self._shares(donor), key=lambda each: self._share_costs(each).sum())
        # A piece that the donor has been sent work for, or has yet to receive, stays where it is.
        free = self._in_use[replica, share.pieces] == 0
        summed = np.cumsum(self._share_costs(share)[free][::-1])
        wanted = min(self._backlog[donor] / 2, 2 * max(share.part_work, self.parameters.least_loan))
        count = max(1, int(np.searchsorted(summed, wanted)))
        pieces = share.pieces[free][-count:]
        if not len(pieces):
            return []
        self.ownership.owners[replica, pieces] = rank
        self.lent += len(pieces)
        self._shrink(donor, share, share.pieces[~np.isin(share.pieces, pieces)])
        self._move(donor, rank, pieces)
        lend = Send(Address(STAGE2, donor), Lend(pieces, rank))
        return [lend, self._work(rank, share.submit, pieces), *self._serve(rank)]

    def _move(self, donor: int, heir: int, pieces: Ints) -> None:
        """Let the work that waits for some pieces follow them."""
        self.loans += len(pieces)
        for share in self._shares(donor):
            moved = np.isin(share.pieces, pieces)
            if moved.any():
                self._enqueue(heir, share.submit, share.pieces[moved])
                self._shrink(donor, share, share.pieces[~moved])
        self._weigh(donor)

    def _work(self, rank: int, submit: Submit, pieces: Ints) -> Send:
        self.buffered += bool(self._sent[rank])
        self._sent[rank] += 1
        self._in_use[self.ownership.replica[rank], pieces] += 1
        self._out[submit.round] += 1
        return Send(Address(STAGE2, rank), Work(submit.round, submit.request, pieces))

    def _enqueue(self, rank: int, submit: Submit, pieces: Ints) -> None:
        work = float(self._mode_costs(submit.request.mode)[pieces].sum())
        share = _Share(submit, pieces, work / self.parameters.parts)
        self._queues[rank].setdefault(submit.round[0], []).append(share)
        self._holders[submit.round].append(rank)

    def _shrink(self, rank: int, share: _Share, rest: Ints) -> None:
        share.pieces = rest
        if len(rest):
            return
        name = share.submit.round
        self._queues[rank][name[0]].remove(share)
        if not self._queues[rank][name[0]]:
            del self._queues[rank][name[0]]
        self._holders[name].remove(rank)
        if not self._holders[name]:
            del self._holders[name]

    def _weigh(self, rank: int) -> None:
        self._backlog[rank] = sum(self._share_costs(share).sum() for share in self._shares(rank))

    def _shares(self, rank: int) -> list[_Share]:
        return [share for queue in self._queues[rank].values() for share in queue]

    def _mode_costs(self, mode: Mode) -> Floats:
        return np.asarray(self._costs[mode.value])

    def _share_costs(self, share: _Share) -> Floats:
        return self._mode_costs(share.submit.request.mode)[share.pieces]
