"""The world on MPI. Importing this module starts MPI; no other module imports mpi4py."""

from __future__ import annotations

import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import mpi4py

# Only one thread at a time calls MPI. Asked for more, a library may give up its fast network.
mpi4py.rc.thread_level = "serialized"

from mpi4py import MPI  # noqa: E402

# Before MPI 4 a count is a C int, so a long message is sent in pieces. A piece of exactly this size
# means that another follows.
PIECE_BYTES = 1 << 30

_COLLECTIVE, _FAILURE = 0, 32_767  # Every MPI allows tags up to 32,767.
_EPOCHS = _FAILURE - 1
_FAN_OUT = 32
_EAGER_SECONDS = 2e-4
_LONGEST_SLEEP = 2e-3
#: A message of over this many bytes is pushed on this often while it is under way.
_LARGE_BYTES = 1 << 16
_PUSH_SECONDS = 5e-4

#: It is held for every call to MPI that could meet one from the thread that pushes sends on.
_calling = threading.RLock()


def _patiently() -> Iterator[None]:
    """Yield for ever, sleeping a sixteenth of the wait so far. MPI's own waits would spin."""
    began = time.monotonic()
    while True:
        yield
        waited = time.monotonic() - began
        if waited < _EAGER_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(waited / 16, _LONGEST_SLEEP))


def abort(status: int) -> NoReturn:
    """End every rank of the job."""
    _calling.acquire(timeout=1.0)
    MPI.COMM_WORLD.Abort(status)


def finalise() -> None:
    """Collectively leave MPI."""
    if not MPI.Is_finalized():
        with _calling:
            MPI.Finalize()


def library() -> str:
    """Return the MPI library's name and version."""
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0").split())


class MpiWorld:
    """All ranks of the job, on a communicator that the user's own messages cannot reach."""

    def __init__(self) -> None:
        self._comm, request = MPI.COMM_WORLD.Idup()
        for _ in _patiently():
            if request.Test():
                break
        self.rank: int = self._comm.Get_rank()
        self.size: int = self._comm.Get_size()
        self._status = MPI.Status()
        self._sends: deque[MPI.Request] = deque()  # A request keeps its buffer alive.
        self._is_pushing = False
        self._may_push = MPI.Query_thread() >= MPI.THREAD_SERIALIZED
        self._arriving: dict[int, deque[tuple[MPI.Request, bytearray]]] = {}
        self._pieces: dict[int, list[bytearray]] = {}
        # Each drain changes the tag, so a quick rank's next message is not discarded with the old.
        self._tag = 1
        self._sent = [0] * self.size
        self._received = 0

    def send(self, rank: int, message: object) -> None:
        self._sent[rank] += 1
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with _calling:
            requests = self._start(rank, self._tag, data)
            self._sends.extend(request for request in requests if not request.Test())
            if len(data) > _LARGE_BYTES and self._sends and self._may_push and not self._is_pushing:
                self._is_pushing = True
                threading.Thread(target=self._push, daemon=True).start()

    def receive(self) -> Any | None:
        with _calling:
            data = self._next()
        return None if data is None else pickle.loads(data)

    def drain(self) -> None:
        self._stop_pushing()
        counts = self.gather(self._sent)
        expected = self.scatter([sum(column) for column in zip(*counts, strict=True)])
        for _ in _patiently():
            while self._next() is not None:
                pass
            if self._received == expected and not self._sends:
                break
        self._tag = self._tag % _EPOCHS + 1
        self._sent = [0] * self.size
        self._received = 0

    def broadcast(self, value: Any) -> Any:
        if self.rank == 0:
            data: bytes | bytearray = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        else:
            data = self._fetch((self.rank - 1) // _FAN_OUT)
        first = self.rank * _FAN_OUT + 1
        children = range(first, min(first + _FAN_OUT, self.size))
        self._deliver([(child, data) for child in children])
        return value if self.rank == 0 else pickle.loads(data)

    def scatter(self, values: Sequence[Any] | None) -> Any:
        if self.rank != 0:
            return pickle.loads(self._fetch(0))
        if values is None or len(values) != self.size:
            raise ValueError("the root must scatter one value for each rank")
        # In batches, so that the root never holds a second copy of everything.
        for first in range(1, self.size, _FAN_OUT):
            ranks = range(first, min(first + _FAN_OUT, self.size))
            self._deliver([(r, pickle.dumps(values[r], pickle.HIGHEST_PROTOCOL)) for r in ranks])
        return values[0]

    def gather(self, value: Any) -> list[Any]:
        if self.rank != 0:
            self._deliver([(0, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))])
            return []
        return [value, *(pickle.loads(self._fetch(rank)) for rank in range(1, self.size))]

    def announce_failure(self, seconds: float) -> tuple[int, bool]:
        """Tell every rank that this one has failed, and listen a while for others that have.

        Return the lowest failed rank, and whether all failed with no message left under way.
        """
        self._stop_pushing()
        notice = b"\0" if self._sends else b"\1"
        silent = set(range(self.size)) - {self.rank}
        requests = [self._comm.Isend(notice, rank, _FAILURE) for rank in silent]
        lowest, tidy, heard = self.rank, not self._sends, bytearray(1)
        deadline = time.monotonic() + seconds
        for _ in _patiently():
            for rank in [each for each in silent if self._comm.Iprobe(each, _FAILURE)]:
                self._comm.Recv(heard, rank, _FAILURE)
                silent.remove(rank)
                lowest, tidy = min(lowest, rank), tidy and bool(heard[0])
            if (not silent and MPI.Request.Testall(requests)) or time.monotonic() > deadline:
                break
        return lowest, tidy and not silent

    def _push(self) -> None:
        """Keep sends moving while this rank computes. Over TCP they move only in calls to MPI."""
        while True:
            time.sleep(_PUSH_SECONDS)
            with _calling:
                if self._is_pushing and not MPI.Is_finalized():
                    self._forget_sent()
                if not (self._is_pushing and self._sends) or MPI.Is_finalized():
                    self._is_pushing = False
                    return

    def _stop_pushing(self) -> None:
        with _calling:
            self._is_pushing = False

    def _forget_sent(self) -> None:
        while self._sends and self._sends[0].Test():
            self._sends.popleft()

    def _start(self, rank: int, tag: int, data: bytes | bytearray) -> list[MPI.Request]:
        view = memoryview(data)
        starts = range(0, len(data) + 1, PIECE_BYTES)
        return [self._comm.Isend(view[at : at + PIECE_BYTES], rank, tag) for at in starts]

    def _next(self) -> bytearray | None:
        """Return the next whole message. A large one may take several calls: none blocks."""
        status = self._status
        self._forget_sent()
        while (match := self._comm.Improbe(MPI.ANY_SOURCE, self._tag, status)) is not None:
            source, data = status.Get_source(), bytearray(status.Get_count())
            request = match.Irecv(data)
            if source not in self._arriving and request.Test():
                if (message := self._assemble(source, data)) is not None:
                    return message
            else:
                self._arriving.setdefault(source, deque()).append((request, data))
        for source, queue in self._arriving.items():
            if queue[0][0].Test():
                data = queue.popleft()[1]
                if not queue:
                    del self._arriving[source]
                message = self._assemble(source, data)
                return self._next() if message is None else message
        return None

    def _assemble(self, source: int, piece: bytearray) -> bytearray | None:
        if len(piece) == PIECE_BYTES:
            self._pieces.setdefault(source, []).append(piece)
            return None
        self._received += 1
        earlier = self._pieces.pop(source, None)
        return piece if earlier is None else bytearray().join([*earlier, piece])

    def _deliver(self, letters: list[tuple[int, bytes | bytearray]]) -> None:
        requests = [each for rank, data in letters for each in self._start(rank, _COLLECTIVE, data)]
        for _ in _patiently():
            if MPI.Request.Testall(requests):
                return

    def _fetch(self, source: int) -> bytearray:
        pieces: list[bytearray] = []
        while not pieces or len(pieces[-1]) == PIECE_BYTES:
            for _ in _patiently():
                if (match := self._comm.Improbe(source, _COLLECTIVE, self._status)) is not None:
                    break
            assert match is not None
            pieces.append(bytearray(self._status.Get_count()))
            request = match.Irecv(pieces[-1])
            for _ in _patiently():
                if request.Test():
                    break
        return pieces[0] if len(pieces) == 1 else bytearray().join(pieces)
