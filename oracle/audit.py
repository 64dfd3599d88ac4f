"""What must be true of a result, of a snapshot, and of a simulated search after every step."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from oracle.reference import Reference
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.engine.simulate import SimulatedRun
from pbnb.result import Result
from pbnb.roles.messages import Gift
from pbnb.roles.snapshot import Snapshot
from pbnb.tree.vertex import Vertex

#: Rows are kept to 1e-6, and a row of these problems can be worth some tens of that.
_RELATIVE, _ABSOLUTE = 1e-6, 5e-5
#: No search of a problem this small takes so many steps unless it is going round in circles.
_MOST_STEPS = 200_000


class Fault(AssertionError):
    """The engine did something that it must never do."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Fault(complaint)


def slack(cost: float) -> float:
    return _ABSOLUTE + _RELATIVE * abs(cost) if math.isfinite(cost) else 0.0


def check_honest(result: Result, reference: Reference, scale: float = 1.0) -> None:
    """Check all that a result claims, finished or not. Its costs are `scale` times as large."""
    problem, optimum = reference.problem, reference.optimum
    unit = -scale if problem.maximise else scale
    for status, value in (("infeasible", math.inf), ("unbounded", -math.inf)):
        require(result.status != status or optimum == value, f"{status}, but it is {optimum}")
    for bound in [result.bound, *(each.bound for each in result.history)]:
        passes = bound is not None and bound / unit > optimum + slack(optimum)
        require(not passes, f"the bound {bound} passes the optimum {optimum * unit}")
    planned = result.status in ("optimal", "feasible")
    require(planned == (result.objective is not None), f"{result.status} at {result.objective}")
    if result.objective is None:
        return
    names = problem.names[: problem.first_columns]
    true = reference.cost_of(np.array([result.first_stage[name] for name in names]))
    agrees = abs(result.objective / unit - true) <= slack(true)
    require(agrees, f"the plan is said to cost {result.objective}, but costs {true * unit}")


def check_solved(result: Result, reference: Reference, gap: float, scale: float = 1.0) -> None:
    check_honest(result, reference, scale)
    optimum = reference.optimum
    status = {math.inf: "infeasible", -math.inf: "unbounded"}.get(optimum, "optimal")
    figures = f"{result.objective} and {result.bound}, where the optimum is {optimum}"
    require(result.status == status, f"{result.status} ({result.stop_reason}) at {figures}")
    if result.objective is not None and result.bound is not None:
        cost, apart = abs(result.objective) / scale, abs(result.objective - result.bound) / scale
        require(apart <= gap * max(cost, 0.01) + slack(cost), f"optimal at {figures}")


class Auditor:
    """Called after each step, it sees every rank and every message at once."""

    def __init__(self, run: SimulatedRun, reference: Reference, scale: float = 1.0) -> None:
        self.steps = 0
        #: The steps after which some vertex was on its way between two solvers.
        self.steps_in_transit = 0
        self._run = run
        self._plan = reference.plan
        to_engine = scale / abs(run.setup.prepared.factor)
        self._ceiling = (reference.optimum + slack(reference.optimum)) * to_engine
        self._open: dict[bytes, Vertex] = {}
        self._moving: set[bytes] = set()
        self._gone: set[bytes] = set()
        #: A subtree that is searched again in compiled code may give the same integer leaf again.
        self._overlaps = False

    def __call__(self) -> None:
        self.steps += 1
        require(self.steps < _MOST_STEPS, "the search does not end")
        hosts = self._run.hosts
        searches = [host.stage1.search for host in hosts if host.stage1 is not None]
        standings = [search.shared.standing for search in searches]
        posted = self._run.simulation.in_transit()
        posted += [send for host in hosts for send in host._for_solvers]
        gifts = [send.message for send in posted if isinstance(send.message, Gift)]
        moving = [vertex for gift in gifts for vertex in gift.vertices]
        vertices = moving + [vertex for each in searches for vertex in each.frontier.vertices()]
        self.steps_in_transit += bool(moving)
        floor = min(search.frontier.floor for search in searches)
        self._overlaps |= any(search.tools.subtrees.work for search in searches)
        if self._count(vertices, moving, min(each.cutoff for each in standings)):
            self._check_optimum_is_held(vertices, floor, min(each.best for each in standings))
        balancer = hosts[0].balancer
        assert balancer is not None
        raced = balancer.bound > balancer.tree_bound
        require(not raced or balancer.bound <= self._ceiling, "the race's bound passes the optimum")
        claimed, proven = balancer.tree_bound, min([floor, *(each.bound for each in vertices)])
        proven = max(proven, *(each.bound for each in standings))
        # A snapshot's bound is that of its last moment, which some of its vertices precede.
        backed = claimed <= max(proven, self._run.setup.snapshot.bound)
        require(backed, f"the balancer claims {claimed}, but a vertex has {proven}")
        require(proven <= self._ceiling or self._best_is_optimal(), f"{proven} passes the optimum")

    def check_snapshot(self, snapshot: Snapshot) -> None:
        search = snapshot.search
        cost = math.inf if snapshot.incumbent is None else snapshot.incumbent.cost
        distinct = len(set(map(_name, search.vertices))) == len(search.vertices)
        require(distinct or self._overlaps, "a snapshot holds a vertex twice")
        require(snapshot.bound <= self._ceiling, "a snapshot's bound passes the optimum")
        self._check_optimum_is_held(search.vertices, search.floor, cost)

    def _best_is_optimal(self) -> bool:
        hosts = self._run.hosts
        return any(
            host.stage1 and host.stage1.search.shared.standing.best <= self._ceiling
            for host in hosts
        )

    def _count(self, vertices: list[Vertex], moving: list[Vertex], cutoff: float) -> bool:
        """Compare the open vertices with the last step's, and say whether they differ."""
        now = {_name(vertex): vertex for vertex in vertices}
        distinct = len(set(map(id, vertices))) if self._overlaps else len(now)
        require(distinct == len(vertices), "a vertex has two owners")
        is_new = self._overlaps or self._gone.isdisjoint(now)
        require(is_new, "a vertex that was solved is open again")
        gone = self._open.keys() - now.keys()
        require(self._moving.isdisjoint(gone), "a vertex was lost in transit")
        unpruned = sum(self._open[name].bound < cutoff for name in gone)
        require(unpruned <= 1, "more vertices went in one step than one step can solve")
        self._gone |= gone
        self._open, self._moving = now, set(map(_name, moving))
        return bool(gone)

    def _check_optimum_is_held(self, vertices: list[Vertex], floor: float, best: float) -> None:
        if self._plan is None or min(floor, best) <= self._ceiling:
            return
        for vertex in vertices:
            values = self._plan[vertex.columns]
            inside = (vertex.lower - 1e-6 <= values) & (values <= vertex.upper + 1e-6)
            is_kept = (_own_rows(vertex.local).heights(self._plan) <= 1e-6).all()
            if vertex.bound <= self._ceiling and inside.all() and is_kept:
                return
        raise Fault("no open vertex holds the optimum")


def _name(vertex: Vertex) -> bytes:
    rows = _own_rows(vertex.local)
    arrays = vertex.columns, vertex.lower, vertex.upper, rows.constants, rows.columns, rows.values
    return b"".join(each.tobytes() for each in arrays)


@lru_cache(maxsize=4096)
def _own_rows(local: Cuts | None) -> Cuts:
    """Return the rows by which a vertex with these local cuts bounds the tenders."""
    return Cuts.none() if local is None else local.take(local.pieces == NO_PIECE)
