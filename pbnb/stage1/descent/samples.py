"""Nested samples of the pieces, on which the first long steps are taken."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem


@record
class SampleParameters:
    first: int = 8
    #: Each sample is this many times the last. An odd factor makes it include the last.
    growth: int = 3
    #: A block must have this many times as many pieces as a sample takes.
    room: int = 3


PARAMETERS = SampleParameters()


def sample_weights(problem: MasterProblem) -> list[tuple[int, Floats]]:
    """Return each sample's size and the pieces' weights in it, smallest first."""
    counts = np.bincount(problem.piece_blocks)
    by_block = np.split(problem.weights, np.cumsum(counts)[:-1])
    samples, size = [], PARAMETERS.first
    while PARAMETERS.room * size <= counts.max() and not problem.risk.weight:
        samples.append((size, np.concatenate([_systematic(each, size) for each in by_block])))
        size *= PARAMETERS.growth
    return samples


def _systematic(weights: Floats, size: int) -> Floats:
    """Pick at even steps of probability. Neighbours are alike, so that is a stratified sample."""
    if len(weights) <= 2 * size:
        return weights
    total = weights.sum()
    picks = np.searchsorted(np.cumsum(weights), ((np.arange(size) + 0.5) / size - 1e-9) * total)
    return np.asarray(np.bincount(picks, minlength=len(weights)) * total / size)
