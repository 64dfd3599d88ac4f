"""Guess from a glance at the files how many ranks a problem can keep busy.

The guess comes before NumPy is loaded. A wrong one costs only time: the reader checks the files.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

# A problem's size is its core's bytes times its scenarios. One rank solves about this size in the
# time that it takes to start more ranks.
_WORK_OF_A_RANK = 1_500_000
_INTEGER_FACTOR = 20
_COMPRESSION = 8
_GLANCE_BYTES = 1 << 16
_MOST_FILES = 50


def useful_ranks(paths: Sequence[Path], sample: int | None, cores: int) -> int:
    """Return a number of ranks from 1 to `cores`."""
    core, scenarios, models = 0.0, 0.0, 0
    try:
        for path in _files(paths):
            text, size = _glance(path)
            lines = [line.split() for line in text.upper().splitlines() if line[:1] != b"*"]
            words = {line[0] for line in lines if line}
            if words & {b"INDEP", b"BLOCKS", b"SCENARIOS"}:
                scenarios = max(scenarios, _scenarios(lines) * size / len(text))
            elif not words & {b"TIME", b"PERIODS"}:
                integer = b"MARKER" in text or words & {b"BV", b"UI", b"LI"}
                core = max(core, size * (_INTEGER_FACTOR if integer else 1))
                models += 1
    except (OSError, EOFError, ValueError):
        return 1
    work = core * (sample or scenarios or models)
    return max(1, int(min(cores, 1 + work / _WORK_OF_A_RANK)))


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    found = list(paths)
    if len(paths) == 1:
        path = paths[0]
        if path.is_dir():
            found = sorted(path.iterdir())
        elif path.suffix.lower() == ".smps" and path.is_file():
            found = [path.parent / name for name in _glance(path)[0].decode("latin-1").split()]
        else:
            stem = path.name.partition(".")[0] if path.exists() else path.name
            found = [each for each in path.parent.iterdir() if each.name.startswith(stem + ".")]
    # A pipe can be read only once.
    return (each for each in found[:_MOST_FILES] if each.is_file())


def _glance(path: Path) -> tuple[bytes, float]:
    """Return a file's first bytes, and about how many it has."""
    size = path.stat().st_size
    with path.open("rb") as file:
        text = file.read(_GLANCE_BYTES)
    if text.startswith(b"\x1f\x8b"):
        import zlib

        try:
            text = zlib.decompressobj(wbits=31).decompress(text, _GLANCE_BYTES)
        except zlib.error as error:
            raise ValueError(path) from error
        size *= _COMPRESSION
    return text, max(size, len(text)) if len(text) == _GLANCE_BYTES else len(text)


def _scenarios(lines: list[list[bytes]]) -> float:
    """Count listed scenarios, or multiply the outcomes of each independent datum and block."""
    outcomes: Counter[tuple[bytes, ...]] = Counter()
    section = b""
    for words in filter(None, lines):
        if words[0] in (b"INDEP", b"BLOCKS", b"SCENARIOS"):
            section = words[0]
        elif section == b"INDEP" or words[0] == b"BL":
            outcomes[tuple(words[:2])] += 1
        elif words[0] == b"SC":
            outcomes[()] += 1
    return math.prod(map(float, outcomes.values()))
