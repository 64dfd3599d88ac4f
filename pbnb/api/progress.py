"""Show the search as a live table on a terminal, and as plain lines in a log or a notebook."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from pbnb.common.spelling import number, percentage

if TYPE_CHECKING:
    from pbnb.result import Progress

Show = Callable[["Progress"], None]

_COLUMNS = {
    "seconds": 8,
    "bound": 15,
    "incumbent": 15,
    "gap": 8,
    "vertices": 8,
    "open": 7,
    "cuts": 8,
    "busy": 4,
}
_REDRAW_SECONDS = 0.1
_TABLE_ROWS = 12


@contextmanager
def display(shown: bool) -> Iterator[Show | None]:
    """Yield the callback that shows progress, or None on a rank that shows nothing."""
    if not shown:
        yield None
        return
    # A notebook would show standard error as a warning.
    stream = sys.stdout if type(sys.stdout).__module__.startswith("ipykernel") else sys.stderr
    live = stream is sys.stderr and stream.isatty() and os.environ.get("TERM") != "dumb"
    with _table() if live else _lines(stream) as show:
        yield show


def _cells(progress: Progress) -> list[str]:
    counts = (progress.vertices, progress.open_vertices, progress.cuts)
    return [
        f"{progress.seconds:.1f}",
        number(progress.bound),
        number(progress.objective),
        percentage(progress.gap),
        *map(str, counts),
        f"{progress.busy:.0%}",
    ]


def _line(cells: list[str]) -> str:
    return " ".join(cell.rjust(width) for cell, width in zip(cells, _COLUMNS.values(), strict=True))


def _worth_a_row(progress: Progress, last: Progress | None) -> bool:
    """Print rows less often as a run gets longer, but sooner for a new incumbent."""
    if last is None:
        return True
    interval = min(max(2.0, progress.seconds / 10), 60.0)
    if progress.objective != last.objective:
        interval /= 4
    return progress.seconds - last.seconds >= interval


@contextmanager
def _lines(stream: TextIO) -> Iterator[Show]:
    printed: Progress | None = None
    latest: Progress | None = None

    def write(progress: Progress) -> None:
        nonlocal printed
        heading = "" if printed else _line(list(_COLUMNS)) + "\n"
        printed = progress
        with suppress(OSError):  # The search must go on even if its log can no longer be written.
            print(heading + _line(_cells(progress)), file=stream, flush=True)

    def show(progress: Progress) -> None:
        nonlocal latest
        latest = progress
        if _worth_a_row(progress, printed):
            write(progress)

    yield show
    if latest is not None and (printed is None or _cells(latest) != _cells(printed)):
        write(latest)


@contextmanager
def _table() -> Iterator[Show]:
    from rich.console import Console
    from rich.live import Live
    from rich.table import Table

    # The cursor stays visible, since a killed rank could not show it again.
    console = Console(stderr=True)
    console.show_cursor = lambda show=True: False  # type: ignore[method-assign]
    kept: list[Progress] = []
    drawn = -math.inf

    with Live(console=console, auto_refresh=False, redirect_stdout=False) as live:

        def show(progress: Progress) -> None:
            nonlocal drawn
            if _worth_a_row(progress, kept[-1] if kept else None):
                kept[:] = [*kept[-_TABLE_ROWS:], progress]
            table = Table(box=None, pad_edge=False)
            for heading in _COLUMNS:
                table.add_column(heading, justify="right", no_wrap=True)
            for earlier in kept:
                if earlier is not progress:
                    table.add_row(*_cells(earlier), style="dim")
            table.add_row(*_cells(progress))
            due = progress.seconds - drawn >= _REDRAW_SECONDS
            drawn = progress.seconds if due else drawn
            live.update(table, refresh=due)

        yield show
