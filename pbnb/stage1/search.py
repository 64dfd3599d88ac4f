"""One stage-1 solver's search: its workers, taking turns around the shared state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.extensions import BranchingRule, Extension, Heuristic, Separator
from pbnb.runtime.work import array_work
from pbnb.stage1.cuts.own import own_separators
from pbnb.stage1.cuts.root import FirstCuts, RootPasses, root_passes
from pbnb.stage1.cuts.scenario_cuts import ScenarioCuts
from pbnb.stage1.descent.start import Hints
from pbnb.stage1.descent.worker import RootDescent
from pbnb.stage1.effort import Account
from pbnb.stage1.offered import OfferedPlans
from pbnb.stage1.plans.base import PlanWorker
from pbnb.stage1.plans.worker import GivenPlan, PlanSearch, plan_searches
from pbnb.stage1.rounds import Round, Routine
from pbnb.stage1.scheduler import URGENT, Offer, Scheduler, State, Worker
from pbnb.stage1.shared import SharedState
from pbnb.stage1.vertices.tools import TreeTools
from pbnb.stage1.vertices.worker import VertexWorker
from pbnb.tree.frontier import Frontier

#: The name under which a checkpoint holds what belongs to no worker.
_SHARED = "shared state"


@dataclass(eq=False)
class _Turn:
    worker: Worker
    offer: Offer
    routine: Routine[None]
    awaited: Round | None = None

    @property
    def ready(self) -> bool:
        return self.awaited is None or self.awaited.ready


class Search:
    def __init__(self, shared: SharedState, extensions: Sequence[Extension], turns: int) -> None:
        """So many `turns` may be in flight, of which all but one are the tree's."""
        self.shared = shared
        self.frontier = Frontier()
        separators = [each for each in extensions if isinstance(each, Separator)]
        separators += own_separators(shared)
        rules = [each for each in extensions if isinstance(each, BranchingRule)]
        self.tools = TreeTools(shared, self.frontier, rules, separators)
        self.tree = VertexWorker(self.tools, self._root_vertex_offer)
        heuristics = [each for each in extensions if isinstance(each, Heuristic)]
        self._workers: list[Worker] = [*plan_searches(shared, heuristics), self.tree]
        self.offered = OfferedPlans(shared)
        self._scheduler = Scheduler(shared.effort)
        self._most_turns = turns
        self._turns: list[_Turn] = []
        #: The tree takes turn after turn, without a new choice, until the effort reaches this.
        self._tree_until = 0.0
        self._root: RootDescent | None = None
        self._separations: list[RootPasses] = []
        #: Whether this solver is a scout, which holds no vertices; and then whether it is to seek
        #: plans, and whether the root's descent goes on.
        self.is_scout = self.seeks_plans = self.is_early = False
        #: A scout begins no turn once its rounds have taken this much effort.
        self.stage2_allowance = 0.0
        #: Whether other solvers are scouts.
        self.has_scouts = False
        self._is_wide = False

    def take_root(self, hints: Hints, saved: Mapping[str, State]) -> None:
        """Add the workers that only one solver has, and restore those of an earlier run."""
        shared, tools = self.shared, self.tools
        self._root = root = RootDescent(shared, hints, tools.master)
        self._is_wide = bool(hints.cases)
        first: list[Worker] = [root]
        if hints.plan is not None:
            first.insert(0, GivenPlan(shared, hints.plan))
        if shared.first.integer.any():
            self._separations = root_passes(shared, tools.separators, tools.master, self._entry)
        if tools.feasibility is not None and not root.is_wide():
            first.insert(0, FirstCuts(shared, tools.feasibility, tools.master))
        self._workers = [*first, *self._workers, *self._separations]
        if shared.can_tighten():
            self._workers.append(ScenarioCuts(shared, root))
        if not saved and not self._is_at_root():
            root.give_up()  # A checkpoint without the workers' state is past the root.
        self._restore(saved)

    def vertices_solved(self) -> int:
        """Count the root once any worker has begun on it, though it may never be branched on."""
        has_begun = self._root is not None and self.shared.effort.own_work > 0
        return max(self.frontier.started, int(has_begun))

    def scouts_wanted(self) -> int:
        """Return how many scouts the root has work for: one for its bound, and one for plans."""
        shared = self.shared
        # Plans on a wide stage 1 are sought on its core, which only this solver has.
        if self._root is None or self._is_wide or not shared.options.uses("scouts"):
            return 0
        has_integers = bool(shared.first.integer.any())
        is_descending = shared.focus is None or not has_integers
        can_seek = not shared.integer_recourse or shared.standing.plan is not None
        return (shared.errands.is_wanted and is_descending) + (has_integers and can_seek)

    def is_open(self) -> bool:
        if self.is_scout:
            return self.seeks_plans and self.shared.effort.waited <= self.stage2_allowance
        return self.frontier.is_open(self.shared.standing.target)

    def has_work(self) -> bool:
        ready = any(turn.ready for turn in self._turns)
        return ready or self._is_plan_due() or self._next() is not None

    def work(self) -> None:
        """Take one turn as far as it can go without stage 2."""
        watch, effort = self.shared.watch, self.shared.effort
        if self._is_plan_due():
            self._turns.insert(0, _Turn(self.offered, URGENT, self.offered.run(0.0)))
        turn = next((each for each in self._turns if each.ready), None) or self._begin_turn()
        effort.current, started = turn.worker.account, watch.work
        try:
            with watch.charging(watch.statistics[turn.worker.name]):
                watch.spend(array_work(15))
                turn.awaited = next(turn.routine)
        except StopIteration:
            self._turns.remove(turn)
        finally:
            effort.charge(effort.current, watch.work - started)

    def state(self) -> dict[str, State]:
        shared, weight = self.shared, self.shared.effort.weight
        if self._root is None:
            return {}
        states = {
            worker.name: worker.state()
            | {"effort": worker.account.effort / weight, "gain": worker.account.gain / weight}
            for worker in self._workers
        }
        states[_SHARED] = {
            "effort": shared.effort.total,
            "mean_bound": shared.mean.bound,
            "round_effort": shared.queries.round_effort,
            "visited": np.array(shared.queries.visited).reshape(-1, shared.problem.columns),
        }
        return states

    def aids(self) -> dict[str, State]:
        """Return the state of the workers that seek plans or cuts, for another search."""
        names = {each.name for each in self._workers if isinstance(each, PlanWorker | RootPasses)}
        return {name: state for name, state in self.state().items() if name in names}

    def _restore(self, saved: Mapping[str, State]) -> None:
        shared = self.shared
        if (state := saved.get(_SHARED)) is not None:
            shared.effort.total = float(state["effort"])
            shared.mean.bound = float(state.get("mean_bound", -math.inf))
            shared.queries.round_effort = float(state["round_effort"])
            shared.queries.visited.extend(state["visited"])
            shared.proposed.update(each.tobytes() for each in state["visited"])
        for worker in self._workers:
            if (state := saved.get(worker.name)) is not None:
                weight = shared.effort.weight
                worker.account = Account(state["effort"] * weight, state["gain"] * weight)
                try:
                    worker.restore(state)
                except KeyError:
                    worker.account = Account()  # The name was another kind of extension's.

    def _is_plan_due(self) -> bool:
        """A plan from the race may close the gap, so it does not wait for a turn to end."""
        is_offered = self.offered.offer() is not None
        return is_offered and all(turn.worker is not self.offered for turn in self._turns)

    def _begin_turn(self) -> _Turn:
        chosen, effort = self._next(), self.shared.effort
        assert chosen is not None
        worker, budget = chosen[0], self._scheduler.budget()
        if worker is self.tree and effort.total >= self._tree_until:
            self._tree_until = effort.total + budget
        self._turns.append(_Turn(*chosen, worker.run(budget)))
        return self._turns[-1]

    def _next(self) -> tuple[Worker, Offer] | None:
        shared, turns = self.shared, self._turns
        if len(turns) >= self._most_turns or not self.is_open():
            return None
        if shared.standing.bound >= shared.standing.target:
            return None
        tree = self.tree.offer()
        if tree is not None and shared.effort.total < self._tree_until:
            return self.tree, tree
        if other := next((turn for turn in turns if turn.worker is not self.tree), None):
            # Vertices fill the wait for another worker's round, but only up to their own share.
            if not self.frontier.started:
                return None
            chosen = self._scheduler.choose([(other.worker, other.offer), (self.tree, tree)])
            return chosen if chosen is not None and chosen[0] is self.tree else None
        workers = filter(self._is_own, self._workers)
        offers = [(each, tree if each is self.tree else each.offer()) for each in workers]
        if tree is None and self.frontier.started:
            # A tree that waits for stage 2 or for other solvers does not lose its share by that.
            offers.append((self.tree, Offer(0.0, self.tree.parameters.promise)))
        chosen = self._scheduler.choose(offers)
        return None if chosen is not None and chosen[0] is self.tree and tree is None else chosen

    def _is_own(self, worker: Worker) -> bool:
        """A scout also runs the other heuristics while the root's descent goes on."""
        if self.is_scout:
            return worker.suits_scouts or (self.is_early and isinstance(worker, PlanSearch))
        return not (self.has_scouts and worker.suits_scouts)

    def _is_at_root(self) -> bool:
        queue = self.frontier.queue
        return not self.frontier.started and len(queue) == 1 and not queue.best().depth

    def _entry(self) -> Offer | None:
        """Return the offer of starting on the tree: a dive, with a solve for each fraction."""
        shared, root = self.shared, self._root
        if not self._is_at_root() or (root is not None and not root.is_settled()):
            return None
        effort = 0.0
        if root is not None and (each := root.master_effort()):
            effort = each * np.count_nonzero(_is_fractional(shared.centre.point, shared))
        return Offer(effort, self.tree.parameters.promise)

    def _root_vertex_offer(self) -> Offer | None:
        if not all(separation.is_finished for separation in self._separations):
            return None
        entry = self._entry()
        return Offer(0.0, math.inf) if entry is not None and self._separations else entry


def _is_fractional(point: Floats, shared: SharedState) -> Flags:
    """A stabilised step is never exactly on a vertex of the LP, so small fractions are ignored."""
    return np.asarray(shared.first.integer & (np.abs(point - np.rint(point)) > 0.05))
