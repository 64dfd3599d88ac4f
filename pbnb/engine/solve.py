"""From a problem to a result, on every rank of a world."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from pbnb.engine.accounts import Account
from pbnb.engine.conclusion import conclude, resolve_unbounded
from pbnb.engine.control import Control
from pbnb.engine.decomposed import run_roles
from pbnb.engine.early_stop import setting_up, unsolved
from pbnb.engine.evaluate import second_stage
from pbnb.engine.extensive import run_extensive
from pbnb.engine.methods import choose_method
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.pricing import price
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.result import Progress, Result
from pbnb.roles.host import Host
from pbnb.transport.collective import on_root
from pbnb.transport.world import World
from pbnb.watch import Interrupted, Watch


def solve(
    world: World,
    instance: Instance | None,
    options: Options,
    control: Control,
    start: Mapping[str, float] | None = None,
) -> Result:
    """Collectively solve the root's instance, and return the same result on every rank."""

    def set_up() -> Setup:
        assert instance is not None
        return Setup.of(instance, options, world.size, start).decomposed()

    def elapsed() -> float:
        return time.monotonic() - control.started

    def narrate(callback: Callable[[Progress], bool | None] | None) -> Narrator | None:
        return None if setup is None else Narrator(setup.prepared, world.size, elapsed, callback)

    watch = control.watch(options.time_limit)
    began = watch.now()
    try:
        with setting_up(world, watch):
            setup = on_root(world, set_up)
    except Interrupted:
        return unsolved(world, len(instance.scenarios) if instance else 0, options, control, watch)
    narrator = narrate(control.callback)
    # The root's clock rules: the others may have started later, or on another host.
    method, seconds_left = world.broadcast(setup and (choose_method(setup), watch.seconds_left()))
    watch.deadline = watch.now() + seconds_left
    verdict, host = _run(world, method, setup, watch, narrator)
    # With the tail alone, a scenario whose cost has no bound may not matter.
    doubtful = options.cvar_weight == 1 and method != "extensive"
    if doubtful and world.broadcast(verdict and verdict.reason == "unbounded"):
        method = "extensive"
        verdict, host = _run(world, method, setup, watch, narrator)
    if world.broadcast(verdict and verdict.reason == "unbounded"):
        silent = narrate(None)
        verdict = resolve_unbounded(
            _run(world, method, setup and setup.costless(), watch, silent)[0]
        )
    accounts = world.gather(Account.of(world.rank, host, watch, began))
    recourse = _recourse(world, setup, verdict) if options.second_stage else None
    result = None
    if setup is not None and verdict is not None and narrator is not None:
        result = replace(
            conclude(setup, method, verdict, narrator, accounts), second_stage=recourse
        )
    answer: Result = world.broadcast(result)
    return answer


def _run(
    world: World, method: str, setup: Setup | None, watch: Watch, narrator: Narrator | None
) -> tuple[Verdict | None, Host | None]:
    if method == "extensive":
        return run_extensive(world, setup, watch, narrator), None
    return run_roles(world, setup, watch, narrator)


def _recourse(
    world: World, setup: Setup | None, verdict: Verdict | None
) -> dict[str, dict[str, float]] | None:
    task = None
    if setup is not None and verdict is not None and verdict.allocation is not None:
        task = setup.parts, verdict.allocation
    if not world.broadcast(task is not None):
        return None
    prices = price(world, task, Watch(deadline=math.inf), solutions=True)
    return None if setup is None or prices is None else second_stage(setup, prices)
