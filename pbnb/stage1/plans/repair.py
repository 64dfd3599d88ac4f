"""Mends a plan that some scenario rules out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.linear import LinearModel
from pbnb.stage1.plans.locks import Locks
from pbnb.stage1.plans.real.reduction import reduced
from pbnb.stage1.plans.real.stacking import stack, under_cuts
from pbnb.stage1.plans.submip import solve_within
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.shared import SharedState
from pbnb.tree.vertex import Box


@record
class RepairParameters:
    #: A plan is given up after this many rounds.
    rounds: int = 40
    #: After a round, the plan is extended for so many of the cases that ruled it out.
    cases_a_round: int = 3
    #: Real cases with more nonzeros than this, all together, are left to their feasibility cuts.
    most_nonzeros: int = 150_000
    #: An LP's value is rounded away from its locks unless it is this near an integer.
    threshold: float = 1e-5
    #: The gap at which a MIP stops, since any solution will do.
    gap: float = 0.2


class Repair:
    """One plan's way to feasibility. It remembers the cases that have stood in that way."""

    parameters = RepairParameters()

    def __init__(self, shared: SharedState, locks: Locks, work: float) -> None:
        """Each LP or MIP may take so much `work`."""
        self._shared, self._locks, self._work = shared, locks, work
        self._sizes = {case: held.nonzeros for held in shared.held for case in held.cases.tolist()}
        self._culprits: list[int] = []
        self._cuts = Cuts.none()

    def run(self, failed: Round) -> Routine[None]:
        """Mend and evaluate until the plan is feasible, or can no longer beat the incumbent."""
        shared = self._shared
        for _ in range(self.parameters.rounds):
            plan = yield from self._mended(failed)
            if plan is None or not (shared.is_new(plan) and shared.may_improve(plan)):
                return
            failed = yield from shared.queries.evaluate(plan, shared.standing.cutoff)
            if not failed.infeasible:
                return

    def _mended(self, failed: Round) -> Routine[Floats | None]:
        """Return another plan, which has a recourse in some cases where this one had none."""
        self._locks.learn()
        self._cuts = Cuts.join([self._cuts, failed.feasibility_cuts()])
        most = self.parameters.most_nonzeros
        infeasible = np.flatnonzero(failed.case_costs == np.inf).tolist()
        infeasible = [case for case in infeasible if self._sizes.get(case, np.inf) <= most]
        # Neighbouring cases are alike, so those far apart tell more.
        step = max(1, len(infeasible) // self.parameters.cases_a_round)
        culprits = infeasible[::step][: self.parameters.cases_a_round]
        self._culprits = list(dict.fromkeys(culprits + self._culprits))
        plan: Floats | None = failed.allocation
        for cases in [[case] for case in culprits] or [[]]:
            if plan is not None:
                plan = self._extended(plan, cases)
                yield None
        if plan is not None and not np.array_equal(plan, failed.allocation):
            return plan
        sizes = np.cumsum([self._sizes[case] for case in self._culprits])
        latest = self._culprits[: np.count_nonzero(sizes <= most)]
        return self._solved(self._model(latest), self._shared.box)

    def _extended(self, plan: Floats, cases: list[int]) -> Floats | None:
        """Move the plan only in directions that can harm no other case."""
        model, box = self._model(cases), self._locks.safe_box(plan)
        if (point := self._solved(model.relaxed(), box)) is None:
            return None
        rounded = self._locks.rounded(point, self.parameters.threshold, self._work)
        if rounded is not None and ((box[0] <= rounded) & (rounded <= box[1])).all():
            return rounded
        return None

    def _model(self, cases: list[int]) -> LinearModel:
        """Each case stands for an equal share of its block's cost."""
        shared = self._shared
        weights = np.full(shared.problem.piece_starts[-1], np.nan)
        weights[cases] = 1.0 / max(1, len(cases))
        stacked = stack(shared.first, shared.held, weights, shared.watch)
        return under_cuts(stacked.model, self._cuts)

    def _solved(self, model: LinearModel, box: Box) -> Floats | None:
        watch, columns = self._shared.watch, self._shared.problem.columns
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[:columns], upper[:columns] = box
        small = reduced(model, lower, upper, watch)
        settings = Settings(relative_gap=self.parameters.gap, strict=True)
        found = solve_within(small.model, watch, self._work, settings)
        if found.values is None or found.outcome is Outcome.UNBOUNDED:
            # A few cases alone may be unbounded where the problem is not.
            if found.outcome in (Outcome.INFEASIBLE, Outcome.LIMIT):
                return None
            costless = replace(small.model, cost=np.zeros(len(small.columns)))
            found = solve_within(costless, watch, self._work, settings)
        if found.values is None:
            return None
        return self._shared.first.snapped(small.expanded(found.values)[:columns])
