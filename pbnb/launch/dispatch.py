"""Run one task on every rank: the launcher's, new local ones, or this process alone."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TypeVar

from pbnb.launch import membership
from pbnb.launch.environment import launcher
from pbnb.launch.job import Callback, Job
from pbnb.launch.signals import interruptible

T = TypeVar("T")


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
