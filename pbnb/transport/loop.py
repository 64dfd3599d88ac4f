"""Runs one rank's roles on a real world: MPI, or memory for a single process."""

from __future__ import annotations

import os
import time

from pbnb.transport.post import Node, Send
from pbnb.transport.world import World

#: An idle rank polls without sleeping for this long, since a message often comes soon. After that
#: it sleeps between polls, for a share of the time that it has waited.
_EAGER_SECONDS = 5e-4
_SLEEP_SHARE = 1 / 16
_LONGEST_SLEEP = 2e-3


def run(node: Node, world: World) -> None:
    def collect() -> None:
        while (send := world.receive()) is not None:
            node.accept(send)

    def post(sends: list[Send] | None) -> bool:
        for send in sends or ():
            if send.to.rank == world.rank:
                node.accept(send)
            else:
                world.send(send.to.rank, send)
        return sends is not None

    def pulse() -> None:
        collect()
        while post(node.step_managers()):
            pass

    node.watch.pulse = pulse
    last_busy = time.monotonic()
    while not node.finished:
        collect()
        if post(node.step()):
            last_busy = time.monotonic()
        elif (waited := time.monotonic() - last_busy) < _EAGER_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(waited * _SLEEP_SHARE, _LONGEST_SLEEP))
    node.watch.pulse = lambda: None
    world.drain()
