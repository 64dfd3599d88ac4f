"""Makes rough duals of an extensive form prove something.

They prove nothing while a column without a bound has a reduced cost of the wrong sign. So each
column is given what bounds its rows imply, and a column with one entry limits that row's dual.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, totals
from pbnb.common.cuts import Cuts
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.cases import HeldBlock
from pbnb.stage2.linear.cases import Cases, Products


def dual_limits(model: LinearModel, first: int) -> tuple[Floats, Floats, Flags]:
    """Return the least and the greatest dual of each row, and the columns that set those limits.

    They are the recourse columns that have one entry and no upper bound, such as a shortage.
    """
    matrix = model.matrix
    is_single = (np.bincount(matrix.indices, minlength=matrix.shape[1]) == 1) & np.isinf(
        model.upper
    )
    is_single[:first] = False
    places = np.flatnonzero(is_single[matrix.indices])
    rows, entries = matrix.indptr.searchsorted(places, "right") - 1, matrix.data[places]
    ends = model.cost[matrix.indices[places]] / entries
    least, greatest = np.full(matrix.shape[0], -np.inf), np.full(matrix.shape[0], np.inf)
    np.maximum.at(least, rows[entries < 0], ends[entries < 0])
    np.minimum.at(greatest, rows[entries > 0], ends[entries > 0])
    return least, greatest, is_single


def optimality_cuts(
    problem: MasterProblem,
    blocks: Sequence[HeldBlock],
    model: LinearModel,
    duals: Floats,
    watch: Watch,
) -> Iterator[Cuts]:
    """Yield a cut for each piece whose duals in the extensive `model` of all cases are sound."""
    (row, column), chances = problem.model.matrix.shape, case_probabilities(problem)
    for held in blocks:
        block, count, own = held.block, len(held.cases), chances[held.cases]
        height, width = block.model.matrix.shape
        watch.spend(array_work(300, (20 + 12 * count) * held.nonzeros))
        cases = Cases(
            block, (Products(block.model.matrix), Products(block.technology)), held.values
        )
        cases.lower, cases.upper = (
            each[column : column + count * width].reshape(count, width)
            for each in (model.lower, model.upper)
        )
        weighted = duals[row : row + count * height].reshape(count, height)
        found = cases.dual_bounds(weighted / np.where(own > 0, own, np.inf)[:, None])
        owners = problem.piece_starts.searchsorted(held.cases, "right") - 1
        pieces, places = np.unique(owners, return_inverse=True)
        sums = totals(places, own)
        shares = own / np.where(sums > 0, sums, 1.0)[places]
        mean = sparse.csr_array((shares, (places, np.arange(count))))
        cuts = Cuts.dense(pieces, mean @ found.constants, mean @ found.slopes, block.links)
        yield cuts.take((np.bincount(places, ~found.sound) == 0) & (sums > 0))
        row, column = row + count * height, column + count * width


def case_probabilities(problem: MasterProblem) -> Floats:
    chances = np.tile(problem.probabilities, len(problem.case_of))
    return totals(problem.case_of.ravel(), chances)
