"""The bounds that costs and columns' bounds give at sight, without any LP."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.cuts import Cuts
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.descent.implied import with_implied_bounds
from pbnb.stage1.plans.real.cases import HeldBlock

_FIELDS = "cost", "lower", "upper"


def floor_cuts(problem: MasterProblem, blocks: Sequence[HeldBlock], watch: Watch) -> Cuts:
    """Return a cut without a slope for each piece whose cost has a floor."""
    floors = _block_floors(problem, blocks, watch)[problem.piece_blocks]
    pieces = np.flatnonzero(floors > -tolerances.FAR_BOUND)
    return Cuts.dense(pieces, floors[pieces], np.zeros((len(pieces), 0)), pieces[:0])


def bound_at_sight(
    problem: MasterProblem, blocks: Sequence[HeldBlock], watch: Watch | None = None
) -> float:
    """Given a watch to charge, it also seeks the bounds that rows imply for open columns."""
    first, floors = problem.model, _block_floors(problem, blocks, watch)
    own = float(first.cost @ _ends(first.cost, first.lower, first.upper))
    if not math.isfinite(own + floors.sum()):
        return -math.inf
    recourse = problem.risk.measure(problem.excess + floors.sum(), problem.probabilities)
    return problem.constant + own + recourse


def _block_floors(
    problem: MasterProblem, blocks: Sequence[HeldBlock], watch: Watch | None
) -> Floats:
    """Return the least that any case of each block can cost. A sample tells only what all share."""
    floors = np.full(len(problem.links), -np.inf)
    counts = np.bincount(problem.piece_blocks, np.diff(problem.piece_starts))
    for number, held in enumerate(blocks):
        is_whole = len(held.cases) == counts[number]
        if not is_whole and held.block.random.keys() & set(_FIELDS):
            continue
        cost, lower, upper = (held.block.data(name, held.values) for name in _FIELDS)
        if watch is not None:
            watch.spend(array_work(30, 10 * max(cost.size, lower.size, upper.size)))
        if watch is not None and (is_open := np.isinf(_ends(cost, lower, upper)).any(axis=0)).any():
            model, links = _envelope(problem.model, held, is_whole), held.block.links
            found = with_implied_bounds(model, ~np.append(is_open, links < 0), watch)
            lower = np.maximum(lower, found.lower[: cost.shape[1]])
            upper = np.minimum(upper, found.upper[: cost.shape[1]])
        floors[number] = (cost * _ends(cost, lower, upper)).sum(axis=1).min()
    return floors


def _envelope(first: LinearModel, held: HeldBlock, is_whole: bool) -> LinearModel:
    """Return a relaxation of every case of a block, with the linked columns after its own."""
    block, links = held.block, held.block.links
    row_lower, lower = (
        block.data(name, held.values).min(axis=0) for name in ("row_lower", "lower")
    )
    row_upper, upper = (
        block.data(name, held.values).max(axis=0) for name in ("row_upper", "upper")
    )
    matrices = {"matrix": block.model.matrix, "technology": block.technology}
    for name, (rows, _) in block.random.items():
        if name in matrices:
            rows = matrices[name].indptr.searchsorted(rows, "right") - 1
        if name in matrices or (name.startswith("row") and not is_whole):
            row_lower[rows], row_upper[rows] = -np.inf, np.inf
    matrix = sparse.csr_array(sparse.hstack(list(matrices.values()), "csr"))
    columns = np.append(lower, first.lower[links]), np.append(upper, first.upper[links])
    nothing = np.zeros(matrix.shape[1])
    return LinearModel(nothing, matrix, row_lower, row_upper, *columns, nothing > 0)


def _ends(cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the bound at which each column costs least."""
    return np.where(cost > 0, lower, np.where(cost < 0, upper, 0.0))
