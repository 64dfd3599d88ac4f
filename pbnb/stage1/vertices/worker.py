"""The worker that solves the tree's vertices: the best bound first, with dives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pbnb.common.records import record
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.scheduler import Offer, State, Worker
from pbnb.stage1.vertices.processing import VertexSolve
from pbnb.stage1.vertices.tools import TreeTools
from pbnb.tree.vertex import Vertex


@record
class TreeParameters:
    #: Only the tree is sure to close the gap, so it gets most of the effort while nothing gains.
    promise: float = 0.6


class VertexWorker(Worker):
    """Each turn is a dive. Two turns may be in flight, so that one works while the other waits."""

    parameters = TreeParameters()

    def __init__(self, tools: TreeTools, root_offer: Callable[[], Offer | None]) -> None:
        super().__init__("vertices")
        self._tools = tools
        self._shared = tools.shared
        self._frontier = tools.frontier
        self._root_offer = root_offer
        #: The round that each active vertex waits for.
        self._awaited: dict[Vertex, Round | None] = {}
        #: The active vertices at which a dive ran out of budget.
        self._paused: list[Vertex] = []

    def offer(self) -> Offer | None:
        frontier = self._frontier
        if not self._paused and not frontier.can_start(self._shared.standing.target):
            return None
        if frontier.started or frontier.queue.best().depth:
            return Offer(0.0, self.parameters.promise)
        return self._root_offer()

    def run(self, budget: float) -> Routine[None]:
        shared, frontier = self._shared, self._frontier
        until = shared.effort.total + budget
        if not self._paused:
            frontier.start(vertex := frontier.queue.pop())
        else:
            vertex = self._paused.pop()
        while (children := (yield from self._solve(vertex))) is not None:
            frontier.active.remove(vertex)
            dives = len(children) > 1 and shared.options.uses("dives")
            if dives := dives and not self._tools.is_outrun(children[0]):
                # The master's basis suits a child best now.
                frontier.start(vertex := children.pop(0))
                shared.watch.count("dives")
            frontier.queue.extend(children)
            shared.standing.follow_tree(frontier.bound(), earned=True)
            if dives and shared.effort.total > until:
                self._paused.append(vertex)
            if not dives or shared.effort.total > until:
                return
            yield None

    def prune(self) -> None:
        """Drop the active vertices that can hold no better plan, and withdraw their rounds."""
        for vertex in self._frontier.prune_active(self._shared.standing.cutoff):
            if vertex in self._paused:
                self._paused.remove(vertex)
            elif (awaited := self._awaited.pop(vertex, None)) is not None:
                self._shared.queries.abandon(awaited)

    def state(self) -> State:
        payoffs = self._tools.payoffs.items()
        return {f"payoff of {name}": np.array([each.effort, each.rise]) for name, each in payoffs}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name, payoff in self._tools.payoffs.items():
            payoff.effort, payoff.rise = map(float, state.get(f"payoff of {name}", (0, 0)))

    def _solve(self, vertex: Vertex) -> Routine[list[Vertex] | None]:
        """Return what remains open of a vertex, or None if it was pruned while it waited."""
        self._shared.watch.count(self.name)
        if self._tools.dual is None:
            routine = VertexSolve(self._tools, vertex).run()
        else:
            from pbnb.stage1.vertices.dual import DualVertexSolve

            routine = DualVertexSolve(self._tools, vertex).run()
        while vertex in self._frontier.active:
            try:
                awaited = self._awaited[vertex] = next(routine)
            except StopIteration as done:
                self._awaited.pop(vertex, None)
                return list(done.value)
            yield awaited
        return None
