"""The workers that tighten the relaxation at the root, before the tree begins."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pbnb.common.records import record
from pbnb.extensions import Separator
from pbnb.lp.solver import Outcome
from pbnb.stage1.cuts.separation import SparseSeparator, separate
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import URGENT, Offer, State, Worker
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage2.request import Request

#: Gives the offer of starting on the tree, of which the root's passes are a part.
Entry = Callable[[], Offer | None]


class RootPasses(Worker):
    """Makes pass after pass, once the tree's turn has come, until a pass says that it is done."""

    def __init__(self, name: str, shared: SharedState, master: Master, entry: Entry) -> None:
        super().__init__(name)
        self.is_finished = False
        self._shared = shared
        self._master = master
        self._entry = entry
        #: The bound before each pass.
        self._bounds: list[float] = []

    def offer(self) -> Offer | None:
        if self.is_finished or (entry := self._entry()) is None:
            return None
        return Offer(0.0, math.inf) if self._bounds else entry

    def run(self, budget: float) -> Routine[None]:
        shared = self._shared
        until = shared.effort.total + budget
        while not self.is_finished and shared.effort.total <= until:
            relaxation = Relaxation(self._master, shared.box)
            self.is_finished = not (
                self._solves(relaxation) and (yield from self._pass(relaxation))
            )
            yield None

    def state(self) -> State:
        return {"finished": self.is_finished, "bounds": np.array(self._bounds)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.is_finished, self._bounds = bool(state["finished"]), state["bounds"].tolist()

    def _solves(self, relaxation: Relaxation) -> bool:
        """Solve the master, take its bound, and say whether that leaves a gap to close."""
        solution, standing = relaxation.solve(), self._shared.standing
        if solution.outcome is not Outcome.OPTIMAL or math.isinf(solution.bound):
            return False
        self._bounds = self._bounds or [standing.bound]
        standing.raise_bound(solution.bound)
        return standing.bound < standing.target

    @abstractmethod
    def _pass(self, relaxation: Relaxation) -> Routine[bool]:
        """Say whether another pass should follow."""


@record
class SparseParameters:
    #: A step is worth repeating if it closes this share of the gap for each share that it adds to
    #: the effort so far. A narrower gap shrinks the tree by far more than in proportion.
    worthwhile: float = 0.1
    #: It must close at least this share, however cheap it is.
    least: float = 0.001
    #: A separator goes on until this many calls in a row are not worthwhile.
    patience: int = 3
    #: Before the first round, a feasibility separator is called at most this many times.
    first_calls: int = 10


class SparseCutting(RootPasses):
    """Each pass calls the sparse separators while they pay, and then asks for Benders cuts."""

    parameters = SparseParameters()

    def __init__(
        self, shared: SharedState, separators: Sequence[Separator], master: Master, entry: Entry
    ) -> None:
        super().__init__("root cuts", shared, master, entry)
        self._separators = separators

    def _pass(self, relaxation: Relaxation) -> Routine[bool]:
        shared, before, began = self._shared, relaxation.solution.bound, self._shared.effort.total
        shared.watch.count(self.name)
        self._bounds.append(before)
        for separator in self._separators:
            if not (yield from self._exhaust(separator, relaxation)):
                return False
        solution = relaxation.solution
        gain = solution.bound - before
        is_first = len(self._bounds) == 2
        if is_first and not self._pays(gain, shared.queries.round_effort):
            return False
        shared.focus = Focus(solution.allocation, shared.box)
        request = Request(shared.queries.nudged(solution.allocation), shared.relaxation)
        solved = yield from shared.queries.solve(request)
        if not self._solves(relaxation):
            return False
        # One round's gain varies widely, so the last two passes are judged together.
        gain = (relaxation.solution.bound - self._bounds[-1 if is_first else -2]) / 2
        return solved.informative and self._pays(gain, shared.effort.total - began)

    def _exhaust(self, separator: Separator, relaxation: Relaxation) -> Routine[bool]:
        """Call one separator while that pays. Say whether there is still a gap to close."""
        shared, misses = self._shared, 0
        while misses < self.parameters.patience:
            before, started = relaxation.solution.bound, shared.watch.work
            if not separate(shared, separator, relaxation, 0):
                break
            with shared.watch.charging(shared.watch.statistics[separator.name]):
                if not self._solves(relaxation):
                    return False
            gain = relaxation.solution.bound - before
            misses = 0 if self._pays(gain, shared.watch.work - started) else misses + 1
            yield None
        return True

    def _pays(self, gain: float, effort: float) -> bool:
        shared, parameters = self._shared, self.parameters
        needed = max(parameters.worthwhile * effort / shared.effort.total, parameters.least)
        return gain > needed * shared.standing.remaining()


class FirstCuts(Worker):
    """Cuts stage 1's own LP before any round, so that fewer allocations prove infeasible.

    In a long descent it cuts the master again, each time that the effort has doubled.
    """

    parameters = SparseParameters()

    def __init__(self, shared: SharedState, separator: Separator, master: Master) -> None:
        super().__init__("first cuts")
        self._shared, self._separator, self._master = shared, separator, master
        #: The effort at which the next turn is due.
        self._due = math.inf if len(shared.pool) else 0.0

    def offer(self) -> Offer | None:
        shared = self._shared
        return URGENT if shared.effort.total >= self._due and shared.focus is None else None

    def run(self, budget: float) -> Routine[None]:
        shared, started = self._shared, self._shared.watch.work
        self._due, relaxation = math.inf, Relaxation(self._master, shared.box)
        shared.watch.count(self.name)
        for _ in range(self.parameters.first_calls):
            if (solution := relaxation.solve()).outcome is not Outcome.OPTIMAL:
                return
            shared.standing.raise_bound(solution.bound)
            if not separate(shared, self._separator, relaxation, 0):
                break
            yield None
        self._due = 2 * shared.effort.total + 3 * (shared.watch.work - started)


@record
class SeparationParameters:
    most_passes: int = 40
    #: Passes end after this many that together close less than this share of the gap.
    patience: int = 5
    progress: float = 0.005
    #: Where the first few passes close less than this share of the gap, branching does better.
    trial_passes: int = 1
    worth_going_on: float = 0.4


class RootSeparation(RootPasses):
    """Alternates one separator's cuts with Benders cuts, while the bound rises.

    Its cuts may be dense and slow every later master, so it must gain more than a sparse one.
    """

    parameters = SeparationParameters()

    def __init__(
        self, shared: SharedState, separator: Separator, master: Master, entry: Entry
    ) -> None:
        super().__init__(separator.name, shared, master, entry)
        self._separator = separator
        #: The effort of the passes and of their rounds.
        self._in_passes = self._in_rounds = 0.0

    def _pass(self, relaxation: Relaxation) -> Routine[bool]:
        shared, started = self._shared, self._shared.watch.work
        self._bounds.append(relaxation.solution.bound)
        if self._has_stalled() or not separate(shared, self._separator, relaxation, 0):
            return False
        if not self._solves(relaxation):
            return False
        self._in_passes += shared.watch.work - started
        # The cuts move the solution to where Benders cuts are few, but a round costs more than a
        # pass. So rounds get as much effort as the passes have taken.
        if self._in_rounds <= self._in_passes:
            allocation = shared.queries.nudged(relaxation.solution.allocation)
            solved = yield from shared.queries.solve(Request(allocation, shared.relaxation))
            self._in_rounds += solved.effort
        return True

    def _has_stalled(self) -> bool:
        standing, bounds, parameters = self._shared.standing, self._bounds, self.parameters
        passes = len(bounds) - 2
        if passes >= parameters.most_passes:
            return True
        widest = standing.parameters.widest_gap * standing.size(standing.bound)
        gap = min(standing.estimate - bounds[0], widest)
        lately = bounds[-1] - bounds[max(len(bounds) - 1 - parameters.patience, 0)]
        if passes >= parameters.patience and lately < parameters.progress * gap:
            return True
        closed = standing.bound - bounds[0]
        return passes >= parameters.trial_passes and closed < parameters.worth_going_on * gap


def root_passes(
    shared: SharedState, separators: Sequence[Separator], master: Master, entry: Entry
) -> list[RootPasses]:
    """Return one worker for all the sparse separators, and then one for each of the others."""
    sparse = [each for each in separators if isinstance(each, SparseSeparator)]
    workers: list[RootPasses] = [SparseCutting(shared, sparse, master, entry)] if sparse else []
    others = (each for each in separators if each not in sparse)
    return workers + [RootSeparation(shared, each, master, entry) for each in others]
