"""The life of a rank that the supervisor started."""

from __future__ import annotations

import fcntl
import os
import pickle
import select
import signal
import socket
import sys
import threading
import warnings
from queue import SimpleQueue
from typing import Any, NoReturn

from pbnb.launch import membership
from pbnb.launch.environment import LaunchError, launcher
from pbnb.launch.failure import FAILED, Failure
from pbnb.launch.job import Job
from pbnb.launch.line import Line
from pbnb.launch.signals import STOP_SIGNALS, Interrupts, interruptible
from pbnb.launch.startup import load_numpy


def main() -> NoReturn:
    """Run the supervisor's task, and tell it how that ended."""
    with interruptible() as interrupts:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(os.environ.pop("PBNB_LINE"))
        watched, *outputs = socket.recv_fds(connection, 1, 3)[1]
        _die_with_supervisor(watched)
        line = Line(connection)
        inbox: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=_listen, args=(line, inbox, interrupts), daemon=True).start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        found = launcher()
        line.send("hello", (found.rank if found else 0, os.getpid()))
        membership.speak_through(lambda error: line.send("failed", Failure.of(error)))
        try:
            if found is None:
                raise LaunchError("this mpiexec does not tell its processes their ranks")
            value = _work(line, inbox, interrupts, outputs)
        except BaseException as error:
            membership.fail(error)
        line.send("done", value)
        membership.leave(0)


def _die_with_supervisor(pipe: int) -> None:
    """Have the kernel end this process when the pipe's other end closes.

    `_listen` would see the same, but cannot run while MPI_Init holds the interpreter's lock.
    """
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    fcntl.fcntl(pipe, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([pipe], [], [], 0)[0]:
        os._exit(FAILED)


def _work(line: Line, inbox: SimpleQueue[Any], interrupts: Interrupts, outputs: list[int]) -> bytes:
    world = membership.join()
    line.send("joined")
    # Redirect output only now, so that MPI's start-up errors go to the supervisor's log.
    for target, descriptor in enumerate(outputs, start=1):
        os.dup2(descriptor, target)
        os.close(descriptor)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]

    def relay_warning(message: Warning | str, *_: object, **__: object) -> None:
        if world.rank == 0:
            line.send("warning", str(message))

    def relay_progress(progress: object) -> bool:
        line.send("progress", progress)
        return bool(inbox.get())

    warnings.showwarning = relay_warning
    load_numpy()
    task, sys.argv, started, watched = inbox.get()
    value = pickle.loads(task)(Job(world, started, interrupts, relay_progress if watched else None))
    return pickle.dumps(value if world.rank == 0 else None)


def _listen(line: Line, inbox: SimpleQueue[Any], interrupts: Interrupts) -> NoReturn:
    for subject, value in line.listen():
        if subject == "stop":
            interrupts.request()
        else:
            inbox.put(value)
    os._exit(FAILED)  # The supervisor has gone, and nobody is left to want the result.
