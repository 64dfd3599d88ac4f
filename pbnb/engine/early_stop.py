"""Holds set-up to the time limit and to signals, and reports a run that ended during it."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pbnb.engine.accounts import Account, statistics, timeline
from pbnb.engine.control import Control
from pbnb.formats.atomic import write_text
from pbnb.options import Options
from pbnb.result import Evaluation, Progress, Result
from pbnb.runtime.watch import Interrupted, Watch, heeding
from pbnb.transport.world import World

#: A stage of set-up always gets this long. A small problem thus has its faults reported and its
#: checkpoint read, however short the limit.
LEAST_SECONDS = 0.5
_LISTENING_SECONDS = 0.01


@contextmanager
def setting_up(world: World, watch: Watch) -> Iterator[None]:
    """Collectively make `heed` raise `Interrupted` once `watch` has stopped.

    On several ranks, whatever calls `heed` must run inside `share` or `on_root`, which raise on
    every rank what one has raised.
    """
    next_look, told = watch.now() + LEAST_SECONDS, False

    def check() -> None:
        nonlocal next_look, told
        if watch.now() < next_look:
            return
        # A signal may reach one rank only, and the others would work on for long.
        if world.receive() is not None:
            watch.interrupted = told = True
        if watch.interrupted and not told:
            told = True
            for rank in set(range(world.size)) - {world.rank}:
                world.send(rank, "stop")
        watch.check()
        next_look = watch.now() + _LISTENING_SECONDS

    try:
        with heeding(check):
            yield
    except Interrupted:
        world.drain()
        raise
    world.drain()


def unsolved(
    world: World, scenarios: int, options: Options, control: Control, watch: Watch
) -> Result:
    """Collectively return the result of a solve that ended in set-up, by the root's count."""
    interrupted = any(world.gather(watch.interrupted))
    accounts = world.gather(Account(world.rank, 0.0, 0.0, 0.0, _peak_memory(watch)))
    result = None
    if world.rank == 0:
        last = Progress(time.monotonic() - control.started, None, None, None, 0, 0, 0, 0.0)
        if control.callback is not None:
            control.callback(last)
        if options.trace is not None:
            write_text(options.trace, timeline(accounts, simulated=False))
        result = Result(
            status="unknown",
            stop_reason="interrupted" if interrupted else "time_limit",
            objective=None,
            bound=None,
            gap=None,
            first_stage={},
            method=options.method or "none",
            scenarios=scenarios,
            ranks=world.size,
            wall_seconds=last.seconds,
            statistics=statistics(accounts),
            history=[last],
        )
    answer: Result = world.broadcast(result)
    return answer


def unevaluated(
    world: World, scenarios: int, plan: Mapping[str, float] | None, control: Control
) -> Evaluation:
    """Collectively return the evaluation of the root's plan, when the run ended in set-up."""
    evaluation = Evaluation(
        status="unknown",
        objective=None,
        first_stage=dict(plan or {}),
        scenario_costs={},
        infeasible_scenarios=[],
        violations=[],
        scenarios=scenarios,
        ranks=world.size,
        wall_seconds=time.monotonic() - control.started,
    )
    answer: Evaluation = world.broadcast(evaluation)
    return answer


def _peak_memory(watch: Watch) -> int:
    return Account.of(0, None, watch, watch.now()).peak_memory_bytes
