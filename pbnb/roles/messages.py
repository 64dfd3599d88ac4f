"""The protocol. Each docstring names who sends the message, and to whom."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import value_record
from pbnb.result import StopReason
from pbnb.roles.snapshot import SolverState
from pbnb.stage1.bulletins import Bulletin
from pbnb.stage1.errands import BoundErrand, Proof
from pbnb.stage1.master.mean import MeanEvidence
from pbnb.stage1.standing import Incumbent
from pbnb.stage1.vertices.branching import Pseudocosts
from pbnb.stage2.cluster import Subproblem
from pbnb.stage2.request import Mode, Request, Response
from pbnb.tree.ledger import Load
from pbnb.tree.vertex import Vertex

if TYPE_CHECKING:
    from pbnb.problem.extensive_model import ExtensiveModel
    from pbnb.problem.gap import Gap

#: A round's name: the rank of its stage-1 solver, and that solver's count of rounds.
RoundId = tuple[int, int]

# Allocations and cuts


@value_record
class Submit:
    """Stage-1 solver to manager, and on to leads: solve these pieces. Least priority first."""

    round: RoundId
    request: Request
    pieces: Ints
    priority: float


@value_record
class Withdraw:
    """Stage-1 solver to manager, and on to leads: the rest of this round is not needed."""

    round: RoundId


@value_record
class Work:
    """Manager or lead to stage-2 solver: some of its portions, to solve for one round."""

    round: RoundId
    request: Request
    pieces: Ints


@value_record
class Ready:
    """Stage-2 solver to its manager or lead: costs and cuts, and each portion's work."""

    rank: int
    round: RoundId
    mode: int
    response: Response
    work: Floats
    #: For the log only.
    seconds: float = 0.0


@value_record
class Answer:
    """Lead to manager, and manager to the stage-1 solver that asked: costs and cuts, added up."""

    round: RoundId
    #: None if the round was withdrawn before anything more was whole.
    response: Response | None
    work: float
    #: For the log only.
    seconds: float = 0.0
    #: The number of solvers that share the round.
    width: int = 1
    is_last: bool = True


@value_record
class Relieve:
    """Balancer to manager and leads: these ranks, and no others, are to leave stage 2 alone."""

    ranks: tuple[int, ...]


@value_record
class Lend:
    """Manager to stage-2 solver: pass these pieces on, after the work already sent for them."""

    pieces: Ints
    to: int


@value_record
class Loan:
    """Stage-2 solver to stage-2 solver: pieces, with their bases."""

    subproblems: list[Subproblem]


# Vertices and plans


@value_record
class LoadReport(Load):
    """Stage-1 solver to balancer: its load, its bound and its counts."""

    #: A bound on the whole problem that it has proven without branching.
    proven: float = -math.inf
    vertices: int = 0
    cuts: int = 0
    #: For the log only.
    busy_seconds: float = 0.0
    #: Its work in this run as it waited for it, with stage 2's divided among those solvers.
    effort: float = 0.0
    scouts_wanted: int = 0


@value_record
class Proceed:
    """Balancer to stage-1 solver: no other has a vertex below this bound; solve MIPs up to it."""

    bound: float


@value_record
class Give:
    """Balancer to stage-1 solver: give every other one of your best `among` vertices away."""

    transfer: int
    to: int
    among: int
    #: Whether the receiver has yet to hold any vertex, and so lacks cuts.
    newcomer: bool


@value_record
class Gift:
    """Stage-1 solver to stage-1 solver: vertices, which have a new owner once this arrives."""

    transfer: int
    vertices: list[Vertex]
    cuts: Cuts
    pseudocosts: Pseudocosts
    relaxation: Mode
    mean: MeanEvidence


@value_record
class Roster:
    """Balancer to stage-1 solvers: these solvers are at work, and want cuts."""

    ranks: tuple[int, ...]
    #: The number of ranks that are left for stage 2.
    stage2: int
    scouts: tuple[int, ...] = ()


@value_record
class SharedCuts:
    """Stage-1 solver to stage-1 solvers: cuts that have bound its master."""

    cuts: Cuts


@value_record
class News:
    """First stage-1 solver to scout: its new cuts and its latest solution."""

    bulletin: Bulletin
    seeks_plans: bool


@value_record
class Errand:
    """First stage-1 solver to scout: prove a bound from these cuts."""

    errand: BoundErrand


@value_record
class Proven:
    """Scout to the first stage-1 solver: that bound."""

    proof: Proof


@value_record
class BetterPlan:
    """Stage-1 solver to balancer, before any report that relies on it; balancer to racer."""

    incumbent: Incumbent


@value_record
class Cutoff:
    """Balancer to stage-1 solvers: the best plan known."""

    cost: float
    allocation: Floats


@value_record
class Unbounded:
    """Stage-1 solver or racer to balancer: if there is any feasible plan, there is no optimum."""


# The race


@value_record
class Enter:
    """Balancer to the last rank: become the racer, which solves this extensive form."""

    form: ExtensiveModel
    case_of: Ints
    gap: Gap
    compiled: bool


@value_record
class Allow:
    """Balancer to racer: go on with this solve until your work comes to so much."""

    solve: int
    until: float
    #: Whether to go on beyond that, whenever the rank has nothing else to do.
    when_idle: bool = False


@value_record
class Proposal:
    """Racer to the first stage-1 solver: evaluate this plan."""

    plan: Floats


@value_record
class RaceReport:
    """Racer to balancer, after each slice: its work and its bound."""

    work: float
    #: The bound that may be relied on, and HiGHS's own, which may await a second opinion.
    proven: float
    claimed: float
    #: How many solves have ended, and the work that the next needs to start. inf if there is none.
    solve: int
    price: float


@value_record
class Retire:
    """Balancer to the last rank: the race is over, so free the extensive form."""


# Saving and stopping


@value_record
class Save:
    """Balancer to solvers of both stages, when no vertex is in transit: send your state."""


@value_record
class SavedSearch:
    """Stage-1 solver to balancer."""

    state: SolverState


@value_record
class SavedBases:
    """Stage-2 solver to balancer: by piece, which variables are basic in each case."""

    bases: dict[int, list[Flags | None]]


@value_record
class Interrupt:
    """Any rank to balancer: a signal, or this rank's own work, has ended the run."""

    reason: StopReason = "interrupted"


@value_record
class Halt:
    """Balancer to every rank: solve nothing more, but go on answering."""


@value_record
class Finish:
    """Balancer to every rank: the run is over."""
