"""Join the launcher's ranks, and leave them so that none is left waiting."""

from __future__ import annotations

import gc
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn

from pbnb.launch import failure
from pbnb.launch.environment import INSTALL_MPI, LaunchError, launcher, use_one_thread
from pbnb.runtime import background
from pbnb.transport.memory import Alone
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.transport.mpi import MpiWorld

Speaker = Callable[[BaseException], None]

# How long a failed rank waits to learn whether the others have failed too.
_GRACE_SECONDS = 1.0
# How long a launcher gets to pass a message on before the job is ended.
_FORWARDING_SECONDS = 0.2

_world: MpiWorld | None = None
_speak: Speaker = failure.report
_watches_hosts = False


def join() -> World:
    """Return the launcher's ranks, starting MPI if there are several.

    The first call is collective.
    """
    global _world, _watches_hosts
    if _world is not None:
        return _world
    found = launcher()
    if found is None or found.size == 1:
        return Alone()
    use_one_thread()
    try:
        from pbnb.transport.mpi import MpiWorld
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise LaunchError(f"several ranks need an MPI library ({cause}). {INSTALL_MPI}") from None
    world = MpiWorld()
    if world.size == 1 and (found.size or found.rank):
        raise LaunchError(
            f"{found.name} started {found.size or 'several'} tasks, but MPI sees each as a world "
            "of one: the launcher and the MPI library do not match. Under Slurm, try "
            "`srun --mpi=pmix` or `srun --mpi=pmi2` (`srun --mpi=list` shows the choices); "
            "elsewhere, use the library's own mpiexec."
        )
    _world = world
    if not _watches_hosts and "PBNB_PATH" not in os.environ:  # Local ranks are on one host.
        from pbnb.launch.lifeline import watch_hosts

        _watches_hosts = True
        watch_hosts(world)
    return world


def rank() -> int:
    """Return this process's rank, without starting MPI."""
    found = launcher()
    return _world.rank if _world is not None else found.rank if found else 0


def end_job_on_uncaught_error() -> None:
    """Replace Python's exception hook, which would leave all ranks waiting for each other."""
    found = launcher()
    if found is not None and found.size != 1:
        sys.excepthook = _uncaught


def speak_through(speaker: Speaker) -> None:
    """Have `speaker`, not standard error, receive the exception that ends the job."""
    global _speak
    _speak = speaker


def settle(error: BaseException) -> None:
    """Return if every rank has failed, so that all may raise. Otherwise end the job."""
    global _world
    if _world is not None:
        lowest, unanimous = _world.announce_failure(_grace(error))
        if not unanimous:
            _abort(error, speak=lowest == _world.rank)
        _world = None  # The failure may have left it in the middle of a collective call.
        join()


def fail(error: BaseException) -> NoReturn:
    """End the job with one message, however many of its ranks call this."""
    if _world is None and not isinstance(error, LaunchError | KeyboardInterrupt):
        with suppress(LaunchError):
            join()
    if _world is not None:
        lowest, unanimous = _world.announce_failure(_grace(error))
        if not unanimous:
            _abort(error, speak=lowest == _world.rank)
    if rank() == 0:
        _speak(error)
    elif _world is None:
        time.sleep(_GRACE_SECONDS)  # The first rank to exit may have the launcher kill rank 0.
    leave(failure.explain(error)[0])


def leave(status: int) -> NoReturn:
    """Exit with all the other ranks."""
    _flush()
    if "pbnb.transport.mpi" in sys.modules:
        from pbnb.transport import mpi

        mpi.finalise()
    if background.any_running():
        os._exit(status)  # Python would wait for work that nobody wants any more.
    gc.freeze()  # Collecting garbage is most of the time that Python takes to exit.
    sys.exit(status)


def _grace(error: BaseException) -> float:
    return 0.0 if isinstance(error, KeyboardInterrupt) else _GRACE_SECONDS


def _abort(error: BaseException, speak: bool) -> NoReturn:
    from pbnb.transport import mpi

    if not speak:
        # A failed rank with a lower number ends the job during this wait.
        time.sleep(5 * _GRACE_SECONDS)
    _flush()
    _speak(error)
    time.sleep(_FORWARDING_SECONDS)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI_Abort would add a message of its own.
    mpi.abort(failure.explain(error)[0])


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()


def _uncaught(_kind: type[BaseException], error: BaseException, _at: TracebackType | None) -> None:
    fail(error)
