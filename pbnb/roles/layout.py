"""Which rank hosts which roles, and which stage-2 solver first owns which pieces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.options import Options
from pbnb.problem.replicas import count_replicas
from pbnb.transport.post import Address

BALANCER, MANAGER, STAGE1, STAGE2, HOST = "balancer", "manager", "stage1", "stage2", "host"


@record
class LayoutParameters:
    #: From this many ranks the managers share one that solves nothing, and from the second figure
    #: each has its own. With fewer, a rank is worth more as a solver.
    one_dedicated: int = 12
    two_dedicated: int = 64
    #: From this many solvers of stage 2, a rank that is woken for stage 1 stops being one.
    roles_apart: int = 8


PARAMETERS = LayoutParameters()


@dataclass(frozen=True)
class Layout:
    ranks: int
    manager_rank: int
    stage1: tuple[int, ...]
    stage2: tuple[int, ...]
    #: Whether all stage-1 solvers but the first lie dormant until the masters need them.
    on_demand: bool

    @staticmethod
    def choose(ranks: int, options: Options) -> Layout:
        wanted = options.stage1_ranks
        if wanted is not None and wanted > ranks:
            raise InputError(f"stage1_ranks is {wanted}, but there are only {ranks} ranks")
        dedicated = (ranks >= PARAMETERS.one_dedicated) + (ranks >= PARAMETERS.two_dedicated)
        if not options.uses("dedicated-managers") or ranks - dedicated < (wanted or 1):
            dedicated = 0
        workers = tuple(range(dedicated, ranks))
        manager = max(dedicated - 1, 0)
        if wanted is None:
            most = len(workers) // 2 if len(workers) >= PARAMETERS.roles_apart else len(workers)
            return Layout(ranks, manager, workers[:most], workers, on_demand=True)
        # A stage-1 solver has a rank to itself where at least two are left for stage 2.
        stage2 = workers[wanted:] if len(workers) - wanted >= 2 else workers
        return Layout(ranks, manager, workers[:wanted], stage2, on_demand=False)

    @property
    def balancer(self) -> Address:
        return Address(BALANCER, 0)

    @property
    def manager(self) -> Address:
        return Address(MANAGER, self.manager_rank)

    @property
    def keeps_roles_apart(self) -> bool:
        """A round waits for its slowest rank, which a master on that rank would make slower."""
        return self.on_demand and len(self.stage2) >= PARAMETERS.roles_apart

    def owners(self, piece_blocks: Ints) -> Ints:
        """Return the first owner of each piece, in a row for each replica of stage 2.

        A solver gets a run of similar pieces from every block. Where solvers outnumber pieces,
        they form several replicas, and each round goes to one replica.
        """
        pieces = len(piece_blocks)
        counts = np.bincount(piece_blocks)
        replicas = np.array_split(
            np.array(self.stage2), count_replicas(len(self.stage2), piece_blocks)
        )
        rows = []
        for members in replicas:
            # Dealing in turn gives each solver its count, and sorting makes its pieces neighbours.
            hands = np.split(np.arange(pieces) % len(members), np.cumsum(counts)[:-1])
            rows.append(members[np.concatenate([np.sort(hand) for hand in hands])])
        return np.stack(rows)
