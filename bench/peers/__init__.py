"""The solvers that pbnb is compared with. Each runs as `python -m bench.peers`."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Peer:
    name: str
    title: str
    #: `module:function` in this package; it takes the files, a gap and any threads. Unless it
    #: runs on ranks, it also takes a `progress` to report to.
    entry: str
    #: The kinds of problem to which it applies.
    kinds: tuple[str, ...]
    #: The Python package that it needs.
    package: str
    #: How it uses as many cores as pbnb has ranks, if it does.
    cores: Literal["threads", "ranks"] | None = None
    #: Whether it reads the files itself, and not with pbnb's reader.
    own_reader: bool = False

    @property
    def mpi(self) -> bool:
        return self.cores == "ranks"

    def label(self, ranks: int, gap: float) -> str:
        return f"{self.name}{f'_{self.cores}-{ranks}' if self.cores else ''}_gap-{gap:g}"


_ALL = ("lp", "mip", "mip-recourse")
PEERS = {
    peer.name: peer
    for peer in [
        Peer("extensive", "HiGHS", "extensive:solve", _ALL, "highspy"),
        Peer("interior", "HiGHS interior point", "extensive:solve_interior", ("lp",), "highspy"),
        Peer("scip", "SCIP Benders", "scip:solve", _ALL, "pyscipopt", own_reader=True),
        Peer("scip-lp", "SCIP Benders, two-phase", "scip_built:solve", _ALL, "pyscipopt"),
        Peer("threaded", "HiGHS parallel", "extensive:solve", _ALL, "highspy", "threads"),
        Peer("hipo", "HiGHS HiPO", "extensive:solve_hipo", ("lp",), "highspy_extras", "threads"),
        Peer(
            "interior-root",
            "HiGHS parallel, interior root",
            "extensive:solve_interior_root",
            _ALL[1:],
            "highspy",
            "threads",
        ),
        # The L-shaped method relaxes integer recourse, and so would solve another problem.
        Peer("lshaped", "mpi-sppy L-shaped", "sppy:solve_lshaped", _ALL[:2], "mpisppy", "ranks"),
        Peer("hedging", "mpi-sppy hedging", "sppy:solve_hedging", _ALL, "mpisppy", "ranks"),
    ]
}


def entrants(kind: str) -> list[Peer]:
    """Return the peers for a kind of problem, the likeliest winner first, to shorten the race."""
    first = ["extensive", "interior"] if kind == "lp" else ["scip", "extensive"]
    peers = [peer for peer in PEERS.values() if kind in peer.kinds]
    return sorted(peers, key=lambda peer: [*first, peer.name].index(peer.name))


def installed(peers: Sequence[Peer]) -> list[Peer]:
    """Return the peers that can run here, and say what the others lack."""
    missing = {peer.package for peer in peers if not importlib.util.find_spec(peer.package)}
    if missing:
        print(f"Not installed, so not run: {', '.join(sorted(missing))}", file=sys.stderr)
    return [peer for peer in peers if peer.package not in missing]
