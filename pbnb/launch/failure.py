"""What an exception means to the user: one message and an exit status."""

from __future__ import annotations

import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass

from pbnb.errors import InputError, SolverError

FAILED, BAD_INPUT, STOPPED = 1, 2, 130


class RankTraceback(Exception):
    """Where on another rank an exception was raised."""

    summary = ""


def explain(error: BaseException) -> tuple[int, str]:
    """Return the exit status and the message. Only the unexpected gets a traceback."""
    if isinstance(error, InputError):
        return BAD_INPUT, f"error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return STOPPED, "Stopped at once."
    if isinstance(error, SolverError):
        return FAILED, f"error: {error}"
    if isinstance(error, MemoryError):
        return FAILED, "error: out of memory; try fewer scenarios, or ranks on more machines"
    if isinstance(error.__cause__, RankTraceback):
        return FAILED, f"{str(error.__cause__).strip()}\n{error.__cause__.summary}"
    import traceback

    return FAILED, "".join(traceback.format_exception(error)).rstrip()


def report(error: BaseException) -> None:
    """Write the message in one piece, so that a launcher cannot split it."""
    with suppress(OSError):
        sys.stderr.write(explain(error)[1] + "\n")
        sys.stderr.flush()


@dataclass(frozen=True)
class Failure:
    """An exception packed for another process. Not every exception survives pickling."""

    pickled: bytes
    summary: str
    frames: str

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        import traceback

        import cloudpickle

        try:
            pickled = b"" if isinstance(error, SystemExit) else cloudpickle.dumps(error)
        except Exception:
            pickled = b""
        lines = traceback.format_exception(error)
        last = traceback.format_exception_only(error)
        return cls(pickled, "".join(last).rstrip(), "".join(lines[: -len(last)]).rstrip())

    def revived(self) -> BaseException:
        """Return the exception to raise here, with the rank's traceback as its cause."""
        try:
            error: BaseException = pickle.loads(self.pickled)
        except Exception:
            return SolverError(f"a rank failed:\n{self.frames}\n{self.summary}")
        if not isinstance(error, InputError | SolverError | KeyboardInterrupt):
            error.__cause__ = cause = RankTraceback(f"\n{self.frames}")
            cause.summary = self.summary
        return error
