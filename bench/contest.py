"""pbnb and its peers on one problem, each under the same time limit."""

from __future__ import annotations

from dataclasses import dataclass, replace

from bench.answers import agree, beats
from bench.cases import Case
from bench.peers import Peer, entrants
from bench.records import Record
from bench.runner import CONFIRMATION, Runner, Setup
from bench.standings import Targets, standing, targets


@dataclass
class Contest:
    """The runs on one problem."""

    runner: Runner
    case: Case
    ranks: int

    def entrants(self) -> list[Peer]:
        """Return the peers that can report their progress, which those on ranks cannot."""
        return [peer for peer in entrants(self.case.kind) if not peer.mpi]

    def own(self) -> Record | None:
        return self.runner.stored(self.case, Setup(self.ranks))

    def peers(self) -> dict[str, Record]:
        """Return the stored runs by peer's title."""
        gap, load = self.runner.gap_for(self.case), self.runner.store.load
        found = {p.title: load(self.case.name, p.label(self.ranks, gap)) for p in self.entrants()}
        return {title: self._checked(record) for title, record in found.items() if record}

    def _checked(self, record: Record) -> Record:
        """Mark a peer's run as wrong if its bound passes a plan that was confirmed."""
        confirmation, bound = self.confirmation(), record.answer.get("bound")
        if not confirmation or not confirmation.solved or bound is None:
            return record
        cost = confirmation.answer["objective"]
        if not beats(cost, bound, self.case.sign()):
            return record
        note = f"its bound {bound:.9g} passes the confirmed plan's {cost:.9g}"
        return replace(record, outcome="wrong", note=note)

    def runs(self) -> dict[str, Record]:
        own = self.own()
        return ({"pbnb": own} if own else {}) | self.peers()

    def agreed(self) -> bool:
        return agree(self.case, [vars(standing(record)) for record in self.runs().values()])

    def confirm_if_notable(self) -> None:
        """Confirm a plan of pbnb's that beats the known one, or where the answers disagree."""
        own, done = self.own(), self.confirmation()
        if not own or own.answer.get("objective") is None or (done and done.solved):
            return
        if "plan" in self.improvements() or not self.agreed():
            self.runner.confirm(self.case, own.answer)

    def run_peer(self, peer: Peer, patience: float | None) -> None:
        """Run the peer, unless it has run and was not stopped sooner than it would be now."""
        others = self.runs()
        stored = others.pop(peer.title, None)
        limit = self.runner.limit_for(self.case)
        if patience:
            limit = min([limit, *(patience * standing(each).closed for each in others.values())])
        cut_short = stored and stored.outcome == "outraced" and stored.limit < limit
        if stored and not cut_short and not self.runner.again:
            return
        record = self.runner.peer(self.case, peer, self.ranks, limit, followed=True)
        if peer.own_reader and record.outcome == "failed" and not record.answer:
            # SMPS has dialects, and a peer should not lose for want of one.
            plain = self.case.rewritten(self.runner.store.folder / "problems")
            second = self.runner.peer(plain, peer, self.ranks, limit, followed=True)
            note = f"failed on the files as given ({record.note}), so it ran on a plain copy."
            self.runner.store.save(replace(second, note=f"{note} {second.note}".rstrip()))

    def improvements(self) -> list[str]:
        """Return which of the known plan and the known bound pbnb improves on."""
        own = self.own()
        if not own or not self.case.bracket:
            return []
        reached, sign = standing(own), self.case.sign()
        bound, plan = self.case.bracket[:: int(sign)]
        better = {
            "plan": reached.objective is not None and beats(reached.objective, plan, sign),
            "bound": reached.bound is not None and beats(bound, reached.bound, sign),
        }
        return [what for what, improved in better.items() if improved]

    def confirmation(self) -> Record | None:
        """Return the stored confirmation, if it is of pbnb's stored plan."""
        own, record = self.own(), self.runner.store.load(self.case.name, CONFIRMATION)
        same = own and record and record.answer["claimed"] == own.answer.get("objective")
        return record if same else None

    def targets(self) -> Targets | None:
        own, peers = self.own(), [standing(each) for each in self.peers().values()]
        if not own or not peers:
            return None
        return targets(standing(own), peers, own.limit, own.gap, self.case.sign())
