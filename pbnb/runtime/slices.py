"""A long solve that is paused and continued, a slice of work at a time.

HiGHS cannot return in the middle of a solve and carry on later. So the solve runs in a thread,
which waits inside a callback between slices. The caller waits during each slice. The two never
work at once, and a slice ends by counted work, so every run is the same.
"""

from __future__ import annotations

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
        self.is_done = False
        self._solve, self._run = solve, run
        self._thread: Background[None] | None = None
        self._go, self._back = threading.Semaphore(0), threading.Semaphore(0)
        self._is_running = False
        self._until = self._passed_on = 0.0
        #: The processor time of the solve's thread, when it last paused.
        self._seconds = 0.0

    def advance(self, work: float) -> None:
        """Go on to the first pulse after so much `work`, or to the solve's next `pause`.

        HiGHS can go for long without a pulse. If the run ends meanwhile, this raises `Interrupted`.
        """
        run, started, seconds = self._run, self._run.now(), self._seconds
        self._until, self._is_running = self.watch.work + work, True
        if self._thread is None:
            self._thread = Background(self._to_the_end)
        else:
            self._go.release()
        try:
            while not self._back.acquire(timeout=self.parameters.pulse_seconds):
                self._attend()
            self._is_running = False
        finally:
            spent = self.watch.work
            run.spend(spent - self._passed_on)
            run.thread_seconds += self._seconds - seconds
            run.highs_seconds += run.now() - started
            self._passed_on = spent
        if self.is_done:
            self._thread.wait(lambda: None, self.parameters.pulse_seconds)  # It raises any error.

    def pause(self) -> None:
        """End the slice now. This is for the solve's own thread to call."""
        if self.watch.halted:
            return
        self._seconds = time.thread_time()
        self._back.release()
        while not self._go.acquire(timeout=1.0):
            if not threading.main_thread().is_alive():
                self.watch.halted = True  # Python is waiting for this thread, in order to exit.
                return

    def close(self) -> None:
        """Have the solve end at its next pulse, and so free its memory."""
        self.watch.halted = True
        self._go.release()
        if self._thread is not None and not self._is_running:
            self._thread.join(self.parameters.closing_seconds)

    def _attend(self) -> None:
        run = self._run
        # A simulated clock stands still until the slice is over.
        if run.now is time.monotonic:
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
            self._back.release()
