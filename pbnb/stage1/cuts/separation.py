"""Calls a separator on the master's solution, and the worker that does so at the root."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.errors import SolverError
from pbnb.extensions import Separator
from pbnb.lp.solver import Outcome
from pbnb.stage1.master.lp import Master
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.master.rows import FEASIBILITY_SCALE
from pbnb.stage1.rounds import Routine
from pbnb.stage1.scheduler import Offer, State, Worker
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage1.view import EngineView, by_column
from pbnb.stage2.request import Request


def separate(shared: SharedState, separator: Separator, relaxation: Relaxation, depth: int) -> int:
    """Pool a separator's cuts that remove the relaxation's solution, and return their number."""
    watch, solution = shared.watch, relaxation.solution
    view = EngineView(shared, Focus(solution.allocation, relaxation.box, depth), relaxation)
    if not len(view.fractional):
        return 0
    with watch.charging(tally := watch.statistics[separator.name]):
        watch.spend(separator.work)
        tally.calls += 1
        found = [_as_cuts(each, shared, separator, view) for each in separator.separate(view) or ()]
        shared.pool.add(cuts := Cuts.join(found), tally)
    return len(cuts)


def _as_cuts(found: Any, shared: SharedState, source: Separator, view: EngineView) -> Cuts:
    """pbnb's own separators give batches, whose cuts may also hold the pieces' costs."""
    if isinstance(found, Cuts):
        return found
    try:
        given, upper = found[0], float(found[1])
    except (TypeError, ValueError, LookupError):
        given, upper = None, math.nan
    if not math.isfinite(upper) or len(found) != 2:
        raise SolverError(
            f"the extension {source.name} gave {found!r:.60} as a cut, which needs to be a pair: "
            "the coefficients, and a finite upper bound"
        )
    slope = by_column(given, shared.problem.columns, source, "a cut's coefficients")
    size = np.abs(slope).max() or 1.0
    if slope @ view.values - upper <= tolerances.FEASIBILITY * size:
        return Cuts.none()
    scale = size * FEASIBILITY_SCALE
    constant, columns = np.array([-upper / scale]), np.arange(len(slope))
    return Cuts.dense(np.array([NO_PIECE]), constant, slope[None, :] / scale, columns)


@record
class SeparationParameters:
    most_passes: int = 40
    #: Passes end after this many that together close less than this share of the gap.
    patience: int = 5
    progress: float = 0.005
    #: Where the first few passes close less than this share of the gap, branching does better.
    trial_passes: int = 1
    worth_going_on: float = 0.4


class RootSeparation(Worker):
    """Alternates a separator's cuts with Benders cuts before the tree, while the bound rises."""

    parameters = SeparationParameters()

    def __init__(
        self,
        shared: SharedState,
        separator: Separator,
        master: Master,
        entry: Callable[[], Offer | None],
    ) -> None:
        """`entry` gives the offer of starting on the tree, of which these passes are a part."""
        super().__init__(separator.name)
        self.is_finished = False
        self._shared = shared
        self._separator = separator
        self._master = master
        self._entry = entry
        #: The bound before each pass, and the effort of the passes and of their rounds.
        self._bounds: list[float] = []
        self._in_passes = self._in_rounds = 0.0

    def offer(self) -> Offer | None:
        if self.is_finished or (entry := self._entry()) is None:
            return None
        return Offer(0.0, math.inf) if self._bounds else entry

    def run(self, budget: float) -> Routine[None]:
        shared = self._shared
        until = shared.effort.total + budget
        while not self.is_finished and shared.effort.total <= until:
            self.is_finished = not (yield from self._pass())
            yield None

    def state(self) -> State:
        return {"finished": self.is_finished, "bounds": np.array(self._bounds)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.is_finished, self._bounds = bool(state["finished"]), state["bounds"].tolist()

    def _pass(self) -> Routine[bool]:
        """Say whether another pass should follow."""
        shared, standing, started = self._shared, self._shared.standing, self._shared.watch.work
        relaxation = Relaxation(self._master, shared.box)
        solution = relaxation.solve()
        if solution.outcome is not Outcome.OPTIMAL or math.isinf(solution.bound):
            return False
        self._bounds = self._bounds or [standing.bound]
        self._bounds.append(solution.bound)
        standing.raise_bound(solution.bound)
        if self._has_stalled() or not separate(shared, self._separator, relaxation, 0):
            return False
        solution = relaxation.solve()
        self._in_passes += shared.watch.work - started
        # The cuts move the solution to where Benders cuts are few, but a round costs more than a
        # pass. So rounds get as much effort as the passes have taken.
        if solution.outcome is Outcome.OPTIMAL and self._in_rounds <= self._in_passes:
            standing.raise_bound(solution.bound)
            request = Request(shared.queries.nudged(solution.allocation), shared.relaxation)
            self._in_rounds += (yield from shared.queries.solve(request)).effort
        return True

    def _has_stalled(self) -> bool:
        standing, bounds, parameters = self._shared.standing, self._bounds, self.parameters
        passes = len(bounds) - 2
        if passes >= parameters.most_passes or standing.bound >= standing.target:
            return True
        widest = standing.parameters.widest_gap * standing.size(standing.bound)
        gap = min(standing.estimate - bounds[0], widest)
        lately = bounds[-1] - bounds[max(len(bounds) - 1 - parameters.patience, 0)]
        if passes >= parameters.patience and lately < parameters.progress * gap:
            return True
        closed = standing.bound - bounds[0]
        return passes >= parameters.trial_passes and closed < parameters.worth_going_on * gap
