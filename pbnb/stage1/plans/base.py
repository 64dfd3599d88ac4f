"""What the workers that seek plans have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.extensions import Heuristic
from pbnb.stage1.rounds import Round, Routine, charged
from pbnb.stage1.scheduler import State, Worker
from pbnb.stage1.shared import SharedState

if TYPE_CHECKING:
    from pbnb.stage1.plans.locks import Locks

REPAIR = "plan-repair"


class OwnHeuristic(Heuristic):
    """One of pbnb's heuristics, of which the scheduler knows more than of a user's."""

    #: Its share of the usual promise, and whether it needs an incumbent.
    promise = 1.0
    improves = False

    def first_effort(self) -> float:
        """Estimate the effort of a proposal before any has been made."""
        return self.work


@record
class ProspectParameters:
    #: The promise is the first figure while the gap is at least the second share of the cost. With
    #: a narrower gap it is less, down to the third figure.
    promise: float = 0.4
    wide_gap: float = 0.1
    least_promise: float = 0.01
    #: It is less, too, until this much effort has shown that the problem does not solve itself.
    warm_up: float = 4.0
    #: It is only the first share while the descent is well on its way to a better point to round:
    #: while it cuts its gap to the second share each time that the effort doubles.
    early: float = 0.1
    descent: float = 0.5
    #: It is halved once the worker has spent this share of all effort since it last succeeded.
    in_vain: float = 0.1
    #: A worker whose every turn saves the first share of the cost has the second figure added to
    #: its promise. Each turn counts for the third share of its record.
    success: float = 0.002
    in_form: float = 2.0
    learning: float = 0.4


class PlanWorker(Worker):
    """A worker that seeks plans, which is worth more the wider the gap stays."""

    prospects = ProspectParameters()
    suits_scouts = True

    def __init__(self, name: str, shared: SharedState) -> None:
        super().__init__(name)
        self._shared = shared
        self._turns = 0
        #: The effort of its last turn, and of all its turns since it last found a better plan.
        self._last_effort = self._in_vain = 0.0
        self._form = 0.0

    @abstractmethod
    def search(self, budget: float) -> Routine[None]:
        """Take a turn."""

    def run(self, budget: float) -> Routine[None]:
        shared = self._shared
        before, spent, form = shared.standing.best, self.account.spent, self.form()
        shared.watch.count(self.name)
        yield from self.search(budget)
        self._turns += 1
        self._last_effort = self.account.spent - spent
        best, parameters = shared.standing.best, self.prospects
        self._in_vain = 0.0 if best < before else self._in_vain + self._last_effort
        if before < math.inf:
            success = min(1.0, (before - best) / (parameters.success * shared.standing.size(best)))
            self._form = form + parameters.learning * (success - form)

    def promise(self, weight: float = 1.0, patience: float = 1.0) -> float:
        """`weight` scales the promise, and `patience` the effort that may be spent in vain."""
        parameters, effort = self.prospects, self._shared.effort.total + 1e-3
        promise = parameters.promise
        promise /= 1.0 + self._in_vain / (patience * parameters.in_vain * effort)
        promise += parameters.in_form * self.form()
        if self._shared.focus is None and self._shared.queries.is_descending(parameters.descent):
            promise *= parameters.early
        promise *= self.width() * min(1.0, effort / parameters.warm_up) ** 2
        return weight * max(promise, parameters.least_promise)

    def form(self) -> float:
        """Return the share of its recent turns that were successes."""
        return self._form

    def width(self) -> float:
        """Return the gap as a share of a wide one, up to one."""
        standing = self._shared.standing
        if not math.isfinite(gap := standing.target - standing.least):
            return 1.0
        return min(1.0, max(gap, 0.0) / standing.size(standing.best) / self.prospects.wide_gap)

    @cached_property
    def random(self) -> np.random.Generator:
        """Its numbers are the same on every run, but differ by solver and after a resumption."""
        return np.random.default_rng([self._shared.seed, self._turns])

    @cached_property
    def locks(self) -> Locks:
        from pbnb.stage1.plans.locks import Locks

        return Locks(self._shared)

    def repair(self, solved: Round, work: float) -> Routine[None]:
        """Mend a plan if its round found it infeasible, by LPs and MIPs of at most so much work."""
        shared = self._shared
        if solved.infeasible and shared.options.uses(REPAIR):
            from pbnb.stage1.plans.repair import Repair

            shared.watch.count(REPAIR)
            yield from charged(shared.watch, REPAIR, Repair(shared, self.locks, work).run(solved))

    def guide(self) -> Floats | None:
        """Return the latest solution of a relaxation, or the descent's best so far."""
        shared = self._shared
        return shared.centre.allocation if shared.focus is None else shared.focus.values

    def state(self) -> State:
        efforts = {"last_effort": self._last_effort, "in_vain": self._in_vain}
        return {"turns": self._turns, "form": self._form, **efforts}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._turns = int(state.get("turns", 0))
        self._form = float(state.get("form", 0.0))
        self._last_effort = float(state.get("last_effort", 0.0))
        self._in_vain = float(state.get("in_vain", 0.0))
