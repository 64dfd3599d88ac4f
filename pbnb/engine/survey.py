"""Has each rank build its own scenarios, and tell the others only a summary of each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pbnb.errors import InputError
from pbnb.options import Options
from pbnb.problem.checks import check_core, check_probabilities
from pbnb.problem.core import Core
from pbnb.problem.sources.built import BuiltSource, Survey
from pbnb.problem.sources.scenario import BuiltScenario, Summary
from pbnb.problem.sources.spread import SpreadSource
from pbnb.problem.sources.supply import Overview, Supply
from pbnb.roles.layout import Layout
from pbnb.roles.staffing import Staffing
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
    homes = Staffing.homes(Layout.choose(world.size, options), count, options)
    kept: dict[int, BuiltScenario] = {}

    def build_own(rank: int) -> dict[int, Summary]:
        kept.update((at, build(at)) for at in heeded(np.flatnonzero(homes == rank).tolist()))
        return {at: Summary.of(scenario, first) for at, scenario in heeded(kept.items())}

    hands = share(world, build_own, range(world.size))

    def add_up() -> Survey:
        return Survey.of(first, [hands[rank][at] for at, rank in enumerate(homes.tolist())])

    return BuiltSource(first, build, world.broadcast(on_root(world, add_up)), homes, kept)


def spread(world: World, supply: Supply) -> SpreadSource:
    """Collectively return on every rank the source of the scenarios that each can make."""
    homes = np.arange(supply.count) * min(world.size, supply.count) // supply.count

    def sum_up_own(rank: int) -> Overview:
        return Overview.of(supply, np.flatnonzero(homes == rank))

    hands = share(world, sum_up_own, range(homes[-1] + 1))

    def add_up() -> Overview:
        check_core(supply.core)
        summary = Overview.join(supply.core, hands)
        if (is_missing := np.isnan(summary.probabilities)).all():
            summary = replace(summary, probabilities=np.full(supply.count, 1 / supply.count))
        elif is_missing.any():
            name = summary.names[int(np.argmax(is_missing))]
            raise InputError(f"scenario {name} has no probability, though others have one")
        check_probabilities(summary.names, summary.probabilities)
        return summary

    return SpreadSource(supply, world.broadcast(on_root(world, add_up)), homes)
