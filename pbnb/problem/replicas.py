"""How many copies of stage 2 its solvers can keep busy, each on an allocation of its own."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Ints


def count_replicas(solvers: int, piece_blocks: Ints) -> int:
    """A block that is the same in every scenario is seldom large, so it gets no solver."""
    counts = np.bincount(piece_blocks)
    return max(1, solvers // int(counts[counts > 1].sum() or counts.sum()))
