"""Solves a Newton system block by block, where the blocks' cuts share no column.

The system is then B + C' D C. B is block diagonal, and holds the cuts and the bounds. C is the rows
that couple the columns, and D their stiffness. With few such rows, inverting each block and then
factoring 1 / D + C B^-1 C' (the Woodbury identity) takes a fraction of factoring the whole.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.runtime.work import array_work


class SeparableSystem:
    def __init__(self, rows: sparse.csr_array, blocks: Sequence[Ints]) -> None:
        """`rows` are the constraints other than the cuts, and `blocks` each block's columns."""
        self._blocks = blocks
        self._is_coupling = np.diff(rows.indptr) > 1
        self._coupling = rows[self._is_coupling]
        self._transposed = sparse.csr_array(self._coupling.T)
        self._squares = sparse.csr_array(rows[~self._is_coupling].power(2).T)
        self._loose = np.setdiff1d(np.arange(rows.shape[1]), np.concatenate(blocks))
        self._loose_rows = self._coupling[:, self._loose]
        #: For each block, the coupling rows that reach it, and their entries there.
        self._parts: list[tuple[Ints, sparse.csr_array]] = []
        for columns in blocks:
            own = self._coupling[:, columns]
            reached = np.flatnonzero(np.diff(own.indptr))
            self._parts.append((reached, own[reached]))

    @staticmethod
    def work(rows: sparse.csr_array, blocks: Sequence[Ints]) -> float:
        """Return the work of one factorisation and its solves. It is inf if blocks overlap."""
        if np.bincount(np.concatenate(blocks)).max(initial=0) > 1:
            return np.inf
        sizes, lengths = np.array([len(each) for each in blocks], dtype=float), np.diff(rows.indptr)
        count, entries = float((lengths > 1).sum()), float(lengths[lengths > 1].sum())
        return array_work(
            150 + 60 * len(blocks),
            float(12 * sizes @ sizes + 4 * count**2 + 2 * entries * sizes.max()),
            float((sizes**3).sum()) + count**3 / 3,
        )

    def factor(
        self, grams: Sequence[Floats], stiffness: Floats, softness: Floats
    ) -> Callable[[Floats], Floats]:
        """Take each block's part from its cuts, each row's stiffness, and the diagonal's own."""
        from scipy.linalg import cho_factor, cho_solve

        diagonal = softness + self._squares @ stiffness[~self._is_coupling]
        loose, weights = self._loose_rows, 1.0 / diagonal[self._loose]
        small = (loose.multiply(weights) @ loose.T).toarray()
        inverses = []
        for columns, gram, (reached, own) in zip(self._blocks, grams, self._parts, strict=True):
            inverses.append(inverse := _inverse(gram, diagonal[columns]))
            small[np.ix_(reached, reached)] += own @ (own @ inverse).T
        small.flat[:: len(small) + 1] += (give := 1.0 / stiffness[self._is_coupling])
        small.flat[:: len(small) + 1] *= 1.0 + 1e-13
        factor = cho_factor(small.T, overwrite_a=True, check_finite=False) if len(small) else None

        def apart(right: Floats) -> Floats:
            step = right / diagonal
            for columns, inverse in zip(self._blocks, inverses, strict=True):
                step[columns] = inverse @ right[columns]
            return step

        def solve(right: Floats) -> Floats:
            step, pushes = apart(right), np.zeros(len(give))
            # Stiff rows make the first pass cancel many digits, which the second restores.
            for _ in range(2 if factor else 0):
                more = cho_solve(factor, self._coupling @ step - give * pushes, check_finite=False)
                step, pushes = step - apart(self._transposed @ more), pushes + more
            return step

        return solve


def _inverse(gram: Floats, diagonal: Floats) -> Floats:
    """Return the inverse of a block with this added to its diagonal. The block is overwritten."""
    from scipy.linalg.lapack import dpotrf, dpotri

    if not len(gram):
        return gram
    gram.flat[:: len(gram) + 1] = (gram.diagonal() + diagonal) * (1.0 + 1e-13)
    factor, failed = dpotrf(gram.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a block of the Newton system is not positive definite")
    upper = dpotri(factor, overwrite_c=True)[0]
    whole = upper + upper.T
    whole.flat[:: len(whole) + 1] /= 2
    return np.asarray(whole)
