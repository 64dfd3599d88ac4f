"""How long things take in a simulation: by measured time, by counted work, or at random."""

from __future__ import annotations

import math
import pickle
import random
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from pbnb.runtime.watch import Watch

#: On the work clock, the seconds charged for each step of a role and for each byte pickled.
STEP_SECONDS = 1e-5
BYTE_SECONDS = 5e-10
#: On the work clock, a message counts as the bytes of its arrays and this many more.
ENVELOPE_BYTES = 256
#: On the work clock, a solver lets the managers on its rank run this often.
PULSE_SECONDS = 1e-3


class Timing(ABC):
    @abstractmethod
    def spent(self, rank: int) -> float:
        """Return the seconds to charge a rank for what it has done since the last call."""

    @abstractmethod
    def pack(self, rank: int, message: object) -> tuple[bytes, float]:
        """Pickle a message that `rank` sends. Return it, and the seconds that it is under way."""

    def pulses(self, recorded: list[float], began: float, ended: float) -> Iterable[float]:
        """Return, in order, the moments in a solver's step at which the managers may run.

        `recorded` has the moments at which the step called `watch.pulse`.
        """
        return recorded

    def follow(self, watches: Sequence[Watch]) -> None:  # noqa: B027
        """Take note of each rank's watch."""

    def resume(self) -> None:  # noqa: B027
        """Take note that a rank is about to run, after a pause for the simulation's own work."""

    def stepped(self, rank: int) -> None:  # noqa: B027
        """Take note that one of a rank's roles has taken a step."""


class MeasuredTiming(Timing):
    """Charges the processor time really used, and a stated latency and bandwidth."""

    def __init__(self, latency: float, bandwidth: float, slowdown: Mapping[int, float]) -> None:
        self._latency = latency
        self._bandwidth = bandwidth
        self._slowdown = slowdown
        self._mark = time.thread_time()
        self._watches: Sequence[Watch] = ()
        self._charged_threads: defaultdict[int, float] = defaultdict(float)

    def follow(self, watches: Sequence[Watch]) -> None:
        self._watches = watches

    def spent(self, rank: int) -> float:
        before, self._mark = self._mark, time.thread_time()
        threads = self._watches[rank].thread_seconds if self._watches else 0.0
        waited, self._charged_threads[rank] = threads - self._charged_threads[rank], threads
        return (self._mark - before + waited) * self._slowdown.get(rank, 1.0)

    def pack(self, rank: int, message: object) -> tuple[bytes, float]:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        return data, self._latency + len(data) / self._bandwidth

    def resume(self) -> None:
        self._mark = time.thread_time()


class WorkTiming(Timing):
    """Charges a second for each work unit. Nothing is measured, so every run is the same."""

    def __init__(self, latency: float, bandwidth: float, slowdown: Mapping[int, float]) -> None:
        self._latency = latency
        self._bandwidth = bandwidth
        self._slowdown = slowdown
        self._watches: Sequence[Watch] = ()
        self._charged_work: defaultdict[int, float] = defaultdict(float)
        self._overhead: defaultdict[int, float] = defaultdict(float)

    def follow(self, watches: Sequence[Watch]) -> None:
        self._watches = watches

    def spent(self, rank: int) -> float:
        work = self._watches[rank].work if self._watches else 0.0
        gained, self._charged_work[rank] = work - self._charged_work[rank], work
        return (gained + self._overhead.pop(rank, 0.0)) * self._slowdown.get(rank, 1.0)

    def stepped(self, rank: int) -> None:
        self._overhead[rank] += STEP_SECONDS

    def pack(self, rank: int, message: object) -> tuple[bytes, float]:
        # Only arrays are counted. The length of the rest of a pickle depends on file names, on
        # the order of sets, and on which equal strings happen to be one object.
        size = ENVELOPE_BYTES

        def count(array: pickle.PickleBuffer) -> bool:
            nonlocal size
            size += array.raw().nbytes
            return True  # Keep the array inside the pickle.

        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL, buffer_callback=count)
        self._overhead[rank] += size * BYTE_SECONDS
        return data, self._latency + size / self._bandwidth

    def pulses(self, recorded: list[float], began: float, ended: float) -> Iterable[float]:
        # The recorded pulses are of no use here. This clock stands still until a solve reports
        # its work, and a solve on a background thread pulses by the wall clock.
        count = math.ceil((ended - began) / PULSE_SECONDS)
        return (began + each * PULSE_SECONDS for each in range(1, count))


class SeededTiming(Timing):
    """Draws every duration from a seed, over a range wide enough to reorder anything."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._work = 10 ** self._random.uniform(-4.5, -2)
        self._transit = 10 ** self._random.uniform(-5, -1.5)
        #: About how long a step and its message take.
        self.typical = self._work + self._transit / 4

    def spent(self, rank: int) -> float:
        return self._work * self._random.lognormvariate(0, 1)

    def pack(self, rank: int, message: object) -> tuple[bytes, float]:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        return data, self._transit * self._random.lognormvariate(0, 1.5)

    def pulses(self, recorded: list[float], began: float, ended: float) -> Iterable[float]:
        # The solves of a test problem are too short to pulse, so some pulses are drawn.
        count = self._random.choice((0, 0, 1, 3))
        return sorted([*recorded, *(self._random.uniform(began, ended) for _ in range(count))])
