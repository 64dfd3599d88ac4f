"""One audited search on a seeded schedule, and its resumption from a snapshot on other ranks."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

from oracle.audit import Auditor, check_solved, require
from oracle.reference import Reference
from pbnb.common.cuts import Cuts
from pbnb.common.techniques import TECHNIQUES
from pbnb.engine.persistence import to_arrays, to_snapshot
from pbnb.engine.setup import Setup
from pbnb.engine.simulate import SimulatedRun
from pbnb.options import Options
from pbnb.result import Result
from pbnb.roles.briefing import Briefing
from pbnb.roles.gatherer import Gatherer
from pbnb.roles.layout import Layout
from pbnb.roles.manager import Manager
from pbnb.roles.shifts import Shifts
from pbnb.roles.snapshot import Snapshot
from pbnb.roles.stage1_solver import Stage1Solver
from pbnb.transport.timing import SeededTiming
from pbnb.tree.stealing import Stealing

RANKS = (1, 2, 2, 3, 3, 4, 5, 6, 8, 13)


@dataclass(frozen=True, eq=False)
class Trial:
    result: Result
    setup: Setup
    auditor: Auditor
    snapshots: list[Snapshot]


class Shelf:
    """Keeps snapshots in memory, put together from their parts."""

    def __init__(self) -> None:
        self.snapshots: list[Snapshot] = []
        self._parts: list[Snapshot] = []

    def store(self, part: Snapshot, is_last: bool) -> None:
        self._parts.append(part)
        if is_last:
            parts, self._parts = self._parts, []
            vertices = [vertex for each in parts for vertex in each.search.vertices]
            cuts = Cuts.join([each.search.cuts for each in parts])
            bases = {piece: own for each in parts for piece, own in each.bases.items()}
            search = replace(part.search, vertices=vertices, cuts=cuts)
            self.snapshots.append(replace(part, search=search, bases=bases))


def random_layout(seed: int, bushy: bool = False) -> dict[str, Any]:
    """Return ranks, a number of stage-1 solvers, and a few techniques switched, as options.

    Rounding cuts close most tiny problems at the root. `bushy` usually disables them.
    """
    dice = random.Random(seed)
    ranks = dice.choice(RANKS)
    switched = dice.sample(sorted(TECHNIQUES), dice.choice([0, 0, 1, 3]))
    switched += ["rounding-cuts", "scenario-cuts"] * (bushy and dice.random() < 0.9)
    return {
        "ranks": ranks,
        "stage1_ranks": dice.choice([None, dice.randint(1, min(ranks, 6)), min(ranks, 3)]),
        "enable": [name for name in switched if not TECHNIQUES[name].default],
        "disable": [name for name in switched if TECHNIQUES[name].default],
    }


def options_for(reference: Reference, **settings: Any) -> Options:
    return Options(cvar_level=reference.level, cvar_weight=reference.weight, **settings)


def search(
    reference: Reference,
    seed: int,
    scale: float = 1.0,
    start: Mapping[str, float] | None = None,
    **settings: Any,
) -> Trial:
    """Search with costs `scale` times as large. `checkpoint_every` has snapshots taken."""
    options, instance = (
        _audited_options(reference, settings),
        reference.problem.times(scale).instance(),
    )
    setup = Setup.of(instance, options, options.ranks or 1, start)
    return _audited(setup, reference, seed, scale, "checkpoint_every" in settings)


def resume(
    trial: Trial, snapshot: Snapshot, reference: Reference, seed: int, **settings: Any
) -> Trial:
    """Carry on from a snapshot, by way of the arrays that a checkpoint holds."""
    options = _audited_options(reference, settings)
    setup = replace(
        trial.setup,
        layout=Layout.choose(options.ranks or 1, options),
        options=options,
        snapshot=to_snapshot(to_arrays(snapshot), trial.setup.partition),
        store=None,
    )
    resumed = _audited(setup, reference, seed, 1.0, "checkpoint_every" in settings)
    result, factor = resumed.result, setup.prepared.factor
    if snapshot.incumbent is not None and result.status != "unbounded":
        kept = result.objective is not None and result.objective / factor <= snapshot.incumbent.cost
        require(kept, "the resumed incumbent is worse than the saved one")
    if result.bound is not None and result.objective is not None:
        least = min(snapshot.bound, result.objective / factor)
        require(result.bound / factor >= least, "the resumed bound is worse than the saved one")
    return resumed


def survives(reference: Reference, seed: int) -> tuple[Trial, Trial]:
    """Search with snapshots at random moments, resume from one, and check both answers."""
    dice = random.Random(seed)
    gaps = dice.choices([0.0, 1e-4, 1e-4, 0.05], k=2)
    every = SeededTiming(seed).typical * 10 ** dice.uniform(1.3, 2.7)
    layouts = [random_layout(2 * seed + run, bushy=True) for run in range(2)]
    first = search(reference, seed, gap=gaps[0], checkpoint_every=every, **layouts[0])
    check_solved(first.result, reference, gaps[0])
    snapshot = dice.choice(first.snapshots[:-1] or first.snapshots)
    second = resume(first, snapshot, reference, seed + 1, gap=gaps[1], **layouts[1])
    check_solved(second.result, reference, gaps[1])
    return first, second


def _audited_options(reference: Reference, settings: dict[str, Any]) -> Options:
    """The extensive form would cut the tree's audit short, so it races only if that is enabled."""
    method = None if "extensive-race" in settings.get("enable", ()) else "tree"
    return options_for(reference, **{"method": method, **settings})


@contextmanager
def _as_if_larger(seed: int) -> Iterator[None]:
    """Shrink the amounts of work that prompt a message, by up to a thousand times.

    Otherwise a problem this small would see no partial answers, no loans and few reports.
    """
    share = 10 ** random.Random(seed).uniform(-3, 0)
    amounts: dict[Any, tuple[str, ...]] = {
        Manager: ("least_work", "least_loan"),
        Stage1Solver: ("report", "share"),
        Stealing: ("rebalance_work", "scout_work"),
        Gatherer: ("slow_answer",),
        Shifts: ("settling",),
        Briefing: ("least",),
    }
    with ExitStack() as stack:
        for owner, names in amounts.items():
            smaller = {name: share * getattr(owner.parameters, name) for name in names}
            stack.enter_context(
                patch.object(owner, "parameters", replace(owner.parameters, **smaller))
            )
        yield


def _audited(setup: Setup, reference: Reference, seed: int, scale: float, saves: bool) -> Trial:
    shelf = Shelf()
    setup.store, snapshots = shelf.store if saves else None, shelf.snapshots
    run = SimulatedRun(lambda: setup, setup.layout.ranks, SeededTiming(seed))
    auditor = Auditor(run, reference, scale)
    with _as_if_larger(seed):
        result = run.result(auditor)
    for snapshot in snapshots:
        auditor.check_snapshot(snapshot)
    return Trial(result, setup, auditor, snapshots)
