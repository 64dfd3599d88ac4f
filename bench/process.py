"""Run one command under a time limit and a memory cap, and measure its whole process tree."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

ROOT = Path(__file__).resolve().parent.parent
POLL_SECONDS = 0.25
#: A run shared the machine if other processes used more than this much of a core meanwhile.
SHARED_CORES = 0.1
#: CPU accounting comes in ticks, so less than this says nothing about a short run.
SHARED_SECONDS = 0.1
#: A run that is charged by CPU seconds is given up after this many times its limit on the clock.
PATIENCE = 40

Ending = Literal["exited", "time", "memory", "stalled"]


@dataclass(frozen=True)
class Usage:
    """What a process and all its descendants used."""

    wall_seconds: float
    cpu_seconds: float
    #: The CPU seconds of the busiest thread: no quiet machine could have finished sooner.
    thread_seconds: float
    #: The CPU seconds of every other process on the machine during the run.
    other_cpu_seconds: float
    peak_memory_bytes: int
    #: The CPU seconds that a hypervisor withheld from the whole machine. No clock allows for them.
    stolen_seconds: float = 0.0

    @property
    def shared(self) -> bool:
        return self.other_cpu_seconds > max(SHARED_CORES * self.wall_seconds, SHARED_SECONDS)

    @property
    def undisturbed_seconds(self) -> float:
        """The clock, or the busiest thread's CPU seconds if the machine was shared."""
        return min(self.wall_seconds, self.thread_seconds) if self.shared else self.wall_seconds


@dataclass(frozen=True)
class Measurement:
    ending: Ending
    exit_status: int
    usage: Usage


def environment() -> dict[str, str]:
    """Return an environment with this checkout, this Python's `mpiexec` and one BLAS thread."""
    variables = dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    # An installed package starts from bytecode, as the peers do, and so must the checkout.
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    for name, first in [("PATH", sysconfig.get_path("scripts")), ("PYTHONPATH", str(ROOT))]:
        variables[name] = os.pathsep.join(filter(None, [first, variables.get(name)]))
    return variables


def measure(
    command: Sequence[str],
    log: Path,
    limit: float,
    memory: int,
    by_cpu: bool = False,
    cancel: threading.Event | None = None,
) -> Measurement:
    """Run `command` to its end, to `limit` seconds or to `memory` resident bytes in all.

    With `by_cpu` the limit is on `undisturbed_seconds`, so a busy machine does not shorten it.
    Another thread may set `cancel`, which ends the run and raises `CancelledError` here.
    """
    with log.open("wb") as output:
        tree = _Tree(command, output.fileno(), memory)
    ending: Ending = "exited"
    try:
        left = limit
        while ending == "exited" and not tree.ended.wait(min(POLL_SECONDS, max(left, 0.01))):
            if cancel is not None and cancel.is_set():
                raise CancelledError
            tree.poll()
            usage = tree.usage()
            left = limit - (usage.undisturbed_seconds if by_cpu else usage.wall_seconds)
            if usage.peak_memory_bytes > memory:
                ending = "memory"
            elif left <= 0:
                ending = "time"
            elif usage.wall_seconds > PATIENCE * limit:
                ending = "stalled"
        usage = tree.usage()
    finally:
        tree.kill()
    return Measurement(ending, tree.child.returncode, usage)


class _Tree:
    """A child and its descendants, each remembered so that none outlives the run."""

    def __init__(self, command: Sequence[str], output: int, memory: int) -> None:
        self.machine_before = _machine_seconds()
        self.stolen_before = _stolen_seconds()
        self.started = time.monotonic()
        self.child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment()
        )
        self.root = psutil.Process(self.child.pid)
        if sys.platform == "linux":
            # Polling enforces the cap. This only stops one huge allocation between two polls.
            with contextlib.suppress(psutil.Error, OSError, ValueError):
                self.root.rlimit(psutil.RLIMIT_DATA, (2 * memory + 2**30,) * 2)
        self.seconds = {self.root: 0.0}
        self.reaped_seconds = 0.0
        self.thread_seconds = 0.0
        self.peak = 0
        self.finished = 0.0
        self.ended = threading.Event()
        threading.Thread(target=self._reap, daemon=True).start()

    def _reap(self) -> None:
        _, status, resources = os.wait4(self.child.pid, 0)
        self.finished = time.monotonic()
        self.child.returncode = os.waitstatus_to_exitcode(status)
        self.reaped_seconds = resources.ru_utime + resources.ru_stime
        self.ended.set()

    def _find_descendants(self) -> None:
        with contextlib.suppress(psutil.Error):
            for process in self.root.children(recursive=True):
                self.seconds.setdefault(process, 0.0)

    def poll(self) -> None:
        self._find_descendants()
        resident = 0
        for process in self.seconds:
            with contextlib.suppress(psutil.Error):
                threads = [each.user_time + each.system_time for each in process.threads()]
                self.thread_seconds = max([self.thread_seconds, *threads])
                self.seconds[process] = sum(process.cpu_times()[:2])
                resident += process.memory_info().rss
        self.peak = max(self.peak, resident)

    def usage(self) -> Usage:
        wall = (self.finished if self.ended.is_set() else time.monotonic()) - self.started
        polled = sum(self.seconds.values())
        cpu = max(self.reaped_seconds, polled)
        # Threads can be measured only while they live, so assume that the busiest one's share at
        # the last poll held to the end.
        thread = cpu * min(1.0, self.thread_seconds / polled) if polled else cpu
        other = max(0.0, _machine_seconds() - self.machine_before - cpu)
        return Usage(wall, cpu, thread, other, self.peak, _stolen_seconds() - self.stolen_before)

    def kill(self) -> None:
        self._find_descendants()
        for process in self.seconds:
            # psutil checks that the id has not passed to another process.
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.ended.wait()


def _stolen_seconds() -> float:
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def _machine_seconds() -> float:
    """Return the CPU seconds used so far by everything but the harness itself."""
    times = psutil.cpu_times()
    return float(times.user + times.nice + times.system) - time.process_time()
