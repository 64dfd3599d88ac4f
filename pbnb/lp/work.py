"""What each step of a solve costs, in work units. One unit is about a second of one core.

A `Rate` holds the microseconds that each of a few counts costs: calls, pivots, entries and so on.
The counts are the same on every run, so the work is too.
"""

from __future__ import annotations

from operator import mul

from pbnb.problem.linear import LinearModel


class Rate:
    """Call it with the counts, in the order of its keywords, to get their cost in work units."""

    def __init__(self, **microseconds: float) -> None:
        self.names = tuple(microseconds)
        self.units = tuple(1e-6 * each for each in microseconds.values())

    def __call__(self, *counts: float) -> float:
        return sum(map(mul, self.units, counts))


def size_of(model: LinearModel) -> int:
    """Return a model's rows, columns and nonzeros together."""
    return len(model.row_lower) + len(model.cost) + len(model.matrix.data)


#: The compiled simplex method. `native/work.hpp` says what each count is.
COMPILED = Rate(
    calls=1.0,
    copied=0.002,
    solves=1.0,
    swept=0.002,
    pivots=0.2,
    lines=0.01,
    entries=0.0015,
    scanned=0.001,
    candidates=0.004,
    factored=0.03,
    eliminated=0.003,
    arranged=0.006,
    vertices=0.5,
    propagated=0.002,
    separated=0.01,
)
COMPILED_LOAD = Rate(calls=20.0, size=0.02)
COMPILED_MATRIX = Rate(calls=30.0, size=0.003)

# HiGHS.
HIGHS_START = Rate(calls=150.0)
HIGHS_MATRIX = Rate(calls=100.0, nonzeros=0.1)
HIGHS_LOAD = Rate(calls=50.0, size=0.05)
HIGHS_CHANGE = Rate(calls=10.0, items=0.05)
HIGHS_READ = Rate(calls=3.0, items=0.03)
HIGHS_BASIS = Rate(calls=5.0, items=0.5)
HIGHS_COLD_LP = Rate(
    calls=300.0, size=0.5, pivots=5.0, by_rows=0.005, by_root_size=0.1, by_nonzeros=0.0
)
HIGHS_WARM_LP = Rate(
    calls=100.0, size=0.05, pivots=5.0, by_rows=0.005, by_root_size=0.1, by_nonzeros=0.0
)
HIGHS_INTERIOR = Rate(callbacks_by_size=0.005)
HIGHS_RUNNING_MIP = Rate(
    calls=1000.0,
    size=3.0,
    rounds=100.0,
    rounds_by_size=0.5,
    callbacks=50.0,
    callbacks_by_root_size=3.0,
)
HIGHS_MIP = Rate(
    calls=1000.0,
    size=3.0,
    rounds=100.0,
    rounds_by_size=0.2,
    callbacks=50.0,
    callbacks_by_root_size=0.0,
    pivots=10.0,
    by_root_size=0.5,
    by_size=0.0,
)
#: About how often a MIP calls back at its root, and the interior point method in one iteration.
ROOT_CALLBACKS = 50
CALLBACKS_AN_INTERIOR_STEP = 50

# The NumPy and SciPy work around the solvers.
QUICK_MIP = Rate(calls=150.0, size=0.02)
MIP_SEARCH = Rate(calls=300.0, size=0.05)
LATTICE = Rate(calls=200.0, size=0.1)
MIP_SOLUTION = Rate(calls=100.0, size=0.02)
PROOF = Rate(calls=500.0, size=0.05)
RECOURSE_SET_UP = Rate(calls=300.0, size=0.02)
RECOURSE = Rate(
    calls=200.0, cases=3.0, vectors=0.01, nonzeros=0.001, own_matrices=10.0, own_nonzeros=0.01
)
ONE_CASE = Rate(calls=200.0, size=0.02)
FEASIBILITY_CUT = Rate(calls=800.0, size=0.05)
INTEGER_CHECK = Rate(calls=10.0, columns=0.005)
INTEGER_CASE = Rate(calls=150.0, size=0.02)
LINKED_CASE = Rate(calls=400.0, size=0.02)
TIGHTENED = Rate(calls=300.0, cases=50.0, size=0.01)
BIG_M = Rate(calls=10.0, entries=0.005)
