"""An LP, a MIP and a problem with integer recourse, of fixed size and with invented figures."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb import Problem, Scenario


def network(scenarios: int, random: np.random.Generator, nodes: int = 40) -> Problem:
    """Buy arc capacity, then route each scenario's supplies or pay for unmet demand."""
    tails = np.repeat(np.arange(nodes), 4)
    heads = (tails + np.tile([1, -1, 5, -7], nodes)) % nodes
    arcs = len(tails)
    each = sparse.eye_array(nodes, format="csr")
    inflow = (each[heads] - each[tails]).T
    length = random.uniform(1, 5, arcs)
    mean = np.where(np.arange(nodes) % 5 == 0, -60.0, 10.0) * random.uniform(0.7, 1.3, nodes)

    def needs() -> np.ndarray:
        return np.r_[np.full(arcs, -np.inf), np.round(mean * random.lognormal(0, 0.4, nodes), 2)]

    first = {"cost": 2 * length, "matrix": np.ones((1, arcs)), "row_upper": [12.0 * arcs]}
    second = {
        "cost": np.r_[length, np.full(nodes, 60.0)],
        "technology": sparse.vstack([-sparse.eye_array(arcs), sparse.csr_array((nodes, arcs))]),
        "recourse": sparse.block_array([[sparse.eye_array(arcs), None], [inflow, each]]),
        "row_lower": needs(),
        "row_upper": np.r_[np.zeros(arcs), np.full(nodes, np.inf)],
    }
    listed = [Scenario(row_lower=needs()) for _ in range(scenarios)]
    return Problem.from_arrays(first=first, second=second, scenarios=listed, name="network")


def facilities(scenarios: int, random: np.random.Generator) -> Problem:
    """Open sites, then ship each scenario's demands from them, buying any shortfall."""
    sites, clients = 15, 30
    places = random.uniform(0, 10, (sites + clients, 2))
    distance = np.linalg.norm(places[:sites, None] - places[None, sites:], axis=2)
    mean = random.uniform(5, 35, clients)
    capacity = np.round(random.uniform(1.5, 4, sites) * mean.sum() / sites)
    demands = np.round(mean * random.lognormal(0, 0.3, (scenarios, clients)), 2)
    fixed = np.round(40 * np.sqrt(capacity) * random.uniform(0.8, 1.2, sites))
    return _location("facilities", fixed, capacity, distance, np.ones_like(distance), demands)


def servers(scenarios: int, random: np.random.Generator) -> Problem:
    """Place servers, then give each client that turns up to just one of them."""
    sites, clients = 8, 20
    load = random.integers(1, 25, (sites, clients)).astype(float)
    fixed = random.integers(40, 80, sites).astype(float)
    present = (random.random((scenarios, clients)) < 0.5).astype(float)
    capacity = np.full(sites, 70.0)
    return _location("servers", fixed, capacity, -load, load, present, integer_recourse=True)


def _location(
    name: str,
    fixed: np.ndarray,
    capacity: np.ndarray,
    cost: np.ndarray,
    load: np.ndarray,
    demands: np.ndarray,
    integer_recourse: bool = False,
) -> Problem:
    """Rows: sum_j load_ij y_ij <= capacity_i x_i for a site, sum_i y_ij + lack_j = d_j."""
    sites, clients = cost.shape
    loads = sparse.block_diag(list(load[:, None, :]))
    each = sparse.eye_array(clients)
    lower = np.c_[np.full((len(demands), sites), -np.inf), demands]
    upper = np.c_[np.zeros((len(demands), sites)), demands]
    first = {
        "cost": fixed,
        "matrix": np.ones((1, sites)),
        "row_lower": [1.0],
        "column_upper": np.ones(sites),
        "integer": np.ones(sites, dtype=bool),
    }
    integer = np.r_[np.full(cost.size, integer_recourse), np.zeros(clients, dtype=bool)]
    unlinked = sparse.csr_array((clients, sites))
    second = {
        "cost": np.r_[cost.ravel(), np.full(clients, 30.0)],
        "technology": sparse.vstack([-sparse.diags_array(capacity), unlinked]),
        "recourse": sparse.block_array([[loads, None], [sparse.hstack([each] * sites), each]]),
        "row_lower": lower[0],
        "row_upper": upper[0],
        "column_upper": np.where(integer, 1.0, np.inf),
        "integer": integer,
    }
    listed = [Scenario(row_lower=low, row_upper=up) for low, up in zip(lower, upper, strict=True)]
    return Problem.from_arrays(first=first, second=second, scenarios=listed, name=name)
