"""Traces the frontier between the mean and CVaR, each solve starting from the one before.

Every plan's objective is linear in the weight, so the optimum is concave in it. The bounds at two
weights thus give one at each weight between them, and a known plan that meets it needs no solve.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pbnb.analysis.frontier import Frontier, Point
from pbnb.common.named import Plan
from pbnb.common.records import record
from pbnb.engine.control import Control
from pbnb.engine.solve import solve
from pbnb.options import Options
from pbnb.problem.gap import Gap, zero_of
from pbnb.problem.model import Instance
from pbnb.problem.profile import CostProfile
from pbnb.problem.risk import Risk
from pbnb.problem.views import View
from pbnb.result import Result
from pbnb.transport.world import World


@record
class _Known:
    """A plan, with its mean and its CVaR signed to be minimised."""

    plan: Plan
    mean: float
    cvar: float

    def cost(self, weight: float) -> float:
        return (1 - weight) * self.mean + weight * self.cvar


def trace(
    world: World,
    instance: Instance | None,
    view: View | None,
    count: int,
    options: Options,
    control: Control,
    start: Mapping[str, float] | None,
) -> Frontier:
    """Collectively return the frontier of the root's problem. Limits hold for all of it."""
    tracer = None if instance is None else _Tracer(instance, count, options, start)
    spent = 0.0
    while (weight := world.broadcast(tracer and tracer.next_weight())) is not None:
        left = None if options.work_limit is None else max(options.work_limit - spent, 0.0)
        own = replace(options, cvar_weight=weight, work_limit=left)
        plan = None if tracer is None else tracer.start(weight)
        result = solve(world, instance, own, control, plan, view)
        spent += result.statistics.get("work", 0.0)
        if tracer is not None:
            tracer.take(weight, result)
    seconds = time.monotonic() - control.started
    answer: Frontier = world.broadcast(tracer and tracer.frontier(spent, seconds))
    return answer


class _Tracer:
    def __init__(
        self, instance: Instance, count: int, options: Options, start: Mapping[str, float] | None
    ) -> None:
        assert options.cvar_level is not None
        self._instance, self._level, self._start = instance, options.cvar_level, start
        profile = CostProfile.of(instance)
        self._gap, self._constant = Gap(options.gap, zero_of(profile)), profile.constant
        self._weights = np.linspace(0.0, 1.0, count).tolist()
        self._known: list[_Known] = []
        self._results: dict[float, Result] = {}
        self._latest: Result | None = None

    def next_weight(self) -> float | None:
        """Take the ends first, and then the middle of the longest run of open weights."""
        if self._latest and self._latest.stop_reason not in ("gap", "unbounded", "numerical"):
            return None
        runs: list[list[float]] = [[]]
        for weight in self._weights:
            if weight in self._results or self._point(weight).status == "optimal":
                runs.append([])
            else:
                runs[-1].append(weight)
        # The mean goes first, since it may average its cuts, and the others cannot use those.
        ends = [weight for weight in (0.0, 1.0) if weight not in self._results]
        longest = max(runs, key=len)
        return ends[0] if ends else longest[len(longest) // 2] if longest else None

    def start(self, weight: float) -> Mapping[str, float] | None:
        """Return the best plan so far for this weight, with all that the latest solve knew."""
        if not self._known or self._latest is None:
            return self._start
        best = min(self._known, key=lambda known: known.cost(weight)).plan
        learned = getattr(self._latest.first_stage, "learned", None)
        if learned is not None and best.learned is not None:
            learned = replace(learned, plan=best.learned.plan, evaluated=best.learned.evaluated)
        return Plan(best).knowing(learned)

    def take(self, weight: float, result: Result) -> None:
        self._results[weight] = self._latest = result
        if result.objective is None or not isinstance(result.first_stage, Plan):
            return
        core, chances = self._instance.core, self._instance.scenarios.probabilities
        costs = core.sign * np.array(list(result.scenario_costs.values()))
        # Probabilities are used as written, so only what varies is weighted by them.
        first = core.cost[: len(result.first_stage)] @ np.array(list(result.first_stage.values()))
        certain = core.sign * float(first + self._constant)
        mean = certain + float(chances @ (costs - certain))
        cvar = Risk(self._level, 1.0).measure(costs, chances)
        self._known.append(_Known(result.first_stage, mean, cvar))

    def frontier(self, work: float, seconds: float) -> Frontier:
        points = [self._point(weight) for weight in self._weights]
        return Frontier(self._level, points, len(self._results), work, seconds)

    def _point(self, weight: float) -> Point:
        sign, own = self._instance.core.sign, self._results.get(weight)
        statuses = {result.status for result in self._results.values()}
        if not self._known or (own is not None and own.status == "unbounded"):
            status = "infeasible" if "infeasible" in statuses else own.status if own else "unknown"
            return Point(weight, status, None, None, None, None, None, {})
        # Of the plans that are as good, an end takes the one that is best by the other measure.
        best = min(self._known, key=lambda known: (known.cost(weight), known.cost(0.5)))
        cost = best.cost(weight)
        bound = min(self._bound(weight), cost)
        is_bounded = math.isfinite(bound)
        return Point(
            weight,
            "optimal" if self._gap.is_closed(cost, bound) else "feasible",
            sign * cost,
            sign * bound if is_bounded else None,
            self._gap.between(cost, bound) if is_bounded else None,
            sign * best.mean,
            sign * best.cvar,
            dict(best.plan),
        )

    def _bound(self, weight: float) -> float:
        sign = self._instance.core.sign
        proven = {
            at: sign * own.bound for at, own in self._results.items() if own.bound is not None
        }
        chords = [
            ((high - weight) * proven[low] + (weight - low) * proven[high]) / (high - low)
            for low in proven
            for high in proven
            if low < weight < high
        ]
        return max([proven.get(weight, -math.inf), *chords])
