"""The graph in which stage 1 buys capacity, and through which the recourse must meet its demands.

Arcs of the recourse's networks that share a capacity row are taken as one arc, and their ends as
one node. Each network is then a commodity in that graph.
"""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.blocks import components, potentials
from pbnb.problem.presolve.networks import OUTSIDE, Networks
from pbnb.problem.presolve.second_stage import Batch, SecondStage
from pbnb.problem.presolve.switches import Switches

#: Every rank is sent the graph, so it has only as many scenarios as fit in this many values.
_MOST_VALUES = 1_000_000
#: In place of a column: the capacity is there whatever the plan.
FREE = -1


@record
class CapacityGraph:
    #: The number of nodes, which is also the number that stands for the outside.
    nodes: int
    #: For each arc: its ends, and the stage-1 column of which one unit gives it its capacity.
    tails: Ints
    heads: Ints
    columns: Ints
    #: By scenario and arc. There is a single row if they never vary.
    capacities: Floats
    #: The pairs of a node and a commodity that have a demand or a supply.
    demand_nodes: Ints
    demand_commodities: Ints
    #: By scenario: for each pair, the least that its net inflow can be, and then its net outflow.
    demands: Floats


def capacity_graph(
    stage: SecondStage, networks: Networks, switches: Switches
) -> CapacityGraph | None:
    """Return the graph, unless no demand depends on capacity that stage 1 buys."""
    values, networks = stage.table.values, _in_common_units(stage, networks, switches)
    sample = _graph(stage, networks, switches, values[:: max(1, len(values) // 3)])
    if sample is None or _needs_no_capacity(sample):
        return None
    size = sample.demands[0].size + (len(sample.capacities) > 1) * len(sample.tails)
    step = 1 + len(values) * max(size, len(stage.rows) // 10) // _MOST_VALUES
    return _graph(stage, networks, switches, values[::step])


def _in_common_units(stage: SecondStage, networks: Networks, switches: Switches) -> Networks:
    """Scale the commodities so that a unit of each takes the same room on an arc, if one can."""
    loads, count = _loads(stage, networks, switches), int(networks.labels[-1]) + 1
    arcs = np.flatnonzero(loads >= 0)
    rooms = np.abs(stage.extremes.entries[0, loads[arcs]]) / networks.units[arcs]
    ends = count + stage.rows[loads[arcs]], networks.arc_labels[arcs]
    scales = potentials(count + stage.height, *ends, rooms)[1][:count]
    scales[scales == 0] = 1.0
    return networks.times(scales / np.median(networks.times(scales).units))


def _needs_no_capacity(graph: CapacityGraph) -> bool:
    """Say whether free arcs of ample capacity join every supply and demand to the outside."""
    most = np.maximum(graph.demands, 0.0).sum(axis=2).max()
    ample = (graph.columns == FREE) & (graph.capacities.min(axis=0) >= most * (1 - 1e-9))
    joined = components(graph.nodes + 1, graph.tails[ample], graph.heads[ample])
    return bool((joined[graph.demand_nodes] == joined[-1]).all())


def _graph(
    stage: SecondStage, networks: Networks, switches: Switches, values: Floats
) -> CapacityGraph | None:
    """Return the graph under the scenarios that have these rows of the table's values."""
    loads = _loads(stage, networks, switches)
    is_bought = loads >= 0
    if not is_bought.any():
        return None
    rows, firsts, groups = np.unique(
        stage.rows[loads[is_bought]], return_index=True, return_inverse=True
    )
    ends = np.stack([networks.tails, networks.heads])
    ends[ends == OUTSIDE] = len(networks.rows)
    bought = ends[:, is_bought]
    labels = components(len(networks.rows) + 1, bought.ravel(), bought[:, firsts[groups]].ravel())
    labels[labels == labels[-1]] = len(labels)
    node_of = np.unique(labels, return_inverse=True)[1]
    terms = switches.places[np.isin(stage.rows[switches.places], rows)]
    term_groups = np.searchsorted(rows, stage.rows[terms])
    shared = bought[:, firsts]
    tails, heads = node_of[np.hstack([shared[:, term_groups], shared, ends[:, ~is_bought]])]
    batch = stage.batch(values)
    pairs, demands = _demands(stage, networks, batch, node_of)
    if not len(pairs[0]):
        return None
    # A row bounds the sum of its arcs' flows by its room over the least of their entries.
    order = np.argsort(groups, kind="stable")
    sizes = np.abs(batch.entries[:, loads[is_bought][order]]) / networks.units[is_bought][order]
    least = np.minimum.reduceat(sizes, np.searchsorted(groups[order], np.arange(len(rows))), axis=1)
    sides = np.where(switches.signs[rows] > 0, batch.row_upper[:, rows], -batch.row_lower[:, rows])
    parts = (
        np.abs(batch.entries[:, terms]) / least[:, term_groups],
        sides / least,
        batch.upper[:, networks.columns[~is_bought]] * networks.units[~is_bought],
    )
    count = len(demands)
    capacities = np.hstack([np.broadcast_to(each, (count, each.shape[1])) for each in parts])
    capacities = np.clip(capacities, 0.0, np.maximum(demands, 0.0).sum(axis=2).max())
    columns = np.append(stage.columns[terms], np.full(len(tails) - len(terms), FREE))
    kept = capacities.any(axis=0) & (tails != heads)
    if not (kept & (columns != FREE)).any():
        return None
    capacities = capacities[: count if np.ptp(capacities, axis=0).any() else 1, kept]
    arcs = tails[kept], heads[kept], columns[kept], capacities
    return CapacityGraph(int(node_of[-1]), *arcs, pairs[0], pairs[1], demands)


def _loads(stage: SecondStage, networks: Networks, switches: Switches) -> Ints:
    """Return each arc's entry in the longest capacity row that holds it, or -1."""
    places = np.flatnonzero(switches.is_load & switches.is_capacity[stage.rows])
    places = places[np.argsort(stage.count(switches.is_load)[stage.rows[places]], kind="stable")]
    by_column = np.full(stage.core.columns, -1)
    by_column[stage.columns[places]] = places
    return by_column[networks.columns]


def _demands(
    stage: SecondStage, networks: Networks, batch: Batch, node_of: Ints
) -> tuple[tuple[Ints, Ints], Floats]:
    """Return the pairs of node and commodity, and `CapacityGraph.demands`."""
    least, _, _, most = networks.inflows(stage, batch)
    count = max(map(len, vars(batch).values()))
    own = np.stack(
        [np.broadcast_to(each, (count, each.shape[1])) for each in (least, -most)], axis=1
    )
    # A supply beyond all of its commodity's demand is no different from one that just equals it.
    starts = np.flatnonzero(np.diff(networks.labels, prepend=-1))
    wanted = np.add.reduceat(np.maximum(own, 0.0), starts, axis=2)
    own = np.maximum(own, -wanted[:, :, networks.labels])
    used = np.flatnonzero(own.any(axis=(0, 1)) & (node_of[:-1] < node_of[-1]))
    keys = node_of[used] * len(starts) + networks.labels[used]
    order = np.argsort(keys, kind="stable")
    keys, firsts = np.unique(keys[order], return_index=True)
    demands = np.add.reduceat(own[:, :, used[order]], firsts, axis=2) if len(used) else own
    return np.divmod(keys, len(starts)), demands
