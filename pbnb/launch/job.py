"""Run one task on every rank: the launcher's, new local ones, or this process alone."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from pbnb.common.records import value_record
from pbnb.launch import membership
from pbnb.launch.environment import launcher
from pbnb.launch.signals import Interrupts, interruptible
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.engine.control import Control
    from pbnb.result import Progress

T = TypeVar("T")
Callback = Callable[["Progress"], bool | None]


@value_record
class Job:
    """What a task is given on each rank."""

    world: World
    #: The `time.monotonic` at which the time limit began.
    started: float
    interrupts: Interrupts
    callback: Callback | None = None

    def control(self) -> Control:
        """Collectively return a new search's link to the clock, the callback and the signals."""
        from pbnb.engine.control import Control

        # The root's clock rules: another rank may have been waiting for it for long.
        elapsed = self.world.broadcast(time.monotonic() - self.started)
        started = time.monotonic() - elapsed if self.world.rank else self.started
        control = Control(started, self.callback)
        self.interrupts.notify(control.interrupt)
        return control


def run(
    task: Callable[[Job], T], ranks: int | None, started: float, callback: Callback | None = None
) -> T:
    """Return the task's value. An exception is raised on all ranks, or else ends the job."""
    with interruptible() as interrupts:
        if ranks is not None and ranks > 1 and launcher() is None:
            from pbnb.launch.supervisor import supervise

            return supervise(task, ranks, started, interrupts, callback)
        world = membership.join()
        try:
            if ranks not in (None, world.size) and world.rank == 0:
                message = f"using the launcher's {world.size} ranks, not the {ranks} asked for"
                warnings.warn(message, stacklevel=3)
            return task(Job(world, started, interrupts, callback))
        except BaseException as error:
            membership.settle(error)
            raise
