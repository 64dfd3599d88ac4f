"""Solves a vertex: Benders rounds until it is pruned, closed or branched on."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common.cuts import Cuts
from pbnb.lp.solver import Outcome
from pbnb.stage1.cuts.gomory import TreeRounding
from pbnb.stage1.master.integer import solve_as_mip
from pbnb.stage1.master.lp import Box, Solution
from pbnb.stage1.master.rays import cut_off_ray
from pbnb.stage1.plans.heuristics import Planner
from pbnb.stage1.rounds import Routine
from pbnb.stage1.search import Search
from pbnb.stage1.vertices import branching
from pbnb.stage1.vertices.divisibility import has_no_integer_plan
from pbnb.stage2.request import Mode, Request
from pbnb.tree.vertex import Vertex

#: A dive goes on while its bound is within this share of the way from the best bound to the target.
_DIVE_REACH = 0.5
#: Rounds at fractional allocations may take this share of the time that the master takes.
_FRACTIONAL_SHARE = 0.2
#: Each takes some kilobytes, so further vertices start from wherever the master stands.
_MOST_FOOTHOLDS = 10_000


class VertexSolve:
    """One vertex in flight. When `run` ends, its children, or it itself, are what remains open."""

    def __init__(
        self, search: Search, vertex: Vertex, planner: Planner, rounding: TreeRounding
    ) -> None:
        self._search = search
        self._planner = planner
        self._rounding = rounding
        self._vertex = vertex
        self._box = vertex.box(search.first)
        self._tried: set[bytes] = set()
        self._boxed = False
        self._refined = self._rounded = self._sharp = False
        self._start = search.footholds.pop(vertex, None)

    def run(self) -> Routine[list[Vertex]]:
        remaining, footholds = (yield from self._run()), self._search.footholds
        if self._start is not None and len(footholds) < _MOST_FOOTHOLDS:
            footholds.update(dict.fromkeys(remaining, self._start))
        return remaining

    def _run(self) -> Routine[list[Vertex]]:
        search, vertex = self._search, self._vertex
        if (plan := search.overdue_plan()) is not None:
            yield from search.price(plan)
        if has_no_integer_plan(search, vertex):
            return []
        while True:
            solution = self._solve_master()
            unbounded = solution.outcome is Outcome.UNBOUNDED
            if unbounded and (yield from cut_off_ray(search, search.master, self._tried)):
                continue
            if vertex.branch is not None:
                search.pseudocosts.learn(vertex.branch, solution.bound)
                vertex.branch = None
            vertex.bound = max(vertex.bound, solution.bound)
            if vertex.bound >= search.cutoff or solution.outcome is not Outcome.OPTIMAL:
                # If HiGHS failed, the vertex's bound stays in the global bound for good.
                search.close(vertex.bound)
                return []
            fractional = search.first.fractional(solution.allocation).any()
            may_be_plan = not (fractional or search.integer_recourse)
            if vertex.bound >= search.target or (not may_be_plan and _is_outrun(search, vertex)):
                return [vertex]
            if fractional and not self._refined and self._planner.is_due(vertex.bound):
                self._refined = True
                yield from self._planner.try_near(solution.allocation)
            elif fractional:
                if not (self._round() or (yield from self._refine(solution))):
                    return self._branch(solution)
            elif self._can_wait(solution):
                return [vertex]
            elif not (yield from self._test(solution)):
                if children := self._split(solution):
                    return children
                if self._sharp:
                    search.close(vertex.bound)
                    return []
                self._sharp = True

    def _solve_master(self) -> Solution:
        search, master = self._search, self._search.master
        integer_master = search.options.method == "master"
        if self._vertex.depth and not integer_master and search.options.uses("mean-scenario"):
            master.try_mean_scenario(np.clip(0.0, *self._box))
        # A piece without a global cut is held at zero, which a local cut would contradict.
        local = self._vertex.local if search.pool.covered.all() else None
        solution = master.solve(self._box, local, search.target, self._start, self._sharp)
        self._start = master.foothold() if solution.outcome is Outcome.OPTIMAL else None
        is_open = solution.outcome is Outcome.OPTIMAL and solution.bound < search.target
        if not (integer_master and is_open and search.first.fractional(solution.allocation).any()):
            return solution
        if self._sharp:
            return solution
        master.include(np.arange(len(search.pool)))
        return solve_as_mip(master, search.watch, search.options.gap / 2, search.plan) or solution

    def _round(self) -> bool:
        """Seek rounding cuts, once and if it is their turn. Say whether to solve again."""
        if self._rounded or not (self._vertex.depth and self._rounding.is_due()):
            return False
        self._rounded = True
        return self._rounding.cut()

    def _refine(self, solution: Solution) -> Routine[bool]:
        """Seek cuts at a fractional allocation, if that pays. Say whether to solve again."""
        search = self._search
        affordable = search.fractional_seconds < _FRACTIONAL_SHARE * search.master.seconds
        if self._refined or not (affordable or math.isinf(solution.bound)):
            return False
        self._refined = True
        request = Request(search.nudged(solution.allocation), search.relaxation)
        refined = yield from search.evaluate(request, self._vertex.bound, search.target)
        search.fractional_seconds += refined.seconds
        return True

    def _can_wait(self, solution: Solution) -> bool:
        """Integer recourse is dear, so a whole allocation is priced only when it is the best."""
        search = self._search
        if not search.integer_recourse:
            return False
        plan = search.first.snapped(solution.allocation)
        if _key(Request(search.nudged(plan))) not in self._tried:
            return False
        search.note_relaxed(self._vertex.bound, plan)
        if self._vertex.bound > search.cleared:
            search.horizon = min(search.horizon, self._vertex.bound)
        return self._vertex.bound > min(search.queue.bound(), search.cleared)

    def _test(self, solution: Solution) -> Routine[bool]:
        """Take the next step in pricing a whole allocation. Say whether there was one to take."""
        search, vertex = self._search, self._vertex
        plan = search.first.snapped(solution.allocation)
        requests = [Request(search.nudged(plan)), Request(plan)]
        if search.integer_recourse:
            requests[1] = Request(plan, Mode.MIP)
        for request in requests if plan.tobytes() not in search.priced else ():
            key = _key(request)
            if key in self._tried:
                continue
            self._tried.add(key)
            yield from search.evaluate(request, vertex.bound, search.cutoff)
            if request.mode is Mode.MIP:
                search.priced.add(plan.tobytes())
            return True
        if not search.integer_recourse or self._boxed:
            return False
        self._boxed = True
        bounded = yield from search.evaluate(Request(plan, Mode.BOX, self._box), vertex.bound)
        if bounded.infeasible:
            vertex.bound = math.inf
        vertex.local = Cuts.join([response.cuts for response in bounded.responses])
        return True

    def _branch(self, solution: Solution) -> list[Vertex]:
        search, first = self._search, self._search.first
        box = branching.tighten(self._box, solution, first.integer, search.best)
        candidates = np.flatnonzero(first.fractional(solution.allocation))
        trials = search.master if search.options.uses("reliability-branching") else None
        column, up = branching.choose_fractional(
            solution, box, candidates, search.pseudocosts, trials
        )
        below = math.floor(solution.allocation[column])
        sides = branching.split(box, column, below, below + 1)
        children = [
            self._vertex.child(side, first, branch)
            for side, branch in zip(sides, branching.branches(solution, column), strict=True)
        ]
        return children[::-1] if up else children

    def _split(self, solution: Solution) -> list[Vertex]:
        """Narrow a box that the test of its integer allocation has not closed, if it can be.

        Either integer recourse needs a smaller box to prove its cost, or the allocation was only
        nearly integer.
        """
        search, problem = self._search, self._search.problem
        plan = search.first.snapped(solution.allocation)
        linked = [problem.links[block] for block in np.flatnonzero(problem.integer_blocks)]
        links = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *linked]))
        sides: tuple[Box, Box] | None = branching.split_link(
            plan, self._box, links, search.first.integer
        )
        if sides is None:
            sides = _around_near_miss(solution, self._box, search)
        if sides is None:
            return []
        children = [self._vertex.child(side, search.first, None) for side in sides]
        return children if (plan <= sides[0][1]).all() else children[::-1]


def _key(request: Request) -> bytes:
    return bytes([request.mode.value]) + request.allocation.tobytes()


def _around_near_miss(solution: Solution, box: Box, search: Search) -> tuple[Box, Box] | None:
    """Split on a column that is whole within tolerance, when rounding it changed the cost."""
    misses = np.abs(solution.allocation - np.rint(solution.allocation)) * search.first.integer
    if not misses.any():
        return None
    column = int(np.argmax(misses))
    below = math.floor(solution.allocation[column])
    return branching.split(box, column, below, below + 1)


def keeps_diving(search: Search, child: Vertex) -> bool:
    """Say whether to solve a child at once, while the master's basis suits it."""
    return search.options.uses("dives") and not _is_outrun(search, child)


def _is_outrun(search: Search, vertex: Vertex) -> bool:
    """Say whether vertices that wait are so much better that this one should wait too."""
    best, target = search.queue.bound(), min(search.target, search.relaxed_best)
    if math.isinf(target) or not math.isfinite(best):
        return False
    return vertex.bound - best > _DIVE_REACH * max(target - best, 0.0)
