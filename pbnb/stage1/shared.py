"""What the workers of one stage-1 solver share: the cuts, the incumbent, the bound, the centre."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import NO_PIECE
from pbnb.common.records import record
from pbnb.lp.choice import IS_BUILT
from pbnb.options import Options
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.gap import Gap
from pbnb.runtime.watch import Watch
from pbnb.stage1.effort import Effort
from pbnb.stage1.errands import Errands
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.mean import MeanEvidence
from pbnb.stage1.plans.real.cases import HeldBlock
from pbnb.stage1.pool import CutPool
from pbnb.stage1.queries import Queries
from pbnb.stage1.standing import Standing
from pbnb.stage2.request import Mode
from pbnb.tree.vertex import Box


@dataclass(eq=False)
class Centre:
    """The best allocation that the descent has found. Its next step starts here."""

    allocation: Floats | None = None
    #: About how long the next step should be, in `MasterProblem.units`.
    radius: float = 0.0
    #: How many of the growing samples are done with. The first round on all pieces adds one.
    samples_done: int = 0

    @property
    def point(self) -> Floats:
        assert self.allocation is not None
        return self.allocation

    def copy(self) -> Centre:
        return replace(self)

    def place(self, allocation: Floats, units: Floats) -> None:
        self.allocation = allocation
        self.radius = 0.1 * float(np.linalg.norm(allocation / units)) or 1.0


@record
class Focus:
    """The latest solution of a relaxation, near which plans are sought."""

    values: Floats
    box: Box
    depth: int = 0


class Core(Protocol):
    """The few columns of a wide stage 1 that its relaxation has use for."""

    def columns(self) -> Flags: ...

    def dive(self) -> Iterator[Floats | None]:
        """Yield plans. None lets the rank see to its messages."""


@record
class PatienceParameters:
    #: A plan comes before the bound after this much effort, or after this share of a limit.
    effort: float = 60.0
    share: float = 0.5
    #: A run with a checkpoint will go on, so it turns aside for a plan before its limit only if a
    #: round takes less than this share of its effort so far.
    detour: float = 0.05


class SharedState:
    parameters = PatienceParameters()

    def __init__(
        self,
        problem: MasterProblem,
        options: Options,
        watch: Watch,
        solvers: int,
        names: Sequence[str] = (),
        held: Sequence[HeldBlock] = (),
        seed: int = 0,
        replicas: int = 1,
    ) -> None:
        """`solvers` is the number of stage-2 solvers. Only extensions need the columns' `names`."""
        self.problem = problem
        self.first = problem.model
        self.box: Box = problem.model.lower, problem.model.upper
        self.names = names
        #: The real scenarios on which plans are sought.
        self.held = held
        #: It differs from one stage-1 solver to another, so that they seek in different places.
        self.seed = seed
        self.options = options
        self.watch = watch
        self.effort = Effort(solvers, replicas)
        self.pool = CutPool(problem.columns, problem.pieces, watch, options.uses("cut-retirement"))
        self.standing = Standing(Gap(options.gap, problem.zero), self.effort, watch)
        self.queries = Queries(problem, options, watch, self.effort, self.pool, self.standing)
        self.errands = Errands()
        self.centre = Centre()
        #: Whether the pool began with the cuts of an earlier run.
        self.has_earlier_cuts = False
        self.focus: Focus | None = None
        self.core: Core | None = None
        #: The plans that heuristics have proposed.
        self.proposed: set[bytes] = set()
        #: Whether a heuristic has searched all plans. That proves nothing, but others need not.
        self.has_best_plan = False
        #: How fractional allocations are solved: plainly, or under the cases' own rounding cuts.
        self.relaxation = Mode.LP
        self.mean = MeanEvidence()
        self._began = watch.now()

    @property
    def integer_recourse(self) -> bool:
        return self.queries.exact is Mode.MIP

    def can_tighten(self) -> bool:
        """Say whether the scenarios can seek rounding cuts of their own."""
        wanted = all(map(self.options.uses, ("scenario-cuts", "compiled-simplex"))) and IS_BUILT
        linked = any(self.first.integer[links].any() for links in self.problem.links)
        return wanted and linked and not self.integer_recourse

    def new_master(self, lifetime: int) -> Master:
        """Return a master in which a slack cut stays for so many solves."""
        kept = lifetime if self.options.uses("cut-retirement") else math.inf
        compiled = self.options.uses("compiled-simplex")
        return Master(self.problem, self.pool, self.watch, kept, compiled)

    def is_new(self, plan: Floats) -> bool:
        """Say whether stage 1 admits a plan that has not been proposed before, and note it."""
        if (key := plan.tobytes()) in self.proposed or not self.first.admits(plan):
            return False
        self.proposed.add(key)
        return True

    def may_improve(self, plan: Floats) -> bool:
        """Say whether the cuts leave room for a plan to beat the incumbent."""
        if self.standing.best == math.inf or not self.pool.covered.all():
            return True
        least = self.problem.estimate(plan, self.pool.model(plan), self.problem.weights)
        return least < self.standing.cutoff

    def cuts_removing(self, allocation: Floats) -> Ints:
        """Return the places of the pool's cuts over stage 1 alone that an allocation breaks."""
        pool, columns = self.pool, len(allocation)
        heights = pool.heights(np.append(allocation, np.zeros(self.problem.pieces)))
        places = np.flatnonzero(
            (heights > tolerances.CUT_VIOLATION) & (pool.cuts.pieces == NO_PIECE)
        )
        cuts = pool.cuts.take(places)
        return places[np.bincount(cuts.rows(), cuts.columns >= columns, len(cuts)) == 0]

    def _has_used(self, share: float) -> bool:
        """Say whether this share of the user's time limit or work limit has gone."""
        watch = self.watch
        if self.effort.own_work + self.effort.stage2_work > share * watch.work_limit:
            return True
        if watch.deadline == math.inf:
            return False
        return (watch.now() - self._began) * (1 - share) > watch.seconds_left() * share

    def is_hurried(self, share: float) -> bool:
        """Say whether to cut corners, since this share of a limit has gone.

        That costs more work in all, so a run that keeps a checkpoint for the next does not.
        """
        return self.options.checkpoint is None and self._has_used(share)

    def wants_a_plan(self) -> bool:
        """Say whether the search has gone on for long without any plan to show."""
        if self.standing.best < math.inf:
            return False
        parameters, effort = self.parameters, self.effort.total
        if effort > parameters.effort:
            return True
        is_cheap = 0 < self.queries.round_effort < parameters.detour * effort
        return (is_cheap or self.options.checkpoint is None) and self._has_used(parameters.share)
