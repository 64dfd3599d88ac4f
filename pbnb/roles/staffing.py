"""How stage 2's solvers are arranged for a problem, and which of them first owns which cases.

So many solvers share a round as can speed it up. Where they outnumber the pieces, the pieces are
divided into portions. Where they are too many for one manager, they form teams, each with a like
sample of the portions. Otherwise any solvers that are left form replicas.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.options import Options
from pbnb.problem.decomposition import Piece
from pbnb.problem.portions import Division, divide
from pbnb.roles.layout import Layout
from pbnb.roles.width import Width, best_width


@record
class StaffingParameters:
    #: A solver has about so many portions, which it can lend. Under dual decomposition it has the
    #: second figure, since only a whole piece can be spared its MIPs, and loans lose solutions.
    solver_portions: int = 8
    dual_portions: int = 1
    #: A team cannot lend, so it has this many times as many, to even out its load.
    team_factor: int = 4
    #: Teams are formed if a plan's round can use so many, each of as many solvers.
    least_teams: int = 7
    #: Every round goes to every team, so they are only this share of what a round of LPs seems able
    #: to use. Solvers can rest, so a team may have this many for each team that there is.
    caution: float = 0.5
    team_size: int = 3
    #: Until it is measured, a case's LP is taken to cost the first figure, and the second for each
    #: of its nonzeros.
    case_work: float = 2e-4
    nonzero_work: float = 1e-6


class RoundSize(NamedTuple):
    """About the work of a round of LPs and of a plan's round, and whether rounds are Lagrangian."""

    lps: float = math.inf
    plan: float = math.inf
    is_dual: bool = False


@record
class Schedule:
    """What the manager or a lead is given."""

    rank: int
    #: Its solvers. A manager over teams has none.
    solvers: tuple[int, ...]
    division: Division
    #: The solver or the lead that has each portion, in a row for each replica.
    owners: Ints
    #: The work that each portion's LPs are assumed to take.
    guesses: Floats


class Staffing:
    parameters = StaffingParameters()

    def __init__(self, layout: Layout, replicas: int, portions: int) -> None:
        """A solver is to have so many `portions`. With none, no piece is divided."""
        self.layout, self.replicas, self._portions = layout, replicas, portions

    @staticmethod
    def choose(
        layout: Layout, blocks: Ints, sizes: Ints, size: RoundSize, options: Options
    ) -> Staffing:
        """Take each piece's block and number of cases."""
        parameters, solvers = Staffing.parameters, len(layout.stage2)
        each = parameters.dual_portions if size.is_dual else parameters.solver_portions
        each *= options.uses("portions")
        # A block that is the same in every scenario is seldom large, so it gets no solver.
        counted = np.bincount(blocks, sizes)[blocks] > 1
        counted |= not counted.any()
        pieces = int(counted.sum())
        most = int(sizes[counted].sum()) if each else pieces
        # With T teams of T, a round takes about work / T^2 + 2 T times the work for one solver.
        usual, heavy = np.cbrt(np.array([size.lps, size.plan]) / Width.parameters.answer_work)
        possible = round(min(math.sqrt(min(len(layout.spare_for_teams), most)), heavy))
        if options.uses("teams") and possible >= parameters.least_teams:
            teams = round(min(possible, max(parameters.least_teams, parameters.caution * usual)))
            members = min(most // teams, parameters.team_size * teams)
            return Staffing(layout.in_teams(teams, members), 1, each)
        width = min(most, max(pieces, best_width(min(size.plan, solvers**2))))
        return Staffing(layout, max(1, solvers // width), each)

    @staticmethod
    def homes(layout: Layout, count: int, options: Options) -> Ints:
        """Return the first owner of each of so many scenarios that are a piece each."""
        ones, nothing = np.ones(count, dtype=np.int64), np.zeros((1, 0))
        staffing = Staffing.choose(layout, 0 * ones, ones, RoundSize(), options)
        pieces = [Piece(at, 0, nothing, np.ones(1), at) for at in range(count)]
        homes = np.zeros(count, dtype=np.int64)
        for schedule, portions in staffing.schedules(pieces, ones, 0 * ones):
            homes[[each.first_case for each in portions]] = schedule.owners[0, : len(portions)]
        return homes

    def schedules(
        self, pieces: Sequence[Piece], nonzeros: Ints, blocks: Ints
    ) -> Iterator[tuple[Schedule, list[Piece]]]:
        """Yield each manager's schedule, and the portions that its own solvers are to hold.

        `nonzeros` are those of one case of each piece, and `blocks` are the master's.
        """
        layout, parameters = self.layout, self.parameters
        if not layout.teams:
            yield self._schedule(layout.manager_rank, layout.stage2, pieces, nonzeros, blocks)
            return
        count = len(layout.teams)
        portions, division = divide(pieces, parameters.team_factor * self._portions * count)
        leads = np.array([team.lead for team in layout.teams])[np.arange(len(portions)) % count]
        yield Schedule(layout.manager_rank, (), division, leads[None, :], np.zeros(0)), []
        nonzeros, blocks = nonzeros[division.wholes], blocks[division.wholes]
        for at, team in enumerate(layout.teams):
            yield self._schedule(team.lead, team.solvers, portions[at::count], nonzeros, blocks)

    def _schedule(
        self,
        rank: int,
        solvers: tuple[int, ...],
        pieces: Sequence[Piece],
        nonzeros: Ints,
        blocks: Ints,
    ) -> tuple[Schedule, list[Piece]]:
        parameters, width = self.parameters, len(solvers) // self.replicas
        wanted = self._portions * width if width > 1 else 0
        portions, division = divide(pieces, wanted)
        replicas = np.array_split(np.array(solvers), self.replicas)
        # Dealt in turn, one piece's portions are solved at once, and so are those of a sample.
        hands = (
            blocks[division.wholes] if len(portions) == len(pieces) else np.arange(len(portions))
        )
        owners = np.stack([_dealt(members, hands) for members in replicas])
        each = parameters.case_work + parameters.nonzero_work * nonzeros[division.wholes]
        return Schedule(rank, solvers, division, owners, each * division.sizes), portions


def _dealt(solvers: Ints, groups: Ints) -> Ints:
    """Give each solver a run of neighbours from every group of portions, as evenly as may be."""
    # Dealing in turn gives each solver its count, and sorting makes its portions neighbours.
    hands = np.arange(len(groups)) % len(solvers)
    return solvers[hands[np.lexsort((hands, groups))]]
