"""Calls functions in a process of their own, so that a crash or a hang costs only one call."""

from __future__ import annotations

import multiprocessing
import os
import resource
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

T = TypeVar("T")

_MEMORY_BYTES = 4 * 2**30


class CallError(Exception):
    """The function raised an error, hung, or took its process down."""


class Worker:
    """One process serves every call, and is replaced when it is lost."""

    def __init__(self) -> None:
        self._running: tuple[BaseProcess, Connection] | None = None

    def call(self, seconds: float, function: Callable[..., T], *arguments: Any) -> T:
        process, pipe = self._running or self._start()
        try:
            pipe.send((function, arguments))
            pipe.recv()  # Imports are done, and the clock starts.
            if not pipe.poll(seconds):
                self.close()
                raise CallError(f"hang: no answer in {seconds:g} s")
            value, error = pipe.recv()
        except (EOFError, OSError):
            self.close()
            raise CallError(f"crash: the process ended with status {process.exitcode}") from None
        if error:
            raise CallError(error)
        return value

    def close(self) -> None:
        if self._running:
            (process, pipe), self._running = self._running, None
            process.kill()
            process.join()
            pipe.close()

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._running = process, ours
        return self._running


def _serve(pipe: Connection) -> None:
    _, most = resource.getrlimit(resource.RLIMIT_DATA)
    cap = _MEMORY_BYTES if most == resource.RLIM_INFINITY else min(most, _MEMORY_BYTES)
    resource.setrlimit(resource.RLIMIT_DATA, (cap, most))
    # HiGHS prints some of its troubles whatever its settings, and they would spoil the table.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        pipe.send(None)
        try:
            pipe.send((function(*arguments), None))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            pipe.send((None, f"error: {error!r} in {place.name}, line {place.lineno}"))
