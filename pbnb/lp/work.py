"""What each step of a solve costs, in work units. One unit is about a second of one core.

A `Rate` holds the microseconds that each of a few counts costs: calls, pivots, entries and so on.
The counts are the same on every run, so the work is too.

The rates were fitted to `time.thread_time()` on one core of an x86-64 Linux machine, with HiGHS
1.16. The runs were of the `bench` set, the airlift problems and about 20 problems of other
families, by each method, with and without the compiled simplex method. A sampling profiler gave
each run's time to the code that a rate covers, and each of HiGHS's solves was timed apart. The
fit minimised the squared logarithm of work over time in each run, with a weak pull towards first
estimates. `LATTICE`, `PROOF` and `ONE_CASE` took too little time to fit, and are such estimates.

The compiled method counts the entries that it touches, so its work is nearly always within 1.35
times its time. HiGHS does not tell how dense its factors are, nor what its heuristics do, so one
large cold LP or one MIP can be out by a factor of four.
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
    calls=0.85,
    copied=0.0022,
    solves=0.66,
    swept=0.00075,
    pivots=1.4,
    lines=0.0042,
    entries=0.00092,
    scanned=0.00074,
    candidates=0.0041,
    ranks=0.042,
    factored=0.027,
    eliminated=0.0016,
    arranged=0.0041,
    vertices=0.4,
    propagated=0.0006,
    separated=0.022,
)
COMPILED_LOAD = Rate(calls=20.0, size=0.019)
COMPILED_MATRIX = Rate(calls=31.0, size=0.003)

# HiGHS: calls to it, and then solves. `highs/meter.py` makes the solves' counts. In their names,
# `by` is a product and `root` a square root.
HIGHS_START = Rate(calls=62.0)
HIGHS_MATRIX = Rate(calls=100.0, nonzeros=0.11)
HIGHS_LOAD = Rate(calls=33.0, size=0.016)
HIGHS_CHANGE = Rate(calls=12.0, items=0.091)
HIGHS_READ = Rate(calls=7.1, items=0.036)
HIGHS_BASIS = Rate(calls=5.0, items=0.34)
HIGHS_COLD_LP = Rate(calls=140.0, size=0.69, pivots=2.1, pivots_by_root_size=0.021, filling=0.0036)
HIGHS_WARM_LP = Rate(calls=47.0, size=0.066, pivots=3.2, pivots_by_root_size=0.17, filling=0.011)
HIGHS_INTERIOR = Rate(steps_by_size=0.15, callbacks_by_rows=0.0029)
#: A MIP's pivots are known only at its end. Until then, its callbacks must stand for them.
HIGHS_RUNNING_MIP = Rate(
    calls=220.0,
    size=1.9,
    rounds=68.0,
    rounds_by_root_columns=28.0,
    rounds_by_columns=11.0,
    callbacks=34.0,
    callbacks_by_size=0.11,
)
HIGHS_MIP = Rate(
    calls=220.0,
    size=1.9,
    rounds=63.0,
    rounds_by_root_columns=15.0,
    rounds_by_columns=4.6,
    callbacks=14.0,
    callbacks_by_size=0.017,
    pivots=42.0,
    pivots_by_root_rows=1.2,
)
#: A MIP whose log is read tells its pivots as it goes. At the root, its callbacks and its rounds of
#: cuts count too. The sum was within twice the time on most of 24 extensive forms.
HIGHS_LOGGED_PIVOTS = Rate(pivots=42.0, pivots_by_root_rows=1.2)
HIGHS_LOGGED_ROOT = Rate(callbacks_by_size=0.24, pooled_cuts=4.8, rounds_by_rows_by_root_rows=0.1)
#: A MIP calls back this often before its first round of cuts, and has about so many rounds at most.
SET_UP_CALLBACKS, MOST_ROUNDS = 2, 50
#: Beyond this many rows, a MIP's LPs are so sparse that its pivots cost no more.
MOST_ROWS = 5000


def least_cold_work(model: LinearModel) -> float:
    """Return the work of an LP in HiGHS if it takes few pivots: one for every four rows."""
    size, pivots = size_of(model), len(model.row_lower) / 4
    return HIGHS_COLD_LP(1, size, pivots, pivots * size**0.5, pivots**2)


# The NumPy and SciPy work around the solvers.
QUICK_MIP = Rate(calls=110.0, size=0.003)
#: What a vertex is expected to take in the compiled branch and bound, and in HiGHS's.
QUICK_VERTEX = Rate(vertices=5.0, size=0.02)
HIGHS_VERTEX = Rate(vertices=1000.0, size=0.3)
#: HiGHS's work at the root of a MIP is as that of so many vertices.
HIGHS_ROOT_VERTICES = 20
BUNDLES = Rate(calls=15.0, cases=0.1, steps=0.001)
MIP_SEARCH = Rate(calls=170.0, size=0.017)
LATTICE = Rate(calls=200.0, size=0.1)
MIP_SOLUTION = Rate(calls=86.0, size=0.019)
PROOF = Rate(calls=500.0, size=0.05)
RECOURSE_SET_UP = Rate(calls=320.0, size=0.02)
RECOURSE = Rate(
    calls=330.0, cases=1.2, vectors=0.0098, nonzeros=0.00062, own_matrices=5.4, own_nonzeros=0.0072
)
FOLDING = Rate(layers=60.0, vectors=0.008)
ONE_CASE = Rate(calls=200.0, size=0.02)
FEASIBILITY_CUT = Rate(calls=250.0, size=0.053)
INTEGER_CHECK = Rate(calls=30.0, cases=1.5, columns=0.003)
INTEGER_CASE = Rate(calls=100.0, size=0.02)
TIGHTENED = Rate(calls=180.0, cases=37.0, size=0.0063)
CUT_SETS = Rate(calls=60.0, searches=1.0, steps=0.008)
MIXING = Rate(calls=60.0, entries=0.01, steps=0.006)
SPLIT_PROOF = Rate(calls=200.0, size=0.015)
OVERFLOW_BOUNDS = Rate(calls=200.0, columns=0.02)
BIG_M = Rate(calls=12.0, entries=0.005)
