"""The master as an interior-point method sees it, in terms of a step from the centre.

HiGHS's QP solver takes minutes on thousands of dense cuts. Here block elimination removes the
pieces' costs, which leaves a Newton system the size of stage 1. A step only chooses where to ask
for cuts, so no bound rests on this arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.runtime.work import array_work
from pbnb.stage1.descent.kinds.separable import SeparableSystem


@record
class InteriorParameters:
    most_iterations: int = 60
    #: An iterate goes this share of the way to the nearest constraint.
    to_boundary: float = 0.99
    #: Up to this size, importing SciPy's Cholesky would take longer than it saves.
    small_system: int = 250
    #: With fewer multiplications than this to form the system, blocks are not worth keeping apart.
    one_group: float = 1e7
    #: Columns that no cut holds are eliminated first, if there are so many that share no row.
    least_eliminated: int = 100
    #: The system is solved block by block if that takes less than this share of the work.
    saving: float = 0.7


PARAMETERS = InteriorParameters()
_Solve = Callable[[Floats], Floats]


@record
class Step:
    allocation: Floats
    #: Each cut's share of its piece's weight in the duals. A binding feasibility cut has 1.
    shares: Floats


@record
class _Group:
    """One block's cuts, dense over its own columns and sorted by piece."""

    rows: slice
    columns: Ints
    slopes: Floats
    owners: Ints
    #: Adds up the cuts of each piece. Its entries are overwritten with their shares.
    averaging: sparse.csr_array
    #: Where the block's part of the Newton system lies in the full system, flattened.
    places: Ints


class NewtonSystem:
    """The cost is c.d + w.e, where d is the step and e the rise in each piece's cost."""

    #: Whether the system may be solved block by block, without `_factor`.
    may_separate = False

    def __init__(self, problem: MasterProblem, cuts: Cuts, weights: Floats, centre: Floats) -> None:
        self._centre, self._first = centre, problem.model
        self._order = np.argsort(cuts.pieces, kind="stable")
        cuts = cuts.take(self._order)
        self._feasibility = feasibility = int(np.count_nonzero(cuts.pieces == NO_PIECE))
        pieces, self._starts, self._owners = np.unique(
            cuts.pieces[feasibility:], return_index=True, return_inverse=True
        )
        self._weights = weights[pieces]
        heights = cuts.heights(centre)
        matrix = sparse.csr_array(
            (cuts.values, cuts.columns, cuts.starts), (len(cuts), len(centre))
        )
        self._rows, room = self._constraints(matrix[:feasibility], -heights[:feasibility])
        self._columns = sparse.csr_array(self._rows.T)
        self._stiffened = self._columns.copy()
        tops = np.maximum.reduceat(heights[feasibility:], self._starts)
        #: The slack of every constraint at a step of zero: the cuts', then the rest.
        self._room = np.append(tops[self._owners] - heights[feasibility:], room)
        #: The columns that are eliminated from the dense system, and those that it keeps.
        self._apart = _apart(
            self._followers(problem), self._rows, cuts.columns[cuts.starts[feasibility] :]
        )
        self._dense = np.setdiff1d(np.arange(len(centre)), self._apart)
        self._groups = self._grouped(matrix[feasibility:], problem, problem.piece_blocks[pieces])
        self._count = len(self._owners)
        dense = sum(group.slopes.size for group in self._groups)
        squares = sum(group.slopes.size * len(group.columns) for group in self._groups)
        factoring = array_work(0, 4 * len(self._dense) ** 2, len(self._dense) ** 3 / 3)
        self._separable: SeparableSystem | None = None
        if self.may_separate and len(self._dense) > PARAMETERS.small_system:
            blocks = [group.columns for group in self._groups]
            if (work := SeparableSystem.work(self._rows, blocks)) < PARAMETERS.saving * factoring:
                self._separable, factoring = SeparableSystem(self._rows, blocks), work
        self._iteration_work = factoring + array_work(
            220 + 40 * len(self._groups), 8 * dense + 60 * len(self._room), squares / 2
        )

    def _followers(self, problem: MasterProblem) -> Flags:
        return problem.followers

    def gradient(self) -> Floats:
        """Return a slope of the modelled cost at the centre."""
        highest = (self._room[: self._count] == 0).astype(float)
        duals = highest * (self._weights / self._sums(highest))[self._owners]
        return self._first.cost + self._priced(duals)

    def _constraints(
        self, feasibility: sparse.csr_array, feasibility_room: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """Return rows R and room r such that a step d must keep R d + r >= 0."""
        first, centre = self._first, self._centre
        rows = sparse.vstack([first.matrix, sparse.identity(len(centre))], format="csr")
        activity = rows @ centre
        above = activity - np.append(first.row_lower, first.lower)
        below = np.append(first.row_upper, first.upper) - activity
        stacked = sparse.csr_array(sparse.vstack([-feasibility, rows, -rows], format="csr"))
        room = np.concatenate([feasibility_room, above, below])
        stacked, room = stacked[np.isfinite(room)], room[np.isfinite(room)]
        sizes = np.maximum(np.sqrt(stacked.multiply(stacked).sum(axis=1)), 1e-9)
        stacked.data /= np.repeat(sizes, np.diff(stacked.indptr))
        # An equation is two rows, which need a sliver of room between them.
        return stacked, room / sizes + 1e-10

    def _grouped(
        self, slopes: sparse.csr_array, problem: MasterProblem, blocks: Ints
    ) -> list[_Group]:
        edges = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
        width = len(self._centre)
        if width**2 * slopes.shape[0] < PARAMETERS.one_group:
            edges = edges[[0, -1]]
        starts, groups = np.append(self._starts, slopes.shape[0]), []
        for first, last in pairwise(edges):
            rows = slice(starts[first], starts[last])
            own, count = slopes[rows], rows.stop - rows.start
            used = np.bincount(own.indices, minlength=width) > 0
            columns, numbers = np.flatnonzero(used), np.cumsum(used, dtype=own.indices.dtype) - 1
            packed = own.data, numbers[own.indices], own.indptr
            dense = sparse.csr_array(packed, (count, len(columns))).toarray()
            edge = starts[first : last + 1] - rows.start
            averaging = sparse.csr_array((np.ones(count), np.arange(count), edge))
            kept = self._dense.searchsorted(columns)
            places = (len(self._dense) * kept[:, None] + kept).ravel()
            owners = self._owners[rows] - first
            groups.append(_Group(rows, columns, dense, owners, averaging, places))
        return groups

    def _newton(
        self,
        reach: Floats | float,
        slack: Floats,
        duals: Floats,
        broken: Floats,
        unbalanced: tuple[Floats, Floats],
    ) -> Callable[[Floats], tuple[Floats, Floats, Floats, Floats]]:
        """Factor the Newton system. Return the direction as a function of the products' change."""
        stiffness = duals / slack
        of_cuts, totals = stiffness[: self._count], self._sums(stiffness[: self._count])
        softness = np.broadcast_to(1.0 / reach, len(self._centre))
        shares, grams = of_cuts / totals[self._owners], []
        for group in self._groups:
            # Slopes are taken from their piece's mean, which is both the elimination and stable.
            group.averaging.data = shares[group.rows]
            centred = (group.averaging @ group.slopes).take(group.owners, axis=0)
            centred -= group.slopes
            centred *= np.sqrt(of_cuts[group.rows])[:, None]
            grams.append(centred.T @ centred)
        factor = self._factor_whole if self._separable is None else self._separable.factor
        solve = factor(grams, stiffness[self._count :], softness)

        def direction(products: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            pushed = products / slack - stiffness * broken
            pull, lift = self._transposed(pushed)
            lift -= unbalanced[1]
            step = solve(pull - unbalanced[0] + self._priced(shares * lift[self._owners]))
            rise = (lift + self._sums(of_cuts * self._sloped(step))) / totals
            moved = self._activity(step, rise)
            return step, rise, moved + broken, pushed - stiffness * moved

        return direction

    def _factor_whole(self, grams: Sequence[Floats], stiffness: Floats, softness: Floats) -> _Solve:
        self._stiffened.data = self._columns.data * stiffness[self._columns.indices]
        system, whole = self._eliminated(self._stiffened @ self._rows, softness)
        entries = system.reshape(-1)
        for group, gram in zip(self._groups, grams, strict=True):
            entries[group.places] += gram.ravel()
        return partial(whole, self._factor(system))

    def _eliminated(
        self, system: sparse.csr_array, diagonal: Floats
    ) -> tuple[Floats, Callable[[_Solve, Floats], Floats]]:
        """Return the dense system on the kept columns, and how solving it solves the whole."""
        kept, apart = self._dense, self._apart
        if len(apart):
            pivots, coupling = (system.diagonal() + diagonal)[apart], system[apart][:, kept]
            system = system[kept][:, kept] - coupling.T @ coupling.multiply(1 / pivots[:, None])
        dense = system.toarray(order="C")
        dense.flat[:: len(dense) + 1] += diagonal[kept]

        def whole(solve: _Solve, right: Floats) -> Floats:
            if not len(apart):
                return solve(right)
            step = np.empty(len(right))
            step[kept] = solve(right[kept] - (right[apart] / pivots) @ coupling)
            step[apart] = (right[apart] - coupling @ step[kept]) / pivots
            return step

        return dense, whole

    def _answer(self, step: Floats, slack: Floats, duals: Floats) -> Step:
        shares = np.empty(len(self._order))
        feasibility = slice(self._count, self._count + self._feasibility)
        shares[self._order[: self._feasibility]] = slack[feasibility] < np.abs(step).max()
        shares[self._order[self._feasibility :]] = (
            duals[: self._count] / self._weights[self._owners]
        )
        return Step(np.clip(self._centre + step, self._first.lower, self._first.upper), shares)

    def _sums(self, by_cut: Floats) -> Floats:
        return np.add.reduceat(by_cut, self._starts)

    def _sloped(self, step: Floats) -> Floats:
        return np.concatenate([group.slopes @ step[group.columns] for group in self._groups])

    def _priced(self, by_cut: Floats) -> Floats:
        total = np.zeros(len(self._centre))
        for group in self._groups:
            total[group.columns] += by_cut[group.rows] @ group.slopes
        return total

    def _activity(self, step: Floats, rise: Floats) -> Floats:
        return np.append(rise[self._owners] - self._sloped(step), self._rows @ step)

    def _transposed(self, duals: Floats) -> tuple[Floats, Floats]:
        of_cuts = duals[: self._count]
        return self._columns @ duals[self._count :] - self._priced(of_cuts), self._sums(of_cuts)

    def _factor(self, system: Floats) -> _Solve:
        system.flat[:: len(system) + 1] *= 1.0 + 1e-13
        if len(system) <= PARAMETERS.small_system:
            return partial(np.linalg.solve, system)
        from scipy.linalg import cho_factor, cho_solve

        factor = cho_factor(system.T, overwrite_a=True, check_finite=False)
        return partial(cho_solve, factor, check_finite=False)


def _apart(followers: Flags, rows: sparse.csr_array, in_cuts: Ints) -> Ints:
    """Return the followers that are in no cut, and in no row with another of them."""
    if followers.sum() < PARAMETERS.least_eliminated or followers.all():
        return np.zeros(0, dtype=np.int64)
    is_apart, pattern = followers.copy(), sparse.csr_array(rows != 0).astype(float)
    is_apart[in_cuts] = False
    is_apart &= (pattern @ is_apart > 1) @ pattern == 0
    return np.flatnonzero(is_apart)


def longest(values: Floats, moves: Floats) -> float:
    """Return the longest step, up to one, that keeps the values clear of zero."""
    return min(1.0, PARAMETERS.to_boundary / max(float((-moves / values).max()), 1e-300))
