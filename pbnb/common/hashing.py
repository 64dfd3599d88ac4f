"""Quick 64-bit hashes of whole arrays. They tell data apart, and are never stored."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Hashes = NDArray[np.uint64]


def mixed(hashes: Hashes) -> Hashes:
    """Scramble each number, by the finaliser of SplitMix64."""
    hashes = hashes + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        hashes ^= hashes >> np.uint64(shift)
        hashes *= np.uint64(factor)
    return hashes ^ (hashes >> np.uint64(31))


def hashed(*arrays: ArrayLike) -> Hashes:
    """Return a hash of each tuple of elements. The arrays are broadcast against each other."""
    total = np.zeros(1, dtype=np.uint64)
    for each in map(np.atleast_1d, arrays):
        is_real = each.dtype.kind == "f"
        bits = (
            (each.astype(np.float64) + 0.0).view(np.uint64) if is_real else each.astype(np.uint64)
        )
        total = mixed(total + bits)
    return total


def sums(labels: ArrayLike, hashes: Hashes, count: int) -> Hashes:
    """Return for each label a hash of its elements that does not depend on their order."""
    total = np.zeros(count, dtype=np.uint64)
    np.add.at(total, np.asarray(labels), hashes)
    return total
