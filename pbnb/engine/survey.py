"""Has each rank build its own scenarios, and tell the others only a summary of each."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pbnb.errors import InputError
from pbnb.options import Options
from pbnb.problem.core import Core
from pbnb.problem.sources.built import BuiltSource, Survey
from pbnb.problem.sources.scenario import BuiltScenario, Summary
from pbnb.roles.layout import Layout
from pbnb.runtime.watch import heeded
from pbnb.transport.collective import on_root, share
from pbnb.transport.world import World


def survey(
    world: World, first: Core, count: int, build: Callable[[int], BuiltScenario], options: Options
) -> BuiltSource:
    """Collectively return on every rank the source of the scenarios `build(0)`, `build(1)`, ...

    Every rank passes the same stage 1 and function. A scenario's home is the stage-2 solver that
    will first own it under `options`, so a search builds nothing twice unless it has replicas.
    """
    if count < 1:
        raise InputError("the problem has no scenarios")
    homes = Layout.choose(world.size, options).owners(np.zeros(count, dtype=np.int64))[0]
    kept: dict[int, BuiltScenario] = {}

    def build_own(rank: int) -> dict[int, Summary]:
        kept.update((at, build(at)) for at in heeded(np.flatnonzero(homes == rank).tolist()))
        return {at: Summary.of(scenario, first) for at, scenario in heeded(kept.items())}

    hands = share(world, build_own, range(world.size))

    def add_up() -> Survey:
        return Survey.of(first, [hands[rank][at] for at, rank in enumerate(homes.tolist())])

    return BuiltSource(first, build, world.broadcast(on_root(world, add_up)), homes, kept)
