"""Solves one block's recourse LP under rounding cuts that each case keeps for itself.

They tie the recourse to stage 1's integers, so they raise the cost of a fractional allocation and
leave that of an integer one as it is. Their gains add up over all the cases.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats
from pbnb.lp import work
from pbnb.lp.choice import tightening_solver
from pbnb.lp.solver import Basis, CaseCuts
from pbnb.problem.decomposition import Block
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage2.linear.cases import Cases, DualBounds
from pbnb.stage2.linear.recourse import Recourse
from pbnb.stage2.linear.solved import Solved


class TightRecourse:
    """Holds the block with stage 1's linked columns after its own, fixed at the allocation."""

    def __init__(self, block: Block, plain: Recourse, first: LinearModel, watch: Watch) -> None:
        own, links = block.model, block.links
        self._plain = plain
        self._watch = watch
        self._columns = len(own.cost)
        self._box = first.lower[links], first.upper[links]
        self._integer = np.append(own.integer, first.integer[links])
        self._matrix = _numbered(own.matrix, block.technology)
        self._sources = self._matrix.data.astype(np.intp) - 1
        self._matrix.data = np.append(own.matrix.data, block.technology.data)[self._sources]
        nothing = np.zeros(len(self._integer))
        rows = self._matrix, own.row_lower, own.row_upper
        model = LinearModel(nothing, *rows, nothing, nothing, self._integer)
        self._solver = tightening_solver(model, watch)
        #: By piece, each case's cuts and basis.
        self._kept: dict[int, list[CaseCuts]] = {}

    def forget(self, piece: int) -> None:
        self._kept.pop(piece, None)

    def solve(self, cases: Cases, linked: Floats, bases: dict[int, list[Basis]]) -> Solved:
        """`bases` has, for each of the cases' pieces, the bases of their plain LPs.

        A case is solved without its cuts if they make it infeasible, or if its duals prove nothing.
        """
        for piece in bases.keys() - self._kept.keys():
            self._kept[piece] = [self._start(self._plain.unfolded(basis)) for basis in bases[piece]]
        kept = [each for piece in bases for each in self._kept[piece]]
        costs, proof = self._under_cuts(cases, linked, kept)
        solved = Solved(costs, proof.constants, proof.slopes, [None] * len(cases))
        starts = [basis for piece in bases.values() for basis in piece]
        for case in np.flatnonzero(~proof.prove(costs, linked)).tolist():
            plain = self._plain.solve(cases.only(case), linked, [starts[case]], False)
            solved.replace_cases([case], plain)
        return solved

    def _start(self, basis: Basis) -> CaseCuts:
        if basis is None:
            basis = np.zeros(self._columns, dtype=bool)
        if isinstance(basis, np.ndarray):
            # Rows that the basis lacks are basic. A checkpoint's may lack presolve's.
            slack = np.ones(self._matrix.shape[0], dtype=bool)
            basis = self._solver.basis_from(np.append(basis, slack)[: self._columns + len(slack)])
        return self._solver.no_cuts(basis, self._columns, len(self._box[0]))

    def _under_cuts(
        self, cases: Cases, linked: Floats, kept: list[CaseCuts]
    ) -> tuple[Floats, DualBounds]:
        count, columns = len(cases), self._columns
        costs, duals = np.full(count, np.nan), np.zeros((count, self._matrix.shape[0]))
        sums, least = np.zeros((count, len(self._integer))), np.zeros(count)
        for case in range(count):
            self._solver.reload(self._model(cases.only(case), linked))
            if found := self._solver.run_tightened(kept[case], self._integer, self._box):
                costs[case], duals[case], sums[case], least[case] = found
        size = work.size_of(cases.block.model) + len(cases.block.technology.data)
        self._watch.spend(work.TIGHTENED(1, count, count * size))
        # With the cuts moved into the costs by their duals, the usual weak duality applies.
        own = cases.dual_bounds(duals, cases.cost - sums[:, :columns])
        slopes = own.slopes - sums[:, columns:]
        return costs, DualBounds(own.constants + least, slopes, own.sizes + abs(least), own.sound)

    def _model(self, one: Cases, linked: Floats) -> LinearModel:
        entries = [one.block.data(name, one.values)[0] for name in ("matrix", "technology")]
        self._matrix.data = np.concatenate(entries)[self._sources]
        rows = self._matrix, one.row_lower[0], one.row_upper[0]
        bounds = np.append(one.lower[0], linked), np.append(one.upper[0], linked)
        return LinearModel(np.append(one.cost[0], 0.0 * linked), *rows, *bounds, self._integer)


def _numbered(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Return two matrices side by side, with their stored entries numbered from one."""
    numbers = np.split(np.arange(1.0, left.nnz + right.nnz + 1), [left.nnz])
    parts = [
        sparse.csr_array((data, each.indices, each.indptr), shape=each.shape)
        for data, each in zip(numbers, (left, right), strict=True)
    ]
    return sparse.csr_array(sparse.hstack(parts, format="csr"))
