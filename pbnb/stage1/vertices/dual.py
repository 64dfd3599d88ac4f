"""Solves a vertex by dual decomposition: Lagrangian rounds, and then a split of its box."""

from __future__ import annotations

import math

import numpy as np

from pbnb.stage1.dual.bound import DualBound
from pbnb.stage1.master.solution import Solution
from pbnb.stage1.rounds import Routine, charged
from pbnb.stage1.shared import Focus
from pbnb.stage1.vertices import boxes
from pbnb.stage1.vertices.processing import VertexSolve
from pbnb.stage1.vertices.tools import DUAL, TreeTools
from pbnb.stage2.request import Request
from pbnb.tree.vertex import Box, Vertex


class DualVertexSolve(VertexSolve):
    def __init__(self, tools: TreeTools, vertex: Vertex) -> None:
        super().__init__(tools, vertex)
        assert tools.dual is not None
        self._dual_tools = tools.dual
        self._dual = DualBound(tools.dual, self._box, vertex.local)

    def _advance(self, solution: Solution) -> Routine[list[Vertex] | None]:
        shared, vertex, dual = self._shared, self._vertex, self._dual
        if not shared.pool.covered.all():
            # The master takes no local cuts until every piece has a Benders cut.
            return (yield from super()._advance(solution))
        fractional = shared.first.fractional(solution.allocation).any()
        if not dual.is_narrowed:
            if self._tools.is_outrun(vertex):
                return [vertex]
            with shared.watch.charging(shared.watch.statistics[DUAL]):
                dual.narrow(self._relaxation)
            self._follow()
            if dual.is_infeasible:
                vertex.bound = self._standing.best
                return self._close()
        if not dual.is_settled(vertex.bound):
            return (yield from self._cut(solution))
        if fractional:
            shared.focus = Focus(solution.allocation, self._box, vertex.depth)
            if dual.expected_gain() > self._branching_gain(solution) and (sides := dual.sides()):
                return self._children(sides)
            return None if self._separate() else self._branch(solution)
        return (yield from self._at_a_plan(solution))

    def _branching_gain(self, solution: Solution) -> float:
        """Return what the best fractional column promises, or inf if it should go first.

        It does if nothing is known of it, or if no case holds it: no split would make it integer.
        """
        history, values = self._tools.pseudocosts, solution.allocation
        columns = np.flatnonzero(self._shared.first.fractional(values))
        if not (history.counts[:, columns].all() and self._dual_tools.is_linked[columns].all()):
            return math.inf
        return float(history.expected(columns, values[columns] % 1.0).mean(axis=0).max())

    def _cut(self, solution: Solution) -> Routine[list[Vertex] | None]:
        shared, dual = self._shared, self._dual
        shared.watch.count(DUAL)
        yield from charged(shared.watch, DUAL, dual.cut(solution, self._vertex.bound))
        self._follow()
        if dual.is_infeasible:
            self._vertex.bound = math.inf
            return self._close()
        return None

    def _at_a_plan(self, solution: Solution) -> Routine[list[Vertex] | None]:
        shared, dual, queries = self._shared, self._dual, self._shared.queries
        plan, sides = shared.first.snapped(solution.allocation), dual.sides()
        if sides is None:
            if (yield from self._ask_once(Request(plan, queries.exact))):
                queries.evaluated.add(plan.tobytes())
                return None
            if not dual.has_seen(solution.allocation):
                return (yield from self._cut(solution))
        elif not dual.knows_costs:
            yield from self._dual_tools.plans.try_at_times(plan)
        # A binary of 1e-7 can open a big-M row, and no split of another column would shut it.
        may_matter = sides is None or not shared.first.admits(plan)
        halves = boxes.split_nearly_integer(solution.allocation, self._box, shared.first)
        if may_matter and halves:
            return [self._vertex.child(side, shared.box, None, self._local) for side in halves]
        if sides := sides or dual.widest_sides(plan):
            return self._children(sides)
        return self._sharpen()

    def _children(self, sides: tuple[Box, Box]) -> list[Vertex]:
        written = map(self._dual.child, sides)
        return [self._vertex.child(box, self._shared.box, None, local) for box, local in written]

    def _follow(self) -> None:
        """Give the master, and any children, the box and the cuts that the bound has come to."""
        self._box, self._local = self._dual.box, self._dual.local
        self._relaxation.box = self._box
