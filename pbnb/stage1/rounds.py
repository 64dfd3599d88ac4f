"""A round: one allocation on its way through stage 2."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.problem.decomposition import MasterProblem
from pbnb.runtime.statistics import Tally
from pbnb.runtime.watch import Watch
from pbnb.stage1.effort import Account
from pbnb.stage2.request import Request, Response


class Round:
    def __init__(
        self,
        problem: MasterProblem,
        request: Request,
        weights: Floats,
        model: Floats,
        tally: Tally,
        account: Account,
    ) -> None:
        """`weights` picks the pieces to solve, and `model` is what the cuts say that they cost."""
        self.request = request
        #: The technique and the worker that pay for the round, and get the credit for it.
        self.tally, self.account = tally, account
        self.weights = weights
        self.on_all_pieces = weights is problem.weights
        self.pieces: Ints = (
            np.arange(problem.pieces) if self.on_all_pieces else np.flatnonzero(weights)
        )
        self.model = model
        #: What is proven of each piece's cost, which starts as the model's.
        self.bounds = model.copy()
        self.case_costs = np.full(problem.piece_starts[-1], np.nan)
        self.missing = len(self.pieces)
        #: The routine that waits for this round goes on when no more than this many are missing.
        self.patience = 0
        #: The round is abandoned once the allocation is sure to cost this much.
        self.too_costly = math.inf
        self.priority = -math.inf
        self.number = 0
        self.work = self.effort = 0.0
        self.abandoned = False
        self.infeasible = False
        self.unbounded = False
        self.failed = False
        #: Whether any cut raised the model at the allocation, or removed it.
        self.informative = False
        self.responses: list[Response] = []
        self._problem = problem

    @property
    def allocation(self) -> Floats:
        return self.request.allocation

    @property
    def ready(self) -> bool:
        return self.abandoned or self.missing <= self.patience

    def record(self, response: Response) -> None:
        starts, pieces = self._problem.piece_starts, response.pieces
        sizes = starts[pieces + 1] - starts[pieces]
        firsts = np.repeat(starts[pieces] - np.cumsum(sizes) + sizes, sizes)
        self.case_costs[firsts + np.arange(len(firsts))] = response.case_costs
        self.bounds[pieces] = np.fmax(self.bounds[pieces], response.bounds)
        self.missing -= len(pieces)
        self.infeasible |= bool((response.costs == np.inf).any())
        self.unbounded |= bool((response.costs == -np.inf).any())
        self.failed |= bool(np.isnan(response.costs).any())
        self.responses.append(response)

    def feasibility_cuts(self) -> Cuts:
        cuts = Cuts.join([response.cuts for response in self.responses])
        return cuts.take(cuts.pieces == NO_PIECE)

    def least(self) -> float:
        """Return the least that the allocation can cost, by the answers so far."""
        if self.infeasible:
            return math.inf
        if np.isinf(self.bounds[self.pieces]).any():
            return -math.inf
        return self._problem.estimate(self.allocation, self.bounds, self.weights)

    def forecast(self) -> float:
        """Return the cost, if the cuts understate the missing pieces as much as the others."""
        if (
            not self.missing
            or self.infeasible
            or self.failed
            or np.isinf(self.model[self.pieces]).any()
        ):
            return self.cost()
        modelled = self._problem.estimate(self.allocation, self.model, self.weights)
        answered = max(len(self.pieces) - self.missing, 1) / len(self.pieces)
        return modelled + (self.least() - modelled) / answered

    def cost(self) -> float:
        """Return the allocation's cost over the pieces asked for; inf unless it is known."""
        if self.missing or self.infeasible or self.failed:
            return math.inf
        if self.on_all_pieces:
            return self._problem.objective(self.allocation, self.case_costs)
        return self.least()


T = TypeVar("T")

#: A part of the search, written as a generator. It yields a round to wait for it, or None to let
#: the rank see to its messages.
Routine = Generator[Round | None, None, T]


def charged(watch: Watch, technique: str, routine: Routine[T]) -> Routine[T]:
    """Run a routine with its work, and its rounds' work, charged to a technique."""
    while True:
        with watch.charging(watch.statistics[technique]):
            try:
                awaited = next(routine)
            except StopIteration as done:
                value: T = done.value
                return value
        yield awaited
