"""Work that cannot be made to stop, done in a thread so that the run can end without it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Background(threading.Thread, Generic[T]):
    """One call, begun at once.

    The thread is no daemon, because compiled code that calls back into a Python that is shutting
    down crashes the process. So Python waits for it on exit; pbnb's own commands do not.
    """

    def __init__(self, work: Callable[[], T]) -> None:
        super().__init__(daemon=False)
        self._work = work
        self._error: BaseException | None = None
        self._done = threading.Event()
        self.start()

    def run(self) -> None:
        try:
            self._value = self._work()
        except BaseException as error:
            self._error = error
        self._done.set()

    def wait(self, attend: Callable[[], None], seconds: float) -> T:
        """Return the call's value, and call `attend` this often meanwhile. It raises to give up."""
        while not self._done.wait(seconds):
            attend()
        self.join()
        if self._error is not None:
            raise self._error
        return self._value


def any_running() -> bool:
    """Say whether work that was given up is still going on."""
    return any(isinstance(thread, Background) for thread in threading.enumerate())
