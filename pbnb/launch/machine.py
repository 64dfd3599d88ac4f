"""How much of this machine a solve may take, when the user has not said."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

#: The most ranks that are started unasked on a machine that others use too.
MODEST_RANKS = 4
_SUBMIT_COMMANDS = ("sbatch", "qsub", "bsub")
_JOB_VARIABLES = ("SLURMD_NODENAME", "PBS_JOBID", "LSB_JOBID")


def default_ranks(root: Path = Path("/")) -> int:
    count = cores(root)
    return min(count, MODEST_RANKS) if count > MODEST_RANKS and is_shared(root) else count


def cores(root: Path = Path("/")) -> int:
    """Return how many cores this process may use. A core's hardware threads count as one."""
    if sys.platform != "linux":
        return os.cpu_count() or 1
    siblings = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    distinct = {_read(root / siblings.format(cpu)) or str(cpu) for cpu in os.sched_getaffinity(0)}
    return max(1, min([len(distinct), *map(math.ceil, _quotas(root))]))


def is_shared(root: Path = Path("/")) -> bool:
    """Say whether this is a cluster's login node, or another user has a terminal here."""
    import shutil

    # The shell of `salloc` has a job's id, but may still be on the login node.
    if any(name in os.environ for name in _JOB_VARIABLES):
        return False
    with suppress(OSError):
        terminals = (root / "dev/pts").glob("[0-9]*")
        if {each.stat().st_uid for each in terminals} - {0, os.getuid()}:
            return True
    return any(map(shutil.which, _SUBMIT_COMMANDS))


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU limits, in cores, of this process's control groups and of those above them."""
    for line in ["0::/", *_read(root / "proc/self/cgroup").splitlines()]:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container sees its own group at the top, whatever the path says.
        for group in (Path(path.lstrip("/")), *Path(path.lstrip("/")).parents):
            folder = root / "sys/fs/cgroup" / ("cpu" if controllers else "") / group
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            words = " ".join(_read(folder / name) for name in names).split()
            if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
                yield int(words[0]) / int(words[1])


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, ValueError):
        return ""
