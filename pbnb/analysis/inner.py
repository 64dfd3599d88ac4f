"""The solves and evaluations that an analysis makes on its own account."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TypeVar

from pbnb.engine.control import Control
from pbnb.engine.early_stop import setting_up
from pbnb.engine.evaluate import evaluate
from pbnb.engine.solve import solve
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.risk import Risk
from pbnb.result import Evaluation, Result
from pbnb.runtime.watch import Watch
from pbnb.transport.collective import share
from pbnb.transport.world import World

T = TypeVar("T")


class _Unwatched(Control):
    """Shares a control's clock and signals, but not its callback."""

    def __init__(self, control: Control) -> None:
        super().__init__(control.started)
        self._control = control

    def watch(self, options: Options) -> Watch:
        return self._control.watch(options)


class Inner:
    """Runs that obey the user's clock and signals, but write no file and report no progress."""

    def __init__(self, options: Options, control: Control) -> None:
        self.risk = Risk(options.cvar_level or 0.0, options.cvar_weight)
        self._outer, self._control = control, _Unwatched(control)
        self._watch = control.watch(options)
        self._options = replace(
            options,
            ranks=None,
            stage1_ranks=None,
            start=None,
            second_stage=False,
            duals=False,
            checkpoint=None,
            resume=False,
            trace=None,
        )

    def stopped(self) -> bool:
        """Say whether this rank has met the time limit or a signal."""
        return self._watch.stopped()

    def setting_up(self, world: World) -> AbstractContextManager[None]:
        """Collectively hold the building of a problem to the user's clock and signals."""
        return setting_up(world, self._watch)

    def seconds(self) -> float:
        return time.monotonic() - self._outer.started

    def deal(self, world: World, work: Callable[[int], T], count: int) -> list[T]:
        """Have each rank do its own items alone, and give the root every result in order."""
        told = False

        def attend(index: int) -> T:
            nonlocal told
            if world.receive() is not None:
                told = True
                self._outer.interrupt()
            value = work(index)
            # A signal may reach one rank only, and the others would work on for long.
            if self._outer.interrupted and not told:
                told = True
                for rank in set(range(world.size)) - {world.rank}:
                    world.send(rank, "stop")
            return value

        values = share(world, attend, range(count))
        world.drain()
        return values

    def solve(self, world: World, instance: Instance | None) -> Result:
        return solve(world, instance, self._options, self._control)

    def solve_certain(self, world: World, instance: Instance) -> Result:
        """Solve a problem of one scenario, which has no risk and gains nothing from Benders."""
        options = replace(
            self._options, method="extensive", cvar_level=None, cvar_weight=0.0, extensions=()
        )
        return solve(world, instance, options, self._control)

    def evaluate(
        self, world: World, instance: Instance | None, plan: Mapping[str, float]
    ) -> Evaluation:
        return evaluate(world, instance, plan, self._options, self._control)
