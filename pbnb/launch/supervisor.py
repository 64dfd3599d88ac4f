"""Start local ranks through mpiexec, hand them a task, and see that none outlives this call."""

from __future__ import annotations

import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import IO, Any, TypeVar, cast

from pbnb.errors import InputError, SolverError
from pbnb.launch.environment import INSTALL_MPI, LaunchError, find_mpiexec, local_environment
from pbnb.launch.job import Callback, Job
from pbnb.launch.line import Line
from pbnb.launch.signals import STOP_SIGNALS, Interrupts

T = TypeVar("T")

# The working folder must not shadow a module, and pbnb must be this very copy.
_WORKER = (
    "import os, sys; sys.path[:] = os.environ['PBNB_PATH'].split(os.pathsep); "
    "from pbnb.launch.worker import main; main()"
)
_EXIT_SECONDS = 3.0
_LONGEST_SOCKET_FOLDER = 70  # A socket's whole path has about 100 bytes.


def supervise(
    task: Callable[[Job], T],
    ranks: int,
    started: float,
    interrupts: Interrupts,
    callback: Callback | None,
) -> T:
    """Return the task's value on rank 0, or raise here what a rank raised."""
    mpiexec = find_mpiexec()
    if mpiexec is None:
        raise LaunchError(f"{ranks} ranks need an MPI library with its mpiexec. {INSTALL_MPI}")
    with ExitStack() as stack:
        supervisor = _Supervisor(stack, ranks, callback)
        supervisor.start(mpiexec)
        # The ranks are starting meanwhile.
        job = (_pickled(task), sys.argv, started, callback is not None)
        return cast(T, supervisor.serve(job, interrupts))


def _pickled(task: object) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(task))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"the problem cannot be sent to other ranks: {error}. Open files, locks and solvers "
            "inside the scenario function, or run the script under mpiexec."
        ) from None


def _in_background(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


class _Supervisor:
    """Threads and signal handlers only queue events. `serve` acts on them, one at a time."""

    def __init__(self, stack: ExitStack, ranks: int, callback: Callback | None) -> None:
        self._stack, self._ranks, self._callback = stack, ranks, callback
        self._events: SimpleQueue[tuple[Line | None, str, Any]] = SimpleQueue()
        self._lines: list[Line] = []
        self._held: list[int] = []
        #: The rank and process id of each that has said hello and is not known to have ended.
        self._working: dict[Line | None, tuple[int, int]] = {}
        self._finished = False
        self._exited = threading.Event()
        self._log: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def start(self, mpiexec: str) -> None:
        parent = None if len(tempfile.gettempdir()) <= _LONGEST_SOCKET_FOLDER else "/tmp"
        # Only this user can enter the folder, so only this user's processes can connect.
        self._folder = tempfile.TemporaryDirectory(prefix="pbnb-", dir=parent)
        address = os.path.join(self._stack.enter_context(self._folder), "line")
        listener = socket.socket(socket.AF_UNIX)
        self._stack.callback(Line(listener).close)
        listener.bind(address)
        listener.listen(self._ranks)
        paths = [os.path.abspath(path) for path in sys.path]
        environment = {**local_environment(), "PBNB_LINE": address}
        environment["PBNB_PATH"] = os.pathsep.join(paths)
        # On a signal, mpiexec would kill the ranks before they could save anything. So it gets a
        # session of its own, which the terminal's Ctrl-C does not reach, and inherits a mask that
        # blocks the other stop signals.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self._process = subprocess.Popen(
                [mpiexec, "-n", str(self._ranks), sys.executable, "-c", _WORKER],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=subprocess.STDOUT,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            raise LaunchError(f"cannot run {mpiexec}: {error.strerror}. {INSTALL_MPI}") from None
        else:
            self._stack.callback(self._end)
            _in_background(self._wait)
            _in_background(self._accept, listener)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def serve(self, job: object, interrupts: Interrupts) -> Any:
        interrupts.notify(lambda: self._events.put((None, "stop", None)))
        results: dict[int, Any] = {}
        greeted, joined, stopping = 0, False, False
        while len(results) < self._ranks:
            line, subject, value = self._events.get()
            if subject == "hello" and line is not None:
                self._working[line] = value
                line.send("job", job)
                if stopping:
                    line.send("stop")
                if (greeted := greeted + 1) == self._ranks:
                    self._folder.cleanup()  # Now, in case this process is killed.
            elif subject == "stop":
                stopping = True
                for each in self._working:
                    cast(Line, each).send("stop")
            elif subject == "joined":
                joined = True
            elif subject == "progress" and line is not None and self._callback is not None:
                line.send("answer", bool(self._callback(value)))
            elif subject == "warning":
                warnings.warn(value, stacklevel=5)
            elif subject == "done":
                results[self._working.pop(line)[0]] = value
            elif subject == "failed":
                raise value.revived()
            elif subject == "closed" and line in self._working:
                rank = self._working.pop(line)[0]
                if not joined:
                    raise self._not_started()
                raise SolverError(f"rank {rank} was killed or crashed; is memory short?")
            elif subject == "unreachable":
                raise LaunchError(f"cannot reach {self._ranks} local ranks: {value}")
            elif subject == "exited" and greeted < self._ranks:
                raise self._not_started()
        self._finished = True
        return pickle.loads(results[0])

    def _not_started(self) -> LaunchError:
        self._exited.wait(_EXIT_SECONDS)
        self._log.seek(0)
        said = self._log.read(2000).decode(errors="replace").strip()
        return LaunchError(
            f"mpiexec could not start {self._ranks} ranks; `pbnb doctor` checks the usual faults."
            + (f" It said:\n{said}" if said else "")
        )

    def _wait(self) -> None:
        self._process.wait()
        self._exited.set()
        self._events.put((None, "exited", None))

    def _accept(self, listener: socket.socket) -> None:
        try:
            for _ in range(self._ranks):
                line = Line(listener.accept()[0])
                self._lines.append(line)
                # The rank dies when `held` closes. It writes straight to this process's output, be
                # that a terminal or a file.
                watched, held = os.pipe()
                self._held.append(held)
                try:
                    socket.send_fds(line.connection, [b"."], [watched, 1, 2])
                finally:
                    os.close(watched)
                _in_background(self._relay, line)
        except OSError as error:
            self._events.put((None, "unreachable", error))

    def _relay(self, line: Line) -> None:
        try:
            for subject, value in line.listen():
                self._events.put((line, subject, value))
        finally:
            self._events.put((line, "closed", None))

    def _end(self) -> None:
        for _, process_id in self._working.values():
            with suppress(ProcessLookupError):
                os.kill(process_id, signal.SIGKILL)
        if self._finished:
            self._exited.wait(_EXIT_SECONDS)  # Closing a line would cut MPI_Finalize short.
        for line in self._lines:
            line.close()
        for descriptor in self._held:
            os.close(descriptor)
        if not self._exited.wait(_EXIT_SECONDS):
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._exited.wait()
