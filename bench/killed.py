"""`python -m bench.killed WORK OUTPUT ARGUMENTS...`: run pbnb on one rank, and kill it part way.

A killed run leaves no result to say how much work it did. So this process watches its own work
clock: once that reaches WORK, it writes the reading to OUTPUT and sends itself SIGKILL.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from pathlib import Path

from pbnb.cli.main import main as command_line
from pbnb.engine.control import Control
from pbnb.options import Options
from pbnb.runtime.watch import Watch

_POLL_SECONDS = 0.001


def main(work: str, output: str, *arguments: str) -> None:
    make_watch, once = Control.watch, threading.Lock()

    def kill_when_due(watch: Watch) -> None:
        while watch.work < float(work):
            time.sleep(_POLL_SECONDS)
        with once:
            Path(output).write_text(repr(float(watch.work)), encoding="utf-8")
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(control: Control, options: Options) -> Watch:
        watch = make_watch(control, options)
        threading.Thread(target=kill_when_due, args=(watch,), daemon=True).start()
        return watch

    Control.watch = watched  # type: ignore[assignment, method-assign]
    sys.argv[1:] = arguments
    command_line()


if __name__ == "__main__":
    main(*sys.argv[1:])
