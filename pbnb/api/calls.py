"""Solve, evaluate and estimate from Python: alone, on local ranks, or under mpiexec."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from pbnb.analysis.estimate import CONFIDENCE, EVALUATION_SAMPLE, REPLICATIONS, Estimate
from pbnb.analysis.frontier import POINTS, Frontier
from pbnb.api import tasks
from pbnb.api.progress import display
from pbnb.errors import InputError
from pbnb.launch import dispatch, membership
from pbnb.launch.job import Callback
from pbnb.options import FilePath, Options, combine
from pbnb.runtime.statistics import table

if TYPE_CHECKING:
    from pbnb.modelling import Problem
    from pbnb.result import Evaluation, Progress, Result

T = TypeVar("T")


def solve(
    problem: Problem,
    options: Options | None = None,
    *,
    callback: Callable[[Progress], bool | None] | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Result:
    """Return the best plan, with a bound on how much better any plan could do.

    Any field of `Options` may be given by keyword. `callback` is shown the search as it goes, and
    stops it by returning True. Ctrl-C, SIGTERM and SIGUSR1 stop it too, with the best result so
    far. Under mpiexec or srun every rank must make this call, and all get the same result.
    With `progress`, it prints the table that the command line shows.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")
    with display(shown=bool(progress) and is_root()) as show:

        def both(now: Progress) -> bool | None:
            assert show is not None
            show(now)
            return None if callback is None else callback(now)

        task = partial(tasks.solve, problem=problem)
        result = _run(task, options, overrides, callback if show is None else both)
    if overrides.get("statistics", options is not None and options.statistics) and is_root():
        print(table(result.statistics))
    return result


def evaluate(
    problem: Problem,
    plan: Mapping[str, float] | Result | Evaluation | FilePath,
    options: Options | None = None,
    *,
    duals: bool = False,
    **overrides: Any,
) -> Evaluation:
    """Return a plan's cost in each scenario, and name those in which it is infeasible.

    The plan is values by column name, an earlier result, or the name of a result file. With
    `duals`, the evaluation has the recourse's duals and the reduced costs of both stages.
    """
    if plan is None:
        raise InputError("plan must map column names to values, but is None")
    return _run(
        partial(tasks.evaluate, problem=problem, plan=plan, duals=duals), options, overrides
    )


def estimate(
    problem: Problem,
    options: Options | None = None,
    *,
    replications: int = REPLICATIONS,
    evaluation_sample: int = EVALUATION_SAMPLE,
    plan: Mapping[str, float] | Result | Evaluation | FilePath | None = None,
    confidence: float = CONFIDENCE,
    **overrides: Any,
) -> Estimate:
    """Return confidence intervals on the true optimum and on a plan's gap.

    Each replication solves a fresh draw of `sample` scenarios, which must be given. The plan,
    which pbnb finds unless one is given, is evaluated on `evaluation_sample` others.
    """
    task = partial(
        tasks.estimate,
        problem=problem,
        plan=plan,
        replications=replications,
        evaluation_sample=evaluation_sample,
        confidence=confidence,
    )
    return _run(task, options, overrides)


def frontier(
    problem: Problem, options: Options | None = None, *, points: int = POINTS, **overrides: Any
) -> Frontier:
    """Return the best plan for each of so many weights on CVaR, from 0 to 1, at `cvar_level`."""
    return _run(partial(tasks.frontier, problem=problem, points=points), options, overrides)


def is_root() -> bool:
    """Say whether this is the one process that should print and write: rank 0, or the only one."""
    return membership.rank() == 0


def _run(
    task: Callable[..., T],
    options: Options | None,
    overrides: Mapping[str, Any],
    callback: Callback | None = None,
) -> T:
    started = time.monotonic()
    membership.end_job_on_uncaught_error()
    options = combine(options, overrides)
    return dispatch.run(partial(task, options=options), options.ranks, started, callback)
