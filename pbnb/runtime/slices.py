"""A long solve that is paused and continued, a slice of work at a time.

HiGHS cannot return in the middle of a solve and carry on later. So the solve runs in a thread,
which waits inside a callback between slices. A slice ends by counted work, so every run is the
same if the caller waits for each.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable

from pbnb.common.records import record
from pbnb.runtime.background import Background
from pbnb.runtime.watch import Interrupted, Watch


@record
class SliceParameters:
    #: During a slice, the caller's thread pulses and looks at the clock this often.
    pulse_seconds: float = 0.002
    #: A paused solve gets this long to end. After that it ends unattended.
    closing_seconds: float = 0.1


class Slices:
    parameters = SliceParameters()

    def __init__(self, solve: Callable[[], None], run: Watch) -> None:
        """`solve` must use this object's `watch`, whose work is passed on to the `run`'s."""
        #: It has no clock and no limits. Its pulse ends the slice, once that is due.
        self.watch = Watch(now=lambda: 0.0, highs_options=run.highs_options)
        self.watch.pulse = self._pulse
        #: The work of the slices that have been waited for.
        self.work = 0.0
        self.is_in_slice = self.is_done = False
        self._solve, self._run = solve, run
        self._thread: Background[None] | None = None
        self._go, self._back = threading.Semaphore(0), threading.Event()
        self._until = 0.0
        #: The processor time of the solve's thread, when it last paused.
        self._seconds = self._seconds_passed_on = 0.0

    def is_busy(self) -> bool:
        """Say whether a slice that was left to itself is still going on."""
        return self.is_in_slice and not self._back.is_set()

    def begin(self, work: float) -> None:
        """Go on to the first pulse after so much `work`, or to the solve's next `pause`."""
        self._until, self.is_in_slice = self.watch.work + work, True
        self._back.clear()
        if self._thread is None:
            self._thread = Background(self._to_the_end)
        else:
            self._go.release()

    def wait(self, seconds: float = math.inf) -> bool:
        """Wait for the slice to end, for so many real seconds at most, and say whether it has.

        HiGHS can go for long without a pulse. If the run ends meanwhile, this raises `Interrupted`.
        """
        run, started = self._run, self._run.now()
        try:
            while not self._back.wait(self.parameters.pulse_seconds):
                # A simulated clock stands still until the slice is over.
                if run.now is time.monotonic:
                    self._attend()
                    if run.now() - started >= seconds:
                        return False
        finally:
            run.highs_seconds += run.now() - started
        self.is_in_slice = False
        run.spend(self.watch.work - self.work)
        run.thread_seconds += self._seconds - self._seconds_passed_on
        self.work, self._seconds_passed_on = self.watch.work, self._seconds
        if self.is_done and self._thread is not None:
            self._thread.wait(lambda: None, self.parameters.pulse_seconds)  # It raises any error.
        return True

    def pause(self) -> None:
        """End the slice now. This is for the solve's own thread to call."""
        if self.watch.halted:
            return
        self._seconds = time.thread_time()
        self._back.set()
        while not self._go.acquire(timeout=1.0):
            if not threading.main_thread().is_alive():
                self.watch.halted = True  # Python is waiting for this thread, in order to exit.
                return

    def close(self) -> None:
        """Have the solve end at its next pulse, and so free its memory."""
        self.watch.halted = True
        self._go.release()
        if self._thread is not None and not self.is_in_slice:
            self._thread.join(self.parameters.closing_seconds)

    def _attend(self) -> None:
        run = self._run
        run.pulse()
        if run.interrupted or run.halted or run.seconds_left() <= 0:
            self.close()
            raise Interrupted

    def _pulse(self) -> None:
        if self.watch.work >= self._until:
            self.pause()

    def _to_the_end(self) -> None:
        try:
            self._solve()
        except Interrupted:
            pass
        finally:
            self.is_done, self._seconds = True, time.thread_time()
            self._back.set()
