"""Puts scenarios in an order in which neighbours are alike."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.runtime.watch import heed


@record
class SimilarityParameters:
    #: Scenarios are compared in a random projection of this many dimensions, which keeps distances.
    dimensions: int = 48
    #: A smaller group is sorted along one direction, and not halved again.
    smallest_split: int = 16


PARAMETERS = SimilarityParameters()


def similarity_order(values: Floats) -> Ints:
    """Return an order of the rows of `values`, by halving along the direction of most spread."""
    points = np.where(np.isfinite(values), values, 0.0)
    heed()
    points -= points.mean(axis=0)
    heed()
    if points.shape[1] > (dimensions := PARAMETERS.dimensions):
        points = points @ np.random.default_rng(0).standard_normal((points.shape[1], dimensions))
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
    if len(members) < PARAMETERS.smallest_split:
        return members
    middle = (len(members) + 1) // 2
    return np.concatenate([_halve(points, half) for half in (members[:middle], members[middle:])])
