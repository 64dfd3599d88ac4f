"""Solves every case at one allocation, with the ranks sharing the pieces."""

from __future__ import annotations

import numpy as np

from pbnb.arrays import Floats
from pbnb.problem.decomposition import Decomposition
from pbnb.records import record
from pbnb.stage2.cluster import Cluster, Parcel
from pbnb.transport.world import World
from pbnb.watch import Interrupted, Watch


@record
class Prices:
    #: inf where a case is infeasible, -inf where unbounded, NaN where it was not solved.
    case_costs: Floats
    solutions: list[Floats | None]


def price(
    world: World, task: tuple[Decomposition, Floats] | None, watch: Watch, solutions: bool
) -> Prices | None:
    """Price the root's allocation. The root alone gets the answer."""
    shared, shares = None, None
    if task is not None:
        parts = task[0]
        shared = parts.blocks, parts.outline.model, task[1]
        shares = [parts.pieces[rank :: world.size] for rank in range(world.size)]
    blocks, first, allocation = world.broadcast(shared)
    cluster = Cluster(blocks, first, watch, own_bases=False, compiled=True)
    cluster.add(map(Parcel, world.scatter(shares)))
    found = {}
    try:
        for index in cluster.pieces:
            solved = cluster.solutions(index, allocation, solutions)
            found[index] = solved.costs, solved.solutions if solutions else []
    except Interrupted:
        pass
    answers = world.gather(found)
    if task is None:
        return None
    starts = task[0].outline.piece_starts
    prices = Prices(np.full(starts[-1], np.nan), [None] * int(starts[-1]))
    for answer in answers:
        for index, (costs, values) in answer.items():
            prices.case_costs[starts[index] : starts[index + 1]] = costs
            prices.solutions[starts[index] : starts[index] + len(values)] = values
    return prices
