"""Chooses the kind of step, and changes it when the rounds show that another would do better."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.stage1.descent.kinds.in_out import InOutSteps
from pbnb.stage1.descent.kinds.level import LevelSteps
from pbnb.stage1.descent.kinds.proximal import ProximalSteps
from pbnb.stage1.descent.kinds.stabilisation import BoxSteps, Steps
from pbnb.stage1.master.lp import Master
from pbnb.stage1.rounds import Round
from pbnb.stage1.shared import SharedState


class Kind(IntEnum):
    """Checkpoints hold these numbers."""

    BOX = 0
    PROXIMAL = 1
    LEVEL = 2
    IN_OUT = 3


@record
class ChoiceParameters:
    #: Interior-point steps are dense in stage 1's columns. A box takes more rounds, the more so
    #: with many columns, but is quicker to find: it goes first unless a scenario has this many
    #: nonzeros.
    proximal_columns: range = range(30, 4001)
    proximal_nonzeros: int = 10_000
    #: A follower that an equation holds cannot be eliminated. With more of them than this, stage 1
    #: is a sparse LP in its own right, as the top of a scenario tree is, and only a box suits it.
    tied_followers: int = 100
    #: Beyond this many pieces, as on very many ranks, the box's LP is the slower to solve.
    box_pieces: int = 1000
    #: Level steps are for at most this many columns, and this many pieces in a block. With more
    #: pieces each round gives cuts enough.
    level_columns: int = 500
    level_pieces: int = 23
    #: They take over once other steps and their rounds have cost as much as this many would.
    level_wait: float = 10.0
    #: They are given up after this many have failed, or have taken longer than their round and
    #: this many times their usual work.
    level_failures: int = 3
    laboured: float = 8.0
    #: If this many rounds in a row find no cut and gain less than this share of the gap, an
    #: interior-point step is failing on the problem's numbers, and a box takes over.
    creeping_rounds: int = 4
    creep: float = 0.01
    #: In-out steps take over once this many trials in a row are infeasible, or once this many
    #: rounds have not halved the gap.
    infeasible_trials: int = 3
    slow_rounds: int = 20


class StepChoice:
    parameters = ChoiceParameters()

    def __init__(self, shared: SharedState, master: Master) -> None:
        self._shared, self._master = shared, master
        problem, parameters, uses = shared.problem, self.parameters, shared.options.uses
        first = problem.model
        is_tied = np.zeros(problem.columns, dtype=bool)
        is_tied[first.matrix[first.row_lower == first.row_upper].indices] = True
        self._is_sparse = (is_tied & problem.followers).sum() > parameters.tied_followers
        self._may_level = (
            uses("level-steps")
            and not self._is_sparse
            and not problem.risk.weight
            and problem.columns <= parameters.level_columns
            and np.bincount(problem.piece_blocks).max() <= parameters.level_pieces
        )
        #: How many trials in a row have been infeasible, and how many have gained next to nothing.
        self._infeasible = self._creeping = 0
        #: The effort of this kind's rounds on all pieces, and the gaps after the latest of them.
        self._effort = 0.0
        self._gaps: deque[float] = deque(maxlen=parameters.slow_rounds)
        if not uses("stabilisation"):
            shared.centre.radius = 1e9
        self._take(self._first_kind())

    def restart(self, cost: float) -> None:
        """Note the centre's cost under new weights or in a new mode."""
        self._gaps.clear()
        self.steps.restart(cost)

    def wants_bound(self, rounds: int) -> bool:
        """Say whether a bound is due after so many rounds without one, to judge the steps by."""
        return self._kind is not Kind.PROXIMAL and 2 * rounds >= self.parameters.slow_rounds

    def reconsider(self, trial: Round, cost: float, gain: float, step_effort: float) -> None:
        """Take another kind of step if this trial calls for it. `cost` is now the centre's."""
        gap = cost - self._shared.standing.bound
        crept = not trial.informative and gain < self.parameters.creep * gap < math.inf
        self._creeping = self._creeping + 1 if crept else 0
        self._infeasible = self._infeasible + 1 if trial.infeasible else 0
        if self._kind is Kind.LEVEL:
            usual = LevelSteps.usual_work(self._shared.problem)
            self.steps.failures += step_effort > max(self.parameters.laboured * usual, trial.effort)
        if trial.on_all_pieces:
            self._effort += trial.effort + step_effort
            self._gaps.append(gap)
        if (kind := self._better_kind(trial, cost)) is not self._kind:
            # Level steps get a second chance only if all that they lacked was a feasible centre.
            self._may_level &= self._kind is not Kind.LEVEL or cost == math.inf
            if kind is Kind.BOX:
                self._shared.centre.place(self._shared.centre.point, self._shared.problem.units)
            self._take(kind)
            self.steps.restart(cost)

    def state(self) -> dict[str, Any]:
        return {"kind": int(self._kind), "may_level": self._may_level, **self.steps.state()}

    def restore(self, state: Mapping[str, Any], weights: Floats, cost: float) -> None:
        """Take up an earlier run's `state`, in which the centre had this cost."""
        kind = Kind(state.get("kind", Kind.BOX if state.get("in_box") else self._kind))
        self._may_level &= bool(state.get("may_level", True))
        allowed = {Kind.LEVEL: self._may_level, Kind.IN_OUT: self._shared.options.uses("in-out")}
        if allowed.get(kind, True) and self._shared.options.uses("stabilisation"):
            self._take(kind)
        self.steps.restart(cost)
        self.steps.restore(state, weights)

    def _first_kind(self) -> Kind:
        problem, parameters = self._shared.problem, self.parameters
        if not self._shared.options.uses("stabilisation") or problem.risk.weight or self._is_sparse:
            return Kind.BOX
        large = problem.work >= parameters.proximal_nonzeros * len(problem.probabilities)
        pays = large or problem.pieces > parameters.box_pieces
        if not (pays and problem.leading_columns in parameters.proximal_columns):
            return Kind.BOX
        return Kind.LEVEL if self._may_level else Kind.PROXIMAL

    def _better_kind(self, trial: Round, cost: float) -> Kind:
        parameters, kind, gaps = self.parameters, self._kind, self._gaps
        level_work = LevelSteps.usual_work(self._shared.problem)
        has_waited = self._effort > parameters.level_wait * level_work and len(gaps) > 2
        level_is_due = self._may_level and has_waited and cost < math.inf
        if kind is Kind.IN_OUT:
            # Where rounds are cheaper than level steps, saving some of them would not pay.
            return Kind.LEVEL if level_is_due and trial.effort > level_work else kind
        is_slow = len(gaps) == gaps.maxlen and math.inf > gaps[-1] > gaps[0] / 2
        # Level steps keep well inside the feasibility cuts, if they have a feasible centre.
        copes = kind is Kind.LEVEL and cost < math.inf
        is_outside = self._infeasible >= parameters.infeasible_trials and not copes
        is_stuck = is_outside or (is_slow and kind is not Kind.PROXIMAL)
        if is_stuck and self._shared.options.uses("in-out"):
            return Kind.IN_OUT
        if kind is Kind.BOX:
            return Kind.LEVEL if level_is_due else kind
        failed = self.steps.failures >= parameters.level_failures
        return Kind.BOX if failed or self._creeping >= parameters.creeping_rounds else kind

    def _take(self, kind: Kind) -> None:
        self._kind, self._infeasible, self._creeping, self._effort = kind, 0, 0, 0.0
        self._gaps.clear()
        self.steps: Steps
        if kind is Kind.IN_OUT:
            self.steps = InOutSteps(self._shared, self._master)
        else:
            self.steps = (BoxSteps, ProximalSteps, LevelSteps)[kind](self._shared)
