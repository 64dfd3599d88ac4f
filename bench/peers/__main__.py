"""`python -m bench.peers PEER GAP CORES OUTPUT CORE TIME STOCH [PROGRESS LIMIT]`: run one peer."""

import importlib
import json
import os
import sys
from pathlib import Path

from bench.peers import PEERS
from bench.peers.progress import Progress


def main(name: str, gap: str, cores: str, output: str, *rest: str) -> None:
    files = rest[:3]
    followed = {"progress": Progress(Path(rest[3]), float(rest[4]))} if rest[3:] else {}
    peer = PEERS[name]
    module, function = peer.entry.split(":")
    solve = getattr(importlib.import_module(f"bench.peers.{module}"), function)
    threads = [int(cores)] if peer.cores == "threads" else []
    answer = solve(files, float(gap), *threads, **followed)
    if answer is not None:
        Path(output).write_text(json.dumps(answer), encoding="utf-8")
    if not peer.mpi:
        # Freeing a large model takes seconds, which the peer should not be charged.
        sys.stdout.flush()
        os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
