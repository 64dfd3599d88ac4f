"""What every rank does for a solve, an evaluation and an estimate, from problem to answer."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pbnb.common import named
from pbnb.errors import InputError
from pbnb.formats.atomic import check_writable
from pbnb.lp.compiled import why_absent
from pbnb.modelling import Problem, data
from pbnb.options import FilePath, Options, checked_plan
from pbnb.result import Evaluation, Result
from pbnb.runtime.watch import Interrupted
from pbnb.transport.collective import on_root

if TYPE_CHECKING:
    from pbnb.analysis.estimate import Estimate
    from pbnb.analysis.frontier import Frontier
    from pbnb.launch.job import Job
    from pbnb.problem.model import Instance
    from pbnb.problem.sources.protocol import ScenarioSource
    from pbnb.transport.world import World

Plan = Mapping[str, float] | Result | Evaluation | FilePath
_MOST_POINTS = 200


def solve(job: Job, problem: Problem, options: Options) -> Result:
    from pbnb.engine.early_stop import setting_up, unsolved
    from pbnb.engine.solve import solve as search
    from pbnb.problem.views import ScenarioView

    world, control = job.world, job.control()
    options, start = _prepare(job, problem, options, options.start)
    problem, watch = sampled(problem, options), control.watch(options)
    try:
        with setting_up(world, watch):
            source = _own_scenarios(job, problem, options)
            instance = None if source else _instance(world, problem, options)
    except Interrupted:
        return unsolved(world, problem._known_count(), options, control, watch)
    view = None if instance is None else problem._own_view()
    if view is not None and start is not None:
        start = named.Plan(view.plan(start)).knowing(getattr(start, "learned", None))
    result = search(world, source or instance, options, control, start, view)
    if source is not None:
        result = ScenarioView(source.core).trimmed(result, source.core)
    if options.value_of_information:
        from pbnb.analysis.information import add_value_of_information

        result = add_value_of_information(world, instance, result, options, control)
    return result


def evaluate(
    job: Job, problem: Problem, plan: Plan, options: Options, duals: bool = False
) -> Evaluation:
    from pbnb.engine.early_stop import setting_up, unevaluated
    from pbnb.engine.evaluate import evaluate as evaluate_plan

    world, control = job.world, job.control()
    learned = getattr(options.start, "learned", None)
    options, values = _prepare(job, problem, options, plan)
    if learned is not None and values is not None:
        values = named.Plan(values).knowing(learned)
    problem = sampled(problem, options)
    try:
        with setting_up(world, control.watch(options)):
            instance = _instance(world, problem, options)
    except Interrupted:
        return unevaluated(world, problem._known_count(), values, control)
    view = None if instance is None else problem._own_view()
    options = replace(options, duals=duals or options.duals)
    if world.broadcast(view is not None and view.hides_plan):
        from pbnb.analysis.completion import evaluate_by_solving

        return evaluate_by_solving(world, instance, view, values, options, control)
    return evaluate_plan(world, instance, values, options, control, options.duals, view)


def estimate(
    job: Job, problem: Problem, plan: Plan | None, options: Options, **design: Any
) -> Estimate:
    from pbnb.analysis.intervals import estimate as replicate

    options, values = _prepare(job, problem, options, plan)
    return replicate(job.world, problem, options, job.control(), plan=values, **design)


def frontier(job: Job, problem: Problem, points: int, options: Options) -> Frontier:
    from pbnb.analysis.frontier import LEVEL, Frontier
    from pbnb.analysis.tracing import trace
    from pbnb.engine.early_stop import setting_up

    points = data.as_count(points, "points", least=2)
    if points > _MOST_POINTS:
        raise InputError(f"points must be at most {_MOST_POINTS:,}, not {points:,}")
    for name in ("cvar_weight", "checkpoint", "trace", "value_of_information", "duals"):
        if getattr(options, name):
            raise InputError(f"a frontier takes no {name}. Solve one of its points with that")
    world, control = job.world, job.control()
    options, start = _prepare(job, problem, options, options.start)
    level = LEVEL if options.cvar_level is None else options.cvar_level
    options, problem = replace(options, cvar_level=level), sampled(problem, options)
    try:
        with setting_up(world, control.watch(options)):
            instance = _instance(world, problem, replace(options, cvar_weight=1.0))
    except Interrupted:
        return Frontier(level, [], 0, 0.0, world.broadcast(time.monotonic() - control.started))
    view = None if instance is None else problem._own_view()
    return trace(world, instance, view, points, options, control, start)


def _instance(world: World, problem: Problem, options: Options) -> Instance | None:
    """Collectively return the engine's problem on rank 0, unless the options do not suit it."""

    def check() -> None:
        if options.cvar_weight:
            problem._refuse_if_restated("CVaR", allows_across=True)
        if options.value_of_information:
            problem._refuse_if_restated("the value of information")

    instance = problem._instance(world)
    on_root(world, check)
    return instance


def _own_scenarios(job: Job, problem: Problem, options: Options) -> ScenarioSource | None:
    """Return the source from which each rank makes its own scenarios, if that was asked for."""
    if not options.uses("own-scenarios"):
        return None
    if problem._supply is None or options.value_of_information or options.duals:
        if job.world.rank == 0:
            warnings.warn(
                "rank 0 holds all the scenarios: own-scenarios needs a sample or a function that "
                "builds them, and no duals or value of information",
                stacklevel=1,
            )
        return None
    from pbnb.engine.survey import spread

    return spread(job.world, problem._supply(job.world))


def _prepare(
    job: Job, problem: Problem, options: Options, plan: Any
) -> tuple[Options, dict[str, float] | None]:
    """Refuse what can be refused before any work. Return the options, and the plan on rank 0."""
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        raise InputError(f"problem must be a pbnb.Problem, such as pbnb.read returns, not {kind}")
    options = replace(options, ranks=job.world.size, start=None)

    def check_files() -> dict[str, float] | None:
        is_wanted = options.uses("compiled-simplex") and options.method != "extensive"
        if is_wanted and (cause := why_absent()):
            warnings.warn(cause, stacklevel=1)
        for path in filter(None, (options.checkpoint, options.trace)):
            check_writable(path)
        if isinstance(plan, str | os.PathLike):
            from pbnb.formats.plans import read_plan

            return read_plan(plan)
        return None if plan is None else checked_plan(plan, "plan")

    return options, on_root(job.world, check_files)


def sampled(problem: Problem, options: Options) -> Problem:
    """Return the problem, or the sample of it that the options ask for."""
    if options.sample is None:
        return problem
    return problem.sample(options.sample, options.seed, options.latin_hypercube)
