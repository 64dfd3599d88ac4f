"""Solves a vertex: cuts and Benders rounds until it is pruned, closed or branched on."""

from __future__ import annotations

import math
import numbers

from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.errors import SolverError
from pbnb.lp.solver import Outcome
from pbnb.runtime.work import array_work
from pbnb.stage1.cuts.separation import separate
from pbnb.stage1.master.integer import solve_as_mip
from pbnb.stage1.master.rays import cut_off_ray
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.master.solution import Solution
from pbnb.stage1.rounds import Routine, charged
from pbnb.stage1.shared import Focus
from pbnb.stage1.vertices import boxes
from pbnb.stage1.vertices.branching import branches
from pbnb.stage1.vertices.divisibility import has_no_integer_plan
from pbnb.stage1.vertices.payoff import Payoff
from pbnb.stage1.vertices.tools import BRANCHING, FRACTIONAL, TreeTools
from pbnb.stage1.view import EngineView
from pbnb.stage2.request import Mode, Request
from pbnb.tree.vertex import Vertex, split


class VertexSolve:
    """One vertex in flight. When `run` ends, its children, or it itself, are what remains open."""

    def __init__(self, tools: TreeTools, vertex: Vertex) -> None:
        self._tools = tools
        self._shared = tools.shared
        self._standing = tools.shared.standing
        self._vertex = vertex
        self._box = vertex.box(tools.shared.box)
        self._local: Cuts | None = vertex.local
        self._relaxation = Relaxation(tools.master, self._box, tools.warm_starts.pop(vertex, None))
        #: The requests that have been sent, and the ways of cutting that have been tried.
        self._asked: set[bytes] = set()
        self._tried: set[str] = set()
        self._boxed = self._sharp = False
        #: Who pays for the next solve of the master, and gets the credit for its bound.
        self._payoff: Payoff | None = tools.payoffs[BRANCHING]

    def run(self) -> Routine[list[Vertex]]:
        remaining, kept = (yield from self._run()), self._tools.warm_starts
        start = self._relaxation.start
        if start is not None and len(kept) < self._tools.parameters.most_warm_starts:
            kept.update(dict.fromkeys(remaining, start))
        return remaining

    def _run(self) -> Routine[list[Vertex]]:
        shared, standing, vertex = self._shared, self._standing, self._vertex
        if standing.relaxed_plan is not None and shared.wants_a_plan():
            plan, standing.relaxed_plan = standing.relaxed_plan, None
            yield from shared.queries.evaluate(plan)
        if not vertex.depth:
            vertex.bound = max(vertex.bound, standing.bound)
        if has_no_integer_plan(shared, vertex):
            return []
        while True:
            solution = self._solve_master()
            unbounded = solution.outcome is Outcome.UNBOUNDED
            if unbounded and (yield from cut_off_ray(shared, self._relaxation, self._asked)):
                continue
            if vertex.branch is not None:
                self._tools.pseudocosts.learn(vertex.branch, solution.bound)
                vertex.branch = None
            vertex.bound = max(vertex.bound, solution.bound)
            if vertex.bound >= standing.cutoff or solution.outcome is not Outcome.OPTIMAL:
                # If the solver failed, the vertex's bound stays in the global bound for good.
                return self._close()
            if vertex.bound >= standing.target:
                return [vertex]
            if (remaining := (yield from self._advance(solution))) is not None:
                return remaining

    def _advance(self, solution: Solution) -> Routine[list[Vertex] | None]:
        """Take a step from the master's solution. Return what remains, or None to solve again."""
        shared, vertex = self._shared, self._vertex
        fractional = shared.first.fractional(solution.allocation).any()
        may_be_plan = not (fractional or shared.integer_recourse)
        if not may_be_plan and self._tools.is_outrun(vertex):
            return [vertex]
        if fractional:
            shared.focus = Focus(solution.allocation, self._box, vertex.depth)
            is_cut = self._separate() or (yield from self._add_benders_cuts(solution))
            return None if is_cut else self._explore(solution) or self._branch(solution)
        if self._is_ruled_out():
            return None
        if self._can_wait(solution):
            return [vertex]
        if (yield from self._test(solution)):
            return None
        return self._narrow(solution) or self._sharpen()

    def _sharpen(self) -> list[Vertex] | None:
        """Solve the master once more, at its tightest, and the next time close the vertex."""
        was_sharp, self._sharp = self._sharp, True
        return self._close() if was_sharp else None

    def _close(self) -> list[Vertex]:
        self._tools.frontier.close(self._vertex.bound)
        return []

    def _solve_master(self) -> Solution:
        shared, vertex, target = self._shared, self._vertex, self._standing.target
        integer_master, started = shared.options.method == "master", shared.watch.work
        shared.watch.spend(array_work(40, 30 * shared.problem.columns))
        if vertex.depth and not integer_master and shared.options.uses("mean-scenario"):
            promising = shared.mean.suits_the_tree(shared.problem, self._standing)
            self._tools.master.try_mean_scenario(self._box, promising)
        # A piece without a global cut is held at zero, which a local cut would contradict.
        local = self._local if shared.pool.covered.all() else None
        solution = self._relaxation.solve(local, target, self._sharp)
        payoff, self._payoff = self._payoff or self._tools.payoffs[BRANCHING], None
        payoff.effort += shared.watch.work - started
        payoff.note(vertex.bound, solution.bound, target)
        is_open = solution.outcome is Outcome.OPTIMAL and solution.bound < target
        if not (integer_master and is_open) or self._sharp:
            return solution
        if not shared.first.fractional(solution.allocation).any():
            return solution
        return solve_as_mip(shared, self._relaxation) or solution

    def _separate(self) -> bool:
        """Call each separator once, if it is its turn. Say whether to solve again."""
        tools, watch, depth = self._tools, self._shared.watch, self._vertex.depth
        for separator in tools.separators if depth else ():
            if separator.name in self._tried or not tools.is_due(separator.name):
                continue
            self._tried.add(separator.name)
            payoff, started = tools.payoffs[separator.name], watch.work
            found = separate(self._shared, separator, self._relaxation, depth)
            payoff.effort += watch.work - started
            payoff.misses = 0 if found else payoff.misses + 1
            if found:
                self._payoff = payoff
                return True
        return False

    def _add_benders_cuts(self, solution: Solution) -> Routine[bool]:
        """Send a fractional allocation to stage 2, if that pays. Say whether to solve again."""
        shared, tools = self._shared, self._tools
        pays = shared.options.uses(FRACTIONAL) and tools.is_due(
            FRACTIONAL, shared.queries.round_effort
        )
        if FRACTIONAL in self._tried or not (pays or math.isinf(solution.bound)):
            return False
        self._tried.add(FRACTIONAL)
        shared.watch.count(FRACTIONAL, pays)
        request = Request(shared.queries.nudged(solution.allocation), shared.relaxation)
        routine = shared.queries.solve(request, self._vertex.bound, self._standing.target)
        solved = yield from (charged(shared.watch, FRACTIONAL, routine) if pays else routine)
        self._payoff = tools.payoffs[FRACTIONAL]
        self._payoff.effort += solved.effort
        return True

    def _is_ruled_out(self) -> bool:
        """Seek a cut that spares an integer solution its round. Say whether there was one."""
        separator, depth = self._tools.feasibility, self._vertex.depth
        if separator is None or self._sharp:
            return False
        if (key := b"cuts" + self._relaxation.solution.allocation.tobytes()) in self._asked:
            return False
        self._asked.add(key)
        return bool(separate(self._shared, separator, self._relaxation, depth))

    def _can_wait(self, solution: Solution) -> bool:
        """Recourse MIPs are expensive, so a plan waits for them until its bound is the best."""
        shared = self._shared
        if not shared.integer_recourse:
            return False
        plan = shared.first.snapped(solution.allocation)
        if _key(Request(shared.queries.nudged(plan))) not in self._asked:
            return False
        self._standing.note_relaxed(self._vertex.bound, plan)
        return self._tools.frontier.must_wait(self._vertex.bound)

    def _test(self, solution: Solution) -> Routine[bool]:
        """Take the next step in evaluating an integer solution. Say whether there was one."""
        shared, queries, vertex = self._shared, self._shared.queries, self._vertex
        plan = shared.first.snapped(solution.allocation)
        requests = Request(queries.nudged(plan)), Request(plan, queries.exact)
        for request in requests if plan.tobytes() not in queries.evaluated else ():
            if (yield from self._ask_once(request)):
                if request.mode is Mode.MIP:
                    queries.evaluated.add(plan.tobytes())
                return True
        if not shared.integer_recourse or self._boxed:
            return False
        self._boxed = True
        region = shared.problem.tenders.region(self._box)
        bounded = yield from queries.solve(Request(plan, Mode.BOX, region), vertex.bound)
        if bounded.infeasible:
            vertex.bound = math.inf
        cuts = Cuts.join([response.cuts for response in bounded.responses])
        # Rows that bound the tenders are part of the vertex, if an earlier run made it.
        old = self._local or Cuts.none()
        parts = old.take(old.pieces == NO_PIECE), cuts.take(cuts.pieces != NO_PIECE)
        vertex.local = self._local = Cuts.join(parts)
        return True

    def _ask_once(self, request: Request) -> Routine[bool]:
        """Send a request that this vertex has not sent before, and say whether it was new."""
        if (key := _key(request)) in self._asked:
            return False
        self._asked.add(key)
        yield from self._shared.queries.solve(request, self._vertex.bound, self._standing.cutoff)
        return True

    def _explore(self, solution: Solution) -> list[Vertex] | None:
        """Search the vertex's subtree in compiled code, if that pays, and return what is left."""
        if self._local is not None:
            return None
        subtrees, branching = self._tools.subtrees, self._tools.payoffs[BRANCHING]
        before, trials = subtrees.work, self._shared.watch.statistics[BRANCHING].work
        usual = max(branching.effort - before - trials, 0.0)
        remaining = subtrees.search(self._vertex, self._relaxation, usual)
        branching.effort += subtrees.work - before
        return remaining

    def _branch(self, solution: Solution) -> list[Vertex]:
        shared, vertex, watch = self._shared, self._vertex, self._shared.watch
        started = watch.work
        watch.spend(array_work(50, 50 * shared.problem.columns))
        box = boxes.fix_by_reduced_costs(
            self._box, solution, shared.first.integer, self._standing.best
        )
        view = EngineView(shared, Focus(solution.allocation, box, vertex.depth), self._relaxation)
        column, up = self._choose(view)
        below = math.floor(solution.allocation[column])
        sides = zip(split(box, column, below, below + 1), branches(solution, column), strict=True)
        children = [vertex.child(side, shared.box, branch, self._local) for side, branch in sides]
        self._tools.payoffs[BRANCHING].effort += watch.work - started
        return children[::-1] if up else children

    def _choose(self, view: EngineView) -> tuple[int, bool]:
        """Ask the rules in turn. pbnb's own is the last, and always chooses."""
        watch = self._shared.watch
        for rule in self._tools.rules:
            with watch.charging(tally := watch.statistics[rule.name]):
                watch.spend(rule.work)
                tally.calls += 1
                if (column := rule.choose(view)) is None:
                    continue
                if not isinstance(column, numbers.Integral) or column not in view.fractional:
                    raise SolverError(
                        f"the extension {rule.name} chose {column!r:.60} to branch on, which is "
                        "not one of view.fractional"
                    )
                return int(column), bool(rule.prefers_up(view, int(column)))
        raise AssertionError("no rule chose a column")

    def _narrow(self, solution: Solution) -> list[Vertex]:
        """Split a box that the test of its integer solution has not closed, if it can be split.

        Either integer recourse needs a smaller box to prove its cost, or the solution was only
        nearly integer.
        """
        shared = self._shared
        plan = shared.first.snapped(solution.allocation)
        sides = boxes.split_link(plan, self._box, shared.problem)
        sides = sides or boxes.split_nearly_integer(solution.allocation, self._box, shared.first)
        if sides is None:
            return []
        children = [self._vertex.child(side, shared.box, None) for side in sides]
        return children if (plan <= sides[0][1]).all() else children[::-1]


def _key(request: Request) -> bytes:
    return bytes([request.mode.value]) + request.allocation.tobytes()
