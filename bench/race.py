"""Race the peers on one problem, and find the time that pbnb has to beat."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bench.cases import Case
from bench.peers import PEERS, Peer
from bench.records import Record
from bench.runner import Runner


@dataclass
class Race:
    runner: Runner
    case: Case
    ranks: int
    #: Stop a peer once it is slower than the fastest so far.
    racing: bool = True

    def records(self) -> dict[str, Record]:
        """Return the stored runs by peer's name."""
        gap = self.runner.gap_for(self.case)
        load = self.runner.store.load
        found = {name: load(self.case.name, PEERS[name].label(self.ranks, gap)) for name in PEERS}
        return {name: record for name, record in found.items() if record}

    def winner(self) -> str | None:
        times = {name: record.seconds for name, record in self.records().items() if record.solved}
        return min(times, key=times.__getitem__, default=None)

    def run(self, peers: Sequence[Peer], again: bool = False) -> None:
        """Run each peer, unless a stored run already shows whether it is the fastest."""
        for peer in peers:
            records = self.records()
            own = records.pop(peer.name, None)
            times = [record.seconds for record in records.values() if record.solved]
            limit = min([self.runner.limit_for(self.case), *(times if self.racing else [])])
            if again or own is None or not _settled(own, limit):
                self.runner.peer(self.case, peer, self.ranks, limit)

    def run_winner(self, peers: Sequence[Peer]) -> None:
        """Time the fastest peer afresh, and then any that was stopped short of its new time."""
        if winner := self.winner():
            self.runner.peer(self.case, PEERS[winner], self.ranks)
        self.run([peer for peer in peers if peer.name in self.records()])


def _settled(record: Record, limit: float) -> bool:
    if record.outcome in ("timeout", "outraced"):
        return record.limit >= limit
    return record.outcome != "stalled"


def fastest(records: Iterable[Record]) -> Record | None:
    """Return the run that bounds every peer's time from below. It is exact if it is solved."""
    timed = [each for each in records if each.outcome in ("solved", "timeout", "outraced")]
    return min(timed, key=lambda record: (record.seconds, not record.solved), default=None)
