"""Which rank hosts which roles."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.options import Options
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
    #: Then one of them is never woken, and one more in so many.
    kept_for_stage2: int = 16
    #: The root may have a scout for so many of them.
    solvers_a_scout: int = 10


PARAMETERS = LayoutParameters()


class Team(NamedTuple):
    """Stage-2 solvers with a manager of their own, their lead, on a rank that solves nothing."""

    lead: int
    solvers: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    ranks: int
    manager_rank: int
    stage1: tuple[int, ...]
    stage2: tuple[int, ...]
    #: Whether all stage-1 solvers but the first lie dormant until the masters need them.
    on_demand: bool
    #: If there are none, the manager serves every stage-2 solver itself.
    teams: tuple[Team, ...] = ()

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
            kept = 1 + len(workers) // PARAMETERS.kept_for_stage2
            most = len(workers) - kept * (len(workers) >= PARAMETERS.roles_apart)
            return Layout(ranks, manager, workers[:most], workers, on_demand=True)
        # A stage-1 solver has a rank to itself where at least two are left for stage 2.
        stage2 = workers[wanted:] if len(workers) - wanted >= 2 else workers
        return Layout(ranks, manager, workers[:wanted], stage2, on_demand=False)

    @property
    def spare_for_teams(self) -> list[int]:
        """The stage-2 solvers that are not sure to be stage-1 solvers too."""
        return [rank for rank in self.stage2 if self.on_demand or rank not in self.stage1]

    def in_teams(self, count: int, size: int) -> Layout:
        """Return the layout with so many teams of neighbours, each of at most `size` solvers."""
        apart = self.spare_for_teams
        runs = [
            apart[at * len(apart) // count : (at + 1) * len(apart) // count] for at in range(count)
        ]
        teams = tuple(Team(run[1], (run[0], *run[2:])[-size:]) for run in runs)
        stage2 = tuple(rank for team in teams for rank in team.solvers)
        if not self.on_demand:
            return replace(self, stage2=stage2, teams=teams)
        # Stage 1 takes its ranks from each team in turn.
        turns = zip_longest(*((run[0], *run[2:]) for run in runs))
        order = [rank for turn in turns for rank in turn if rank is not None]
        return replace(self, stage1=tuple(order[: -2 * count]), stage2=stage2, teams=teams)

    def manager_of(self, solver: int) -> Address:
        leads = (team.lead for team in self.teams if solver in team.solvers)
        return Address(MANAGER, next(leads, self.manager_rank))

    @property
    def balancer(self) -> Address:
        return Address(BALANCER, 0)

    @property
    def manager(self) -> Address:
        return Address(MANAGER, self.manager_rank)

    @property
    def most_root_scouts(self) -> int:
        return len(self.stage2) // PARAMETERS.solvers_a_scout * self.on_demand

    @property
    def keeps_roles_apart(self) -> bool:
        """A round waits for its slowest rank, which a master on that rank would make slower."""
        return self.on_demand and len(self.stage2) >= PARAMETERS.roles_apart
