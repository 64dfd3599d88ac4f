"""The private socket between a local rank and the process that started it.

mpiexec starts the ranks, but what it does with signals, terminals and failures differs from one
MPI to the next. Those travel here instead, and either end learns at once that the other has died.
"""

from __future__ import annotations

import pickle
import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

#: To a rank: job, stop, answer. From a rank: the rest.
Subject = Literal[
    "job", "stop", "answer", "hello", "joined", "progress", "warning", "failed", "done"
]


class Line:
    """Carries a subject and a value at a time."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection

    def send(self, subject: Subject, value: Any = None) -> None:
        """Send a value. If the other end has gone, do nothing: `listen` will find that out."""
        with suppress(OSError):
            self.connection.sendall(pickle.dumps((subject, value), pickle.HIGHEST_PROTOCOL))

    def listen(self) -> Iterator[tuple[Subject, Any]]:
        """Yield what arrives, until the other end has gone."""
        gone = (OSError, EOFError, pickle.UnpicklingError)
        with suppress(*gone), self.connection.makefile("rb") as stream:
            while True:
                yield pickle.load(stream)

    def close(self) -> None:
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)
        self.connection.close()
