"""What the caller can do to a run from outside: watch it, and stop it."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable

from pbnb.options import Options
from pbnb.result import Progress
from pbnb.runtime.watch import Watch


class Control:
    def __init__(
        self, started: float, callback: Callable[[Progress], bool | None] | None = None
    ) -> None:
        """`started` is when the time limit began, by `time.monotonic`."""
        self.started = started
        self.callback = callback
        self.interrupted = False
        self._watches: weakref.WeakSet[Watch] = weakref.WeakSet()

    def interrupt(self) -> None:
        """End the run soon, with the best result so far. Safe in a signal handler."""
        self.interrupted = True
        for watch in list(self._watches):
            watch.interrupted = True

    def watch(self, options: Options) -> Watch:
        watch = watch_for(options, self.started)
        self._watches.add(watch)
        watch.interrupted = self.interrupted
        return watch


def watch_for(options: Options, started: float, **clock: Callable[[], float]) -> Watch:
    """Return a watch with the user's limits, for a run that `started` then."""
    return Watch(
        deadline=math.inf if options.time_limit is None else started + options.time_limit,
        work_limit=math.inf if options.work_limit is None else options.work_limit,
        highs_options=options.highs_options,
        **clock,
    )
