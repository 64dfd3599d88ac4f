"""Searches a vertex's subtree in compiled code, under the cuts that its master has.

Where the master is small, that is tens of times quicker than solving each vertex, but it adds no
cut. It goes depth first up to a *level*. All that it prunes stays open as one vertex with that
bound, to be searched again to a higher level, so the best bound still goes first. Its integer
solutions come back as vertices of their own, which that one overlaps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from pbnb.common.records import record
from pbnb.lp.solver import Exploration, Path
from pbnb.problem.conditioning import is_ill_scaled
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.shared import SharedState
from pbnb.tree.vertex import Box, Vertex, split

NAME = "compiled-subtrees"


@record
class SubtreeParameters:
    #: They begin once this many vertices have been branched on. A pause lasts as long, and each
    #: makes the next longer by this factor. Searches that go well shorten it again.
    start: int = 100
    longer: float = 3.0
    #: The very first search has so many vertices.
    trial: int = 100
    #: A first search of a subtree aims at the work of so many usual vertices, and each later one at
    #: so many times the last.
    first: float = 15.0
    growth: float = 6.0
    #: A search stops after about this much work, or this share of all effort so far, or at so many
    #: integer solutions.
    work: float = 0.3
    share: float = 0.02
    leaves: int = 24
    #: They pause if a vertex is not this many times cheaper than usual, which it must be to make up
    #: for the cuts; or if integer solutions come oftener than one in so many vertices.
    speed: float = 8.0
    spacing: float = 25.0
    #: Each search keeps this share of what the earlier ones showed.
    memory: float = 0.95


class Subtrees:
    parameters = SubtreeParameters()

    def __init__(self, shared: SharedState) -> None:
        self._shared = shared
        self._is_wanted = shared.options.uses(NAME) and shared.options.method != "master"
        #: The vertices that could have been searched, and from how many on they are.
        self._offered, self._due = 0, self.parameters.start
        #: How many vertices the next pause lasts.
        self._rest = float(self.parameters.start)
        #: The work of all searches.
        self.work = 0.0
        #: Recent sums: the vertices searched, their leaves and their work.
        self._searched = self._leaves = self._recent_work = 0.0
        #: Recent sums: the logarithms of the searches' sizes, and the rises that they covered.
        self._logarithms = self._rises = 0.0

    def search(self, vertex: Vertex, relaxation: Relaxation, effort: float) -> list[Vertex] | None:
        """Return what remains open of a vertex, or None if it is to be branched on as usual.

        `effort` is what the usual vertices have taken so far, without their branching trials.
        """
        shared, bound = self._shared, relaxation.solution.bound
        self._offered += 1
        is_due = self._is_wanted and self._offered > self._due
        if not is_due or math.isinf(bound) or math.isinf(shared.standing.best):
            return None
        usual = effort / self._offered
        level, began = self._level(vertex, bound, usual), shared.watch.work
        with shared.watch.charging(shared.watch.statistics[NAME]):
            found = self._explore(relaxation, level)
        self.work += (work := shared.watch.work - began)
        if found is None or not (found.is_finished or found.path):
            self._pause()
            return None
        shared.watch.count(NAME)
        self._note(found, level - bound, work, usual)
        return self._remaining(vertex, relaxation.box, found, level, relaxation.master().in_costs)

    def _explore(self, relaxation: Relaxation, level: float) -> Exploration | None:
        parameters, master = self.parameters, relaxation.master()
        if self._searched:
            allowed = max(parameters.work, parameters.share * self._shared.effort.total)
            vertices = 1 + int(allowed * self._searched / self._recent_work)
        elif is_ill_scaled(master.model()):
            return None  # No duals confirm these bounds.
        else:
            vertices = parameters.trial
        return master.explore(level, vertices, parameters.leaves)

    def _level(self, vertex: Vertex, bound: float, usual_work: float) -> float:
        """A subtree grows about exponentially with the level, at the rate that searches show."""
        parameters, target = self.parameters, self._shared.standing.target
        if not (self._logarithms and self._searched):
            return vertex.bound + (target - vertex.bound) / 4
        step = self._rises / self._logarithms
        further = step * math.log(parameters.growth)
        first = parameters.first * usual_work * self._searched / self._recent_work
        level = max(bound + step * math.log(1 + first), vertex.bound + further)
        return target if level + further / 2 >= target else level

    def _remaining(
        self,
        vertex: Vertex,
        box: Box,
        found: Exploration,
        level: float,
        in_costs: Callable[[float], float],
    ) -> list[Vertex]:
        def part(side: Box, bound: float, depth: int) -> Vertex:
            child = vertex.child(side, self._shared.box, None)
            return replace(child, bound=max(vertex.bound, bound), depth=vertex.depth + depth)

        parts = [part(_along(box, way), in_costs(bound), len(way)) for way, bound in found.leaves]
        if found.is_finished:
            vertex.bound = level
            return [*parts, vertex]
        for depth, (column, below, up, is_second, bound) in enumerate(found.path, 1):
            sides = split(box, column, below, below + 1)
            parts.append(part(sides[not up], level if is_second else in_costs(bound), depth))
            box = sides[up]
        return [*parts, part(box, in_costs(found.path[-1][-1]), len(found.path))]

    def _note(self, found: Exploration, rise: float, work: float, usual_work: float) -> None:
        parameters, kept = self.parameters, self.parameters.memory
        self._searched = kept * self._searched + found.vertices
        self._leaves = kept * self._leaves + len(found.leaves)
        self._recent_work = kept * self._recent_work + work
        if found.is_finished or not found.leaves:
            self._logarithms = kept * self._logarithms + math.log(1 + found.vertices)
            self._rises = kept * self._rises + rise
        # A small search is mostly its set-up, so it says little of the speed.
        is_slow = found.vertices >= parameters.trial and (
            parameters.speed * self._recent_work > usual_work * self._searched
        )
        if is_slow or self._searched < parameters.spacing * (self._leaves - parameters.leaves / 4):
            self._pause()
        elif found.vertices >= parameters.trial:
            self._rest = max(kept * self._rest, parameters.start)

    def _pause(self) -> None:
        self._due = self._offered + int(self._rest)
        self._rest = self.parameters.longer * self._rest + 1
        self._searched = self._leaves = self._recent_work = 0.0


def _along(box: Box, path: Path) -> Box:
    lower, upper = box[0].copy(), box[1].copy()
    for column, below, up, _, _ in path:
        (lower if up else upper)[column] = below + up
    return lower, upper
