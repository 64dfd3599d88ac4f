"""The array types used throughout, and a few small helpers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

#: A bound of this size or more is infinite.
HUGE = 1e20


def totals(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """Return the sum of the values in each of at least `count` groups."""
    return np.asarray(np.bincount(groups, values, count), dtype=np.float64)


def as_slice(places: Ints) -> Ints | slice:
    """Return places as a slice if they are consecutive, since NumPy then need not gather them."""
    is_run = len(places) and (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


def with_infinities(values: Floats) -> Floats:
    """Make huge values infinite. By custom 1e30 stands for that, and HiGHS starts at 1e20."""
    return np.where(np.abs(values) >= HUGE, np.copysign(np.inf, values), values)
