"""What foresight would be worth, and what planning for the mean would cost."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from pbnb.analysis.inner import Inner
from pbnb.engine.control import Control
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable
from pbnb.result import Result
from pbnb.transport.collective import on_root
from pbnb.transport.memory import Alone
from pbnb.transport.world import World

_STOPPED = "the run stopped before it was known"


def add_value_of_information(
    world: World, instance: Instance | None, result: Result, options: Options, control: Control
) -> Result:
    """Collectively return `result` with its four values of information. `instance` is rank 0's.

    Each is measured with the solve's own risk measure. One that is infinite, or for which no time
    is left, stays None, and rank 0 warns why.
    """
    inner = Inner(options, control)
    stopped = result.stop_reason in ("interrupted", "callback", "time_limit", "work_limit")
    if result.objective is None or stopped:
        cause = _STOPPED if result.objective is not None else "there is no plan to compare with"
        _warn(world, "the value of information", cause)
        return result
    mean_value_cost = _mean_value_cost(world, instance, inner)
    wait_and_see = _wait_and_see(world, instance, result, inner)
    if instance is not None and world.rank == 0:
        sign, objective = instance.core.sign, result.objective
        result = replace(
            result,
            wait_and_see=wait_and_see,
            mean_value_cost=mean_value_cost,
            vss=None if mean_value_cost is None else sign * (mean_value_cost - objective) + 0.0,
            # No scenario counts for more than under the plan, so only rounding goes below 0.
            evpi=None if wait_and_see is None else max(0.0, sign * (objective - wait_and_see)),
            wall_seconds=inner.seconds(),
        )
    shared: Result = world.broadcast(result)
    return shared


def _mean_value_cost(world: World, instance: Instance | None, inner: Inner) -> float | None:
    def plan_for_the_mean() -> Result:
        assert instance is not None
        return inner.solve_certain(Alone(), instance.mean_value())

    mean: Result = world.broadcast(on_root(world, plan_for_the_mean))
    if mean.status != "optimal":
        _warn(world, "mean_value_cost", _cause("the mean-value problem", mean.status))
        return None
    evaluated = inner.evaluate(world, instance, mean.first_stage)
    if evaluated.infeasible_scenarios:
        first, *others = evaluated.infeasible_scenarios
        more = f" and {len(others):,} more" if others else ""
        cause = f"the mean-value plan is infeasible in scenario {first}{more}, so vss is infinite"
        _warn(world, "mean_value_cost", cause)
    elif evaluated.objective is None:
        _warn(world, "mean_value_cost", _cause("the mean-value plan", evaluated.status))
    return evaluated.objective


def _wait_and_see(
    world: World, instance: Instance | None, result: Result, inner: Inner
) -> float | None:
    """Solve each scenario as a certainty, the ranks taking turns. Rank 0 gets their measure."""
    core = world.broadcast(instance and instance.core)
    total = world.broadcast(instance and instance.scenarios.probabilities.sum())
    hands = None
    if instance is not None and world.rank == 0:
        hands = [_every(instance.scenarios, rank, world.size) for rank in range(world.size)]
    own: ScenarioTable = world.scatter(hands)

    def foresee(index: int) -> tuple[str, float]:
        place = index // world.size
        if not own.probabilities[place]:
            return "optimal", 0.0
        if inner.stopped():
            return "unknown", np.nan
        # A sum of probabilities that is not quite 1 scales the recourse but not the first stage.
        certain = replace(own.only(place), probabilities=np.array([total]))
        best = inner.solve_certain(Alone(), Instance(core, certain))
        return best.status, np.nan if best.objective is None else core.sign * best.objective

    outcomes = inner.deal(world, foresee, result.scenarios)
    if instance is None or world.rank:
        return None
    table = instance.scenarios
    for name, (status, _) in zip(table.names, outcomes, strict=True):
        if status != "optimal":
            _warn(world, "wait_and_see", _cause(f"scenario {name}, taken alone,", status))
            return None
    costs = np.array([cost for _, cost in outcomes])
    if np.isclose(total, 1, rtol=1e-12, atol=0):
        # Within the gap, the plan itself may be the better answer to a scenario.
        planned = [core.sign * result.scenario_costs.get(name, np.nan) for name in table.names]
        costs = np.fmin(costs, planned)
    return float(core.sign * inner.risk.measure(costs, table.probabilities / total))


def _every(table: ScenarioTable, start: int, step: int) -> ScenarioTable:
    some = slice(start, None, step)
    return ScenarioTable(
        table.names[some], table.probabilities[some], table.positions, table.values[some]
    )


def _cause(subject: str, status: str) -> str:
    return f"{subject} is {status}" if status in ("infeasible", "unbounded") else _STOPPED


def _warn(world: World, what: str, cause: str) -> None:
    if world.rank == 0:
        warnings.warn(f"{what} is left out: {cause}", stacklevel=2)
