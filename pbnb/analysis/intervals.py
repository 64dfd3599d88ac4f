"""Confidence intervals on the true optimum and on a plan's gap, by replication.

On average a sample's optimum is no worse than the true one, and so is any proven bound on it.
A plan's cost on scenarios that played no part in choosing it is an unbiased estimate of a cost no
better than the true optimum. Evaluating the plan on each replication's own sample pairs the two, so
that most of the noise cancels in the gap. Costs here are signed to be minimised.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from pbnb.analysis.estimate import Estimate
from pbnb.analysis.inner import Inner
from pbnb.common.arrays import Floats
from pbnb.engine.control import Control
from pbnb.errors import InputError
from pbnb.modelling import Problem, data
from pbnb.options import Options
from pbnb.problem.checks import check_instance
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution
from pbnb.problem.enlarging import with_certain_first_costs
from pbnb.problem.limits import check_sample_size
from pbnb.problem.model import Instance
from pbnb.runtime.watch import Interrupted
from pbnb.transport.collective import on_root
from pbnb.transport.memory import Alone
from pbnb.transport.world import World

T = TypeVar("T")
Interval = tuple[float, float] | tuple[None, None]

#: Each use of random numbers has its own stream, so no two samples are related.
_CHOOSING, _REPLICATING, _EVALUATING = range(3)
#: A Latin hypercube's draws depend on each other, so the error is estimated from independent
#: batches: at least this many.
_LEAST_BATCHES = 10
_STOPPED = "the run stopped before every sample was done"


@dataclass(frozen=True)
class _Replication:
    """One sample's proven bound and the plan's mean cost on it, or why either is missing."""

    bound: float | str
    planned: float | str


class _Study:
    """A plan, and the means to draw samples and to evaluate it on them, held by every rank."""

    def __init__(self, core: Core, law: Distribution, options: Options, inner: Inner) -> None:
        self._core, self._law, self._options, self._inner = core, law, options, inner
        self.plan: dict[str, float] = {}
        self._no_plan = _STOPPED
        self._value_at_risk = 0.0

    def choose(self, world: World, size: int, plan: Mapping[str, float] | None) -> None:
        """Fix the plan and, for CVaR, its value at risk, on a sample used for nothing else."""
        try:
            instance = self._draw(world, size, _CHOOSING, 0)
        except Interrupted:
            self.plan = dict(plan or {})
            return
        if plan is None:
            result = self._inner.solve(world, instance)
            if result.objective is None:
                self._no_plan = _failure(result.status)
                return
            plan, costs = result.first_stage, list(result.scenario_costs.values())
        else:
            evaluated = self._inner.evaluate(world, instance, plan)
            if evaluated.violations:
                raise InputError(f"the plan is not feasible: {'; '.join(evaluated.violations[:5])}")
            costs = [cost for cost in evaluated.scenario_costs.values() if cost is not None]
        self.plan = dict(plan)
        if costs:
            signed = self._core.sign * np.array(costs)
            self._value_at_risk = float(np.quantile(signed, self._inner.risk.level))

    def replicate(self, world: World, size: int, index: int) -> _Replication:
        try:
            instance = self._draw(world, size, _REPLICATING, index)
        except Interrupted:
            return _Replication(_STOPPED, _STOPPED)
        result = self._inner.solve(world, instance)
        bound = _failure(result.status) if result.bound is None else self._core.sign * result.bound
        costs = self._costs(world, instance)
        return _Replication(bound, costs if isinstance(costs, str) else float(costs.mean()))

    def evaluate(self, world: World, size: int, index: int) -> Floats | str:
        try:
            instance = self._draw(world, size, _EVALUATING, index)
        except Interrupted:
            return _STOPPED
        return self._costs(world, instance)

    def _costs(self, world: World, instance: Instance | None) -> Floats | str:
        """Return a cost for each scenario, whose expectation is at least the plan's objective."""
        if not self.plan:
            return self._no_plan
        if world.broadcast(self._inner.stopped()):
            return _STOPPED
        evaluated = self._inner.evaluate(world, instance, self.plan)
        if evaluated.status == "infeasible":
            return "the plan is infeasible in a sampled scenario, so its cost is infinite"
        if evaluated.objective is None:
            return _failure(evaluated.status)
        costs = self._core.sign * np.array(list(evaluated.scenario_costs.values()))
        # A sample's own CVaR errs low. With the threshold fixed beforehand it cannot.
        risk, threshold = self._inner.risk, self._value_at_risk
        tail = threshold + np.maximum(costs - threshold, 0) / (1 - risk.level)
        return np.asarray((1 - risk.weight) * costs + risk.weight * tail)

    def _draw(self, world: World, size: int, stream: int, index: int) -> Instance | None:
        """Return a sample on the root, or raise `Interrupted` on every rank."""

        def draw() -> Instance:
            entropy = np.random.SeedSequence(self._options.seed, spawn_key=(stream, index))
            seed = int(entropy.generate_state(1, np.uint64)[0])
            table = self._law.sample(size, seed, self._options.latin_hypercube)
            instance = Instance(self._core, table)
            check_instance(instance)
            return with_certain_first_costs(instance)

        # The first sample is always begun, so that a plan's faults are reported however late.
        if stream != _CHOOSING and world.broadcast(self._inner.stopped()):
            raise Interrupted
        with self._inner.setting_up(world):
            return on_root(world, draw)


def estimate(
    world: World,
    problem: Problem,
    options: Options,
    control: Control,
    *,
    replications: int,
    evaluation_sample: int,
    plan: Mapping[str, float] | None,
    confidence: float,
) -> Estimate:
    """Collectively estimate the true optimum, and the gap of `plan` or else of one found here."""
    if options.sample is None:
        raise InputError("an estimate needs sample, the number of scenarios in each replication")
    size = options.sample
    replications = data.as_count(replications, "replications", least=2)
    evaluation_sample = data.as_count(evaluation_sample, "evaluation_sample", least=2)
    if not 0.5 <= data.as_number(confidence, "confidence") < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1, not {confidence}")

    batches = min(evaluation_sample, max(replications, _LEAST_BATCHES))
    largest = max(size, -(-evaluation_sample // batches))
    check_sample_size(largest)
    inner, plan = Inner(options, control), world.broadcast(plan)

    def unknown() -> Estimate:
        return Estimate(
            confidence=float(confidence),
            optimum_low=None,
            optimum_high=None,
            objective=None,
            objective_margin=None,
            bound=None,
            bound_margin=None,
            absolute_gap=None,
            absolute_gap_high=None,
            first_stage=dict(plan or {}),
            notes=[_STOPPED],
            sample=size,
            replications=replications,
            evaluation_sample=evaluation_sample,
            latin_hypercube=options.latin_hypercube,
            seed=options.seed,
            ranks=world.size,
            wall_seconds=inner.seconds(),
        )

    try:
        with inner.setting_up(world):
            parts = problem._parts(world)
            on_root(world, lambda: problem._refuse_if_restated("an estimate"))
    except Interrupted:
        return cast(Estimate, world.broadcast(unknown()))
    core, law = world.broadcast(parts)
    check_sample_size(largest, len(law.positions))
    study = _Study(core, law, options, inner)
    study.choose(world, size, plan)
    done = _each(world, inner, replications, lambda ranks, k: study.replicate(ranks, size, k))
    sizes = [len(range(k, evaluation_sample, batches)) for k in range(batches)]
    evaluated = _each(world, inner, batches, lambda ranks, k: study.evaluate(ranks, sizes[k], k))

    notes: list[str] = []

    def interval(values: list[float | str] | list[Floats | str], level: float) -> Interval:
        # Leaving out the samples that failed would bias the rest.
        causes = [value for value in values if isinstance(value, str)]
        notes.extend(cause for cause in dict.fromkeys(causes) if cause not in notes)
        return (None, None) if causes else _mean_and_margin(np.hstack(values), level)

    # Each end of the optimum's interval may miss with half of the chance allowed.
    two_sided = (1 + confidence) / 2
    bound, bound_margin = interval([each.bound for each in done], two_sided)
    if options.latin_hypercube:
        evaluated = [
            each if isinstance(each, str) else each.mean(keepdims=True) for each in evaluated
        ]
    cost, cost_margin = interval(evaluated, two_sided)
    gap, gap_margin = interval([_gap(each) for each in done], confidence)
    if cost is None:
        gap = None
    ends = [_plus(bound, bound_margin, -1), _plus(cost, cost_margin, 1)]
    if ends[0] is not None and ends[1] is not None and ends[0] > ends[1]:
        # The limits cross, so one of them is wrong. It is not known which, so cover both.
        ends = [_plus(cost, cost_margin, -1), _plus(bound, bound_margin, 1)]
    low, high = [_signed(end, core) for end in ends][:: int(core.sign)]
    answer = replace(
        unknown(),
        optimum_low=low,
        optimum_high=high,
        objective=_signed(cost, core),
        objective_margin=cost_margin,
        bound=_signed(bound, core),
        bound_margin=bound_margin,
        absolute_gap=gap,
        absolute_gap_high=_plus(gap, gap_margin, 1),
        first_stage=study.plan,
        notes=notes,
    )
    return cast(Estimate, world.broadcast(answer))


def _each(world: World, inner: Inner, count: int, work: Callable[[World, int], T]) -> list[T]:
    """Give each rank its own samples while there are enough, and do the rest together."""
    dealt = count - count % world.size
    alone = world.broadcast(inner.deal(world, lambda index: work(Alone(), index), dealt))
    return [*alone, *(work(world, index) for index in range(dealt, count))]


def _mean_and_margin(values: ArrayLike, level: float) -> tuple[float, float]:
    """Return the mean, and the distance from it of Student's one-sided limit at `level`."""
    from scipy.special import stdtrit

    array = np.asarray(values)
    error = array.std(ddof=1) / np.sqrt(len(array))
    return float(array.mean()), float(stdtrit(len(array) - 1, level) * error)


def _gap(replication: _Replication) -> float | str:
    if isinstance(replication.planned, str):
        return replication.planned
    if isinstance(replication.bound, str):
        return replication.bound
    return max(0.0, replication.planned - replication.bound)


def _failure(status: str) -> str:
    return f"a sampled problem is {status}" if status in ("infeasible", "unbounded") else _STOPPED


def _plus(mean: float | None, margin: float | None, side: int) -> float | None:
    return None if mean is None or margin is None else mean + side * margin


def _signed(cost: float | None, core: Core) -> float | None:
    return None if cost is None else core.sign * cost + 0.0
