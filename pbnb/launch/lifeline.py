"""Ends a job whose hosts have lost each other, for which MPI over TCP would wait without end.

One rank of each other host keeps a silent TCP connection to rank 0. The kernels probe it, so a rank
that is merely busy is never taken for lost.
"""

from __future__ import annotations

import errno
import os
import selectors
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from pbnb.errors import SolverError
from pbnb.launch import failure
from pbnb.transport.world import World

#: A host is lost once it has not answered for this long.
SILENT_SECONDS = 60
_PROBE_SECONDS = 5
#: A host that cannot connect in this time, as behind a firewall, goes without a lifeline.
_CONNECT_SECONDS = 2.0
_FORWARDING_SECONDS, _ABORT_SECONDS = 0.2, 5
_TOKEN_BYTES = 16
_LOST = (errno.ETIMEDOUT, errno.EHOSTUNREACH, errno.ENETUNREACH, errno.EHOSTDOWN)


def watch_hosts(world: World) -> None:
    """Collectively set the lifelines up, if the ranks are on several hosts."""
    names = world.gather(socket.gethostname())
    firsts = {name: rank for rank, name in reversed(list(enumerate(names))) if name != names[0]}
    listener = _listen(len(firsts)) if firsts and sys.platform == "linux" else None
    tokens = {rank: os.urandom(_TOKEN_BYTES) for rank in firsts.values()}
    invitation = world.broadcast(listener and (names[0], listener.getsockname()[1], tokens))
    if invitation is None:
        return
    host, port, tokens = invitation
    line = _connect(host, port, tokens[world.rank]) if world.rank in tokens else None
    callers = sum(world.gather(line is not None))
    lines = {} if line is None else {line: host}
    if listener is not None:
        with listener:
            lines = _accept(listener, {token: names[at] for at, token in tokens.items()}, callers)
    if lines:
        threading.Thread(target=_watch, args=(lines,), daemon=True).start()


def _listen(callers: int) -> socket.socket | None:
    try:
        return socket.create_server(("", 0), backlog=2 * callers)
    except OSError:
        return None


def _connect(host: str, port: int, token: bytes) -> socket.socket | None:
    try:
        line = socket.create_connection((host, port), _CONNECT_SECONDS)
        line.sendall(token)
    except OSError:
        return None
    return line


def _accept(
    listener: socket.socket, hosts: dict[bytes, str], count: int
) -> dict[socket.socket, str]:
    """Take the connections that bring a token, and no others."""
    lines: dict[socket.socket, str] = {}
    deadline = time.monotonic() + _CONNECT_SECONDS
    listener.settimeout(_CONNECT_SECONDS)
    while len(lines) < count and time.monotonic() < deadline:
        with suppress(OSError):
            line = listener.accept()[0]
            line.settimeout(_CONNECT_SECONDS)
            if (host := hosts.pop(line.recv(_TOKEN_BYTES), None)) is not None:
                lines[line] = host
    return lines


def _watch(lines: dict[socket.socket, str]) -> None:
    selector = selectors.DefaultSelector()
    for line in lines:
        line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in [
            ("TCP_KEEPIDLE", _PROBE_SECONDS),
            ("TCP_KEEPINTVL", _PROBE_SECONDS),
            ("TCP_USER_TIMEOUT", 1000 * SILENT_SECONDS),
        ]:
            line.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        selector.register(line, selectors.EVENT_READ, line)
    while selector.get_map():
        for key, _ in selector.select():
            # A rank that ends closes its line, and its launcher sees to the rest.
            if key.data.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) in _LOST:
                _end_job(lines[key.data])
            selector.unregister(key.data)


def _end_job(lost: str) -> NoReturn:
    """A launcher waits for the lost host unless the job is aborted, and that too may wait."""
    from pbnb.transport import mpi

    cause = f"host {lost} has not answered for {SILENT_SECONDS} s"
    failure.report(SolverError(f"{cause}; resume from the checkpoint on the others"))
    time.sleep(_FORWARDING_SECONDS)
    signal.alarm(_ABORT_SECONDS)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI_Abort would add a message of its own.
    mpi.abort(failure.FAILED)
