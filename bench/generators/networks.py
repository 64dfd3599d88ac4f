"""Fixed-charge network design, with invented figures.

All demand must be met, so most designs are infeasible. Opening every arc is always feasible.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bench.generators.algebra import Model, assemble
from pbnb import InputError, Problem
from pbnb.common.arrays import Floats, Ints

#: A scenario's demand lies between these multiples of its mean.
_DEMAND = 0.4, 1.6


def fixed_charge(scenarios: int, random: np.random.Generator, nodes: int, arcs: int) -> Problem:
    """Open arcs, then route one commodity under random supplies, costs and capacities.

    Rows: outflow - inflow = supply at each node, and y_a <= capacity_a x_a on each arc.
    """
    graph = _Graph(random, nodes, arcs)
    pairs = max(1, nodes // 4)
    sources, sinks = random.permutation(nodes)[: 2 * pairs].reshape(2, pairs)
    mean = random.uniform(10, 40, pairs)
    paths = graph.paths(random, sources, sinks)
    capacity = random.uniform(20, 90, arcs)
    fixed = np.round(graph.length * random.uniform(40, 100, arcs))

    def draw() -> Model:
        demand = np.round(mean * random.uniform(*_DEMAND, pairs))
        supply = np.zeros(nodes)
        supply[sources], supply[sinks] = demand, -demand
        room = np.maximum(np.round(capacity * random.uniform(0.6, 1.4, arcs)), paths @ demand)
        model = Model()
        opened = model.binaries(fixed)
        model.begin_recourse()
        flow = model.columns(np.round(graph.length * random.uniform(0.5, 1.5, arcs), 2))
        graph.conserve(model, flow, supply)
        model.limit(flow, room, opened)
        return model

    return assemble("fixed-charge", draw, scenarios)


def multicommodity(
    scenarios: int, random: np.random.Generator, nodes: int, arcs: int, goods: int
) -> Problem:
    """Open arcs, then route each good's random demand from its origin to its destination.

    Rows: outflow - inflow = supply for each good and node, and sum_k y_ka <= capacity_a x_a on
    each arc. This is the weak form, without y_ka <= demand_k x_a.
    """
    graph = _Graph(random, nodes, arcs)
    origins = random.integers(nodes, size=goods)
    destinations = (origins + random.integers(1, nodes, goods)) % nodes
    mean = random.uniform(10, 40, goods)
    peak = graph.paths(random, origins, destinations) @ np.ceil(_DEMAND[1] * mean)
    capacity = np.maximum(np.round(random.uniform(0.15, 0.5, arcs) * mean.sum()), peak)
    fixed = np.round(graph.length * random.uniform(40, 100, arcs))

    def draw() -> Model:
        demand = np.round(mean * random.uniform(*_DEMAND, goods))
        supply = np.zeros((goods, nodes))
        supply[range(goods), origins], supply[range(goods), destinations] = demand, -demand
        model = Model()
        opened = model.binaries(fixed)
        model.begin_recourse()
        flow = model.columns(np.tile(graph.length, (goods, 1)))
        graph.conserve(model, flow, supply)
        joint = model.rows(arcs, upper=0.0)
        model.add(joint, 1.0, flow)
        model.add(joint, -capacity, opened)
        return model

    return assemble("multicommodity", draw, scenarios)


class _Graph:
    """Points in a square, joined by one cycle through them all and by arcs drawn at random."""

    def __init__(self, random: np.random.Generator, nodes: int, arcs: int) -> None:
        if not nodes <= arcs <= nodes * (nodes - 1):
            raise InputError(f"A network of N nodes has from N to N(N-1) arcs, not {arcs}.")
        # Arc k leads from node k % nodes to the node k // nodes + 1 places after it.
        others = nodes + random.choice(nodes * (nodes - 2), arcs - nodes, replace=False)
        steps, self.tails = np.divmod(np.r_[np.arange(nodes), others], nodes)
        self.heads = (self.tails + steps + 1) % nodes
        places = random.uniform(0, 10, (nodes, 2))
        distance = np.linalg.norm(places[self.tails] - places[self.heads], axis=1)
        self.length = np.round(1 + distance, 1)
        self.nodes = nodes

    def paths(self, random: np.random.Generator, starts: Ints, ends: Ints) -> Floats:
        """Return a 0-1 matrix of arcs by pairs: some path from each start to its end."""
        joined = self.tails, self.heads
        weights = sparse.csr_matrix((random.uniform(1, 2, len(self.tails)), joined))
        _, before = csgraph.dijkstra(weights, indices=starts, return_predecessors=True)
        used = np.zeros((len(self.tails), len(starts)))
        for pair, node in enumerate(ends):
            while node != starts[pair]:
                used[(self.tails == before[pair, node]) & (self.heads == node), pair] = 1.0
                node = before[pair, node]
        return used

    def conserve(self, model: Model, flow: Ints, supply: Floats) -> None:
        """Add outflow - inflow = supply. The last axis of `flow` is arcs, and of `supply` nodes."""
        balance = model.rows(supply.shape, supply, supply)
        model.add(balance[..., self.tails], 1.0, flow)
        model.add(balance[..., self.heads], -1.0, flow)
