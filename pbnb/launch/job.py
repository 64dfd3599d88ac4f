"""What a task is given on each rank."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from pbnb.common.records import value_record
from pbnb.launch.signals import Interrupts
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.engine.control import Control
    from pbnb.result import Progress

Callback = Callable[["Progress"], bool | None]


@value_record
class Job:
    """The ranks, the clock and the signals of one run."""

    world: World
    #: The `time.monotonic` at which the time limit began.
    started: float
    interrupts: Interrupts
    callback: Callback | None = None

    def control(self) -> Control:
        """Collectively return a new search's link to the clock, the callback and the signals."""
        from pbnb.engine.control import Control

        # Every rank takes the root's elapsed time, since another may have started long before it.
        elapsed = self.world.broadcast(time.monotonic() - self.started)
        started = time.monotonic() - elapsed if self.world.rank else self.started
        control = Control(started, self.callback)
        self.interrupts.notify(control.interrupt)
        return control
