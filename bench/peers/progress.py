"""A peer's best plan and bound over time, in a file that outlives a kill or a crash."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any

#: Solvers give figures of this size or more for a plan or a bound that they do not have.
_INFINITE = 1e19


class Progress:
    def __init__(self, path: Path, limit: float) -> None:
        self._file = path.open("w", encoding="utf-8", buffering=1)
        self._started = time.monotonic()
        self._limit = limit
        self._last: dict[str, float | None] = {"objective": None, "bound": None}

    def seconds_left(self) -> float:
        return max(0.0, self._started + self._limit - time.monotonic())

    def report(self, objective: float, bound: float) -> None:
        """Add a line if either figure has changed."""
        given = {"objective": objective, "bound": bound}
        figures = {key: value if abs(value) < _INFINITE else None for key, value in given.items()}
        if figures != self._last:
            self._last = figures
            line = {"seconds": time.monotonic() - self._started, **figures}
            self._file.write(json.dumps(line) + "\n")


def read_history(path: Path) -> list[dict[str, Any]]:
    """Return the entries, as in pbnb's `history`. A kill may have cut the last line short."""
    lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]
