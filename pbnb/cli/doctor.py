"""`pbnb doctor`: check a launch, and name the usual faults."""

from __future__ import annotations

import os
import platform
import sys
import time
from collections import Counter, defaultdict
from typing import NamedTuple

import click

from pbnb.errors import SolverError
from pbnb.launch import dispatch, membership
from pbnb.launch.environment import (
    THREAD_VARIABLES,
    LaunchError,
    find_mpiexec,
    launcher,
)
from pbnb.launch.job import Job
from pbnb.launch.machine import cores, default_ranks

_PACKAGES = ("pbnb", "highspy", "numpy", "scipy", "mpi4py", "mpich")
_ROUND_TRIPS = 20
_HOSTS_SHOWN = 8
_SHADOW = (
    "The mpich wheel is installed, and hides the site's MPI from mpi4py. On a cluster, "
    "`pip uninstall mpich` and load the site's MPI."
)


class Rank(NamedTuple):
    """What one rank finds around it."""

    host: str
    cores: frozenset[int]
    threads: dict[str, str]
    versions: dict[str, str]
    library: str
    #: Why the compiled simplex method is there but cannot be used, if that is so.
    load_failure: str | None = None


@click.command()
@click.option(
    "--ranks",
    type=click.IntRange(min=1),
    metavar="N",
    help="Try N local ranks; by default 2. Under mpiexec or srun, that launch is checked.",
)
def doctor(ranks: int | None) -> None:
    """Check the MPI library, the launcher, the hosts and the threads.

    Run it as you would run a solve. The exit status is 1 if there is a fault.
    """
    from pbnb.lp import compiled

    found = launcher()
    facts = [
        ("Python", f"{platform.python_version()} ({sys.executable})"),
        ("Packages", ", ".join(f"{name} {version}" for name, version in _versions().items())),
        ("Simplex", compiled.why_absent() or "compiled"),
        ("mpiexec", find_mpiexec() or "not found"),
        ("Launcher", found.name if found else "none, so pbnb starts local ranks"),
        ("Cores", f"{cores()} for this process; at most {default_ranks()} ranks by default"),
    ]
    faults: list[str] = []
    notes: list[str] = []
    try:
        seen, seconds = dispatch.run(_examine, ranks if found else ranks or 2, time.monotonic())
    except LaunchError as error:
        faults.append(str(error))
        if "mpich" in _versions() and found:
            notes.append(_SHADOW)
    else:
        facts += _facts(seen, seconds)
        faults, notes = diagnose(seen)
    if membership.rank() == 0:
        lines = [*facts, *(("Note", note) for note in notes), *(("Fault", each) for each in faults)]
        click.echo("\n".join(f"{label:<10}{text}" for label, text in lines))
        if not faults:
            click.echo("No faults found.")
    if faults:
        raise SolverError("this launch has a fault")


def diagnose(ranks: list[Rank]) -> tuple[list[str], list[str]]:
    """Return the faults, which spoil a solve, and the notes, which may slow it."""
    faults, notes = [], []
    if any(
        (rank.versions, rank.library) != (ranks[0].versions, ranks[0].library) for rank in ranks
    ):
        faults.append("The ranks load different versions. Give every host the same environment.")
    faults += [f"On {r.host}, {r.load_failure}" for r in ranks if r.load_failure][:1]
    by_host = defaultdict(list)
    for rank in ranks:
        by_host[rank.host].append(rank)
    for host, guests in by_host.items():
        usable = len(frozenset().union(*(rank.cores for rank in guests)))
        if len(guests) > usable:
            notes.append(
                f"{len(guests)} ranks on {host} share {usable} of its cores. Start fewer, or "
                "check the binding (`srun --cpu-bind=cores`, one task for each core)."
            )
            break
    many = {f"{name}={n}" for rank in ranks for name, n in rank.threads.items() if n != "1"}
    if many and len(ranks) > 1:
        notes.append(f"{', '.join(sorted(many))}: ranks will compete for cores. Set each to 1.")
    if len(by_host) > 1 and "mpich" in ranks[0].versions:
        notes.append(_SHADOW)
    return faults, notes


def _facts(ranks: list[Rank], seconds: float) -> list[tuple[str, str]]:
    hosts = Counter(rank.host for rank in ranks)
    listed = [f"{host} ({count})" for host, count in hosts.most_common(_HOSTS_SHOWN)]
    threads = " ".join(f"{name}={count}" for name, count in ranks[0].threads.items())
    facts = [
        ("Library", ranks[0].library),
        ("World", f"size {len(ranks)}"),
        ("Hosts", f"{len(hosts)}: {', '.join(listed)}"),
        ("Threads", threads),
    ]
    if len(ranks) > 1:
        facts.append(("Messages", f"{seconds * 1e3:.2f} ms to all ranks and back"))
    return facts


def _examine(job: Job) -> tuple[list[Rank], float]:
    from pbnb.lp import compiled

    world, library = job.world, "none needed for one rank"
    if world.size > 1:
        from pbnb.transport import mpi

        library = mpi.library()
    usable = os.sched_getaffinity(0) if sys.platform == "linux" else range(cores())
    threads = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    failure = compiled.why_absent() if compiled.is_installed() else None
    own = Rank(platform.node(), frozenset(usable), threads, _versions(), library, failure)
    ranks = world.gather(own)
    times = []
    for _ in range(_ROUND_TRIPS):
        began = time.perf_counter()
        world.gather(world.broadcast(None))
        times.append(time.perf_counter() - began)
    return world.broadcast(ranks), sorted(times)[_ROUND_TRIPS // 2]


def _versions() -> dict[str, str]:
    from importlib.metadata import distributions

    return {name: each.version for name in _PACKAGES for each in distributions(name=name)}
