"""Seeded fixed-charge networks, with the oddities that presolve and cut-set cuts must mind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from oracle.problems import Dense


def fixed_charge(
    seed: int,
    nodes: int = 5,
    commodities: int = 1,
    scenarios: int = 3,
    odd: float = 0.0,
    soft: bool = False,
) -> Dense:
    """Open arcs, and then route each commodity over them, with no demand left unmet unless `soft`.

    Each oddity has the chance `odd`: a node's row is negated or one-sided; an arc has a negative
    cost, a lower bound, a gain, an integer flow or several units; a node has a spot market or is
    supplied by stage 1; a row holds stage 1 alone.
    """
    random = np.random.default_rng([seed, nodes, commodities])

    def oddities(*shape: int) -> np.ndarray:
        return random.random(shape) < odd

    ring = np.roll(np.eye(nodes, dtype=bool), 1, axis=1)
    drawn = (random.random((nodes, nodes)) < 0.5) & ~np.eye(nodes, dtype=bool)
    tails, heads = np.nonzero(ring | ring.T | drawn)
    arcs, each = len(tails), np.eye(nodes)
    incidence = each[:, heads] * np.where(oddities(arcs) & oddities(arcs), 0.5, 1) - each[:, tails]
    markets = each[:, oddities(nodes)] * random.choice([-1, 1])
    markets = np.hstack([markets, each, -each]) if soft else markets
    flows = np.kron(np.eye(commodities), np.hstack([incidence, markets]))
    width, height = flows.shape[1], len(flows)
    demands = random.integers(0, 7, (scenarios, commodities, nodes)) * (random.random(nodes) < 0.6)
    for commodity, source in enumerate(random.integers(0, nodes, commodities)):
        demands[:, commodity, source] -= demands[:, commodity].sum(axis=1)
    demands = demands.reshape(scenarios, -1).astype(float)
    capacities = random.integers(4, 15, (scenarios, arcs)) * random.choice([1, 1, 1, 20], arcs)
    joint = np.tile(np.eye(arcs, width // commodities), commodities)
    supplied = oddities(height, arcs) * oddities(height, arcs) * oddities(height, arcs)
    own = (random.random((2, arcs)) < [[1 / arcs], [0.5]]) * oddities(2, 1)
    matrix = np.array(
        [
            np.block([[supplied, flows], [-np.diag(capacity), joint], [own, np.zeros((2, width))]])
            for capacity in capacities
        ]
    )
    row_lower = np.hstack([demands, np.full((scenarios, arcs), -np.inf), np.zeros((scenarios, 2))])
    row_lower[:, -2:] = random.integers(0, 2, (scenarios, 2)) * own.any(axis=1)
    row_upper = np.hstack([demands, np.zeros((scenarios, arcs)), np.full((scenarios, 2), np.inf)])
    row_upper[:, :height][:, oddities(height)] = np.inf
    negated = oddities(height + arcs + 2)
    matrix[:, negated] *= -1
    row_lower[:, negated], row_upper[:, negated] = -row_upper[:, negated], -row_lower[:, negated]
    on_arcs = joint.any(axis=0)
    prices = (
        random.integers(0, 5, (scenarios, width))
        - 4 * (oddities(width) & oddities(width)) * on_arcs
    )
    prices = prices + 15 * soft * ~on_arcs
    least = oddities(width) * oddities(width) * oddities(width) * random.choice([-1, 1], width)
    units = np.where(oddities(arcs), 3.0, 1.0)
    return Dense(
        cost=np.hstack([np.tile(random.integers(20, 60, arcs), (scenarios, 1)), prices]) + 0.0,
        lower=np.tile(np.append(np.zeros(arcs), least), (scenarios, 1)),
        upper=np.tile(np.append(units, np.full(width, np.inf)), (scenarios, 1)),
        row_lower=row_lower,
        row_upper=row_upper,
        constant=np.zeros(scenarios),
        matrix=matrix,
        integer=np.append(np.ones(arcs, dtype=bool), oddities(width) & (seed % 5 == 4)),
        probabilities=np.full(scenarios, 1 / scenarios),
        first_columns=arcs,
        first_rows=0,
        anchor=units,
    )


def with_overflow(problem: Dense, prices: tuple[float, ...]) -> Dense:
    """Let each arc of a `fixed_charge` problem carry more than its capacity, at these prices."""
    count, rows, _ = problem.matrix.shape
    arcs = problem.first_columns
    own = slice(rows - 2 - arcs, rows - 2)
    columns = np.zeros((count, rows, arcs))
    columns[:, own] = np.sign(problem.matrix[:, own, :arcs]) * (1 + np.arange(arcs) % 2)
    zero = np.zeros((count, arcs))
    return replace(
        problem,
        cost=np.hstack([problem.cost, zero + np.resize(prices, arcs)]),
        lower=np.hstack([problem.lower, zero]),
        upper=np.hstack([problem.upper, zero + np.inf]),
        matrix=np.concatenate([problem.matrix, columns], axis=2),
        integer=np.append(problem.integer, np.zeros(arcs, dtype=bool)),
    )
