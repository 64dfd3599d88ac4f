"""Which of a manager's solvers are at work, and who takes over the pieces as they come and go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.roles.width import Width


class Move(NamedTuple):
    donor: int
    heir: int
    pieces: Ints


class Ownership:
    def __init__(self, solvers: tuple[int, ...], owners: Ints, costs: Floats) -> None:
        """`owners` has a row for each replica. `costs` are the pieces', and are kept up to date."""
        self.owners = owners.copy()
        #: For each replica, the solvers that are at work.
        self.members = np.array_split(np.array(solvers), len(owners))
        self.replica = {
            rank: at for at, ranks in enumerate(self.members) for rank in ranks.tolist()
        }
        #: The replicas that are to be given rounds.
        self.open = list(range(len(self.members)))
        self.widths = [Width() for _ in self.members]
        #: The times that a solver was sent to rest.
        self.rested = 0
        self._costs = costs
        #: For each replica, the solvers that own no pieces until its rounds grow.
        self._resting: list[list[int]] = [[] for _ in self.members]
        self._away: set[int] = set()

    def leave_to_stage1(self, ranks: tuple[int, ...]) -> list[Move]:
        """Let these ranks go, and take back any others that had gone."""
        away = tuple(rank for rank in ranks if rank in self.replica)
        returned, self._away = self._away.difference(away), set(away)
        self._resting = [[rank for rank in each if rank not in away] for each in self._resting]
        moves = [move for rank in away for move in self._relieve(rank, away)]
        for rank in sorted(returned):
            if rank not in self.members[self.replica[rank]]:
                moves += self._recall(rank)
        # The last solver of a replica keeps its pieces, but is spared rounds if another will do.
        staffed = [at for at, each in enumerate(self.members) if set(each.tolist()) - self._away]
        self.open = staffed or list(range(len(self.members)))
        return moves

    def narrow(self, replica: int) -> list[Move]:
        """Take the pieces from as many solvers as make the rounds slower."""
        members = sorted(self.members[replica].tolist())
        spare = len(members) - self.widths[replica].wanted(len(members))
        # The lowest ranks rest first and return last, since stage 1 is the first to want them.
        leaving = tuple(members[: max(spare, 0)])
        self._resting[replica] += leaving
        self.rested += len(leaving)
        return [move for rank in leaving for move in self._relieve(rank, leaving)]

    def widen(self, replica: int) -> list[Move]:
        """Recall solvers once rounds have grown, even in the middle of the first such round."""
        resting, present = self._resting[replica], len(self.members[replica])
        if not resting:
            return []
        lacking = min(self.widths[replica].wanted(present) - present, len(resting))
        return [move for _ in range(lacking) for move in self._recall(resting.pop())]

    def _recall(self, rank: int) -> list[Move]:
        """Give a solver its share of the pieces, from those who have the most."""
        replica = self.replica[rank]
        self.members[replica] = np.append(self.members[replica], rank)
        owners = self.owners[replica]
        before = owners.copy()
        for _ in range(len(owners) // len(self.members[replica])):
            owners[np.flatnonzero(owners == np.argmax(np.bincount(owners)))[-1]] = rank
        return [
            Move(donor, rank, np.flatnonzero((before == donor) & (owners == rank)))
            for donor in np.unique(before[before != owners]).tolist()
        ]

    def _relieve(self, rank: int, leaving: tuple[int, ...]) -> list[Move]:
        """Deal a solver's pieces to the others of its replica, the least loaded first."""
        replica = self.replica[rank]
        members, owners = self.members[replica], self.owners[replica]
        others = members[~np.isin(members, leaving)]
        if rank not in members or not len(others):
            return []
        self.members[replica] = members[members != rank]
        pieces = np.flatnonzero(owners == rank)
        loads = np.bincount(owners, self._costs, members.max() + 1)[others]
        for piece in pieces.tolist():
            least = int(np.argmin(loads))
            owners[piece] = others[least]
            loads[least] += self._costs[piece]
        heirs = np.unique(owners[pieces]).tolist()
        return [Move(rank, heir, pieces[owners[pieces] == heir]) for heir in heirs]
