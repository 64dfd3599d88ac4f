"""Puts scenarios in an order in which neighbours are alike."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.runtime.watch import heed

#: Scenarios are compared in a random projection of this many dimensions, which keeps distances.
_DIMENSIONS = 48
_SMALLEST_SPLIT = 16


def similarity_order(values: Floats) -> Ints:
    """Return an order of the rows of `values`, by halving along the direction of most spread."""
    points = np.where(np.isfinite(values), values, 0.0)
    heed()
    points -= points.mean(axis=0)
    heed()
    if points.shape[1] > _DIMENSIONS:
        points = points @ np.random.default_rng(0).standard_normal((points.shape[1], _DIMENSIONS))
    largest = np.abs(points).max(initial=0.0)
    if len(points) <= 2 or not largest:
        return np.arange(len(points))
    return _halve(points / largest, np.arange(len(points)))


def _halve(points: Floats, members: Ints) -> Ints:
    heed()
    centred = points[members]
    centred -= centred.mean(axis=0)
    along = centred @ centred[np.argmax(np.abs(centred).sum(axis=1))]
    for _ in range(2):
        along = centred @ (along @ centred)
    members = members[np.argsort(along, kind="stable")]
    if len(members) < _SMALLEST_SPLIT:
        return members
    middle = (len(members) + 1) // 2
    return np.concatenate([_halve(points, half) for half in (members[:middle], members[middle:])])
