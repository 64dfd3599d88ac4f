"""Solves a block without its lazy rows. That gives valid cuts, and a start for the whole LP."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.lp.solver import Basis
from pbnb.problem.decomposition import Block
from pbnb.runtime.watch import Watch
from pbnb.stage2.linear.recourse import Recourse
from pbnb.stage2.linear.solved import Solved

#: At each allocation, both ways to start the whole LP are tried so often.
_TRIALS = 2


class LooseRecourse:
    def __init__(self, block: Block, watch: Watch, compiled: bool, folds: bool) -> None:
        assert block.loose is not None
        self.recourse = Recourse(block.loose[0], watch, compiled, folds)
        self._watch = watch
        #: At the latest allocation, the work for a case of each solve of the whole block, by
        #: whether it started from here or from the case's own basis.
        self._linked: Floats | None = None
        self._works: dict[bool, list[float]] = {}
        self._is_kept = np.append(np.ones(len(block.model.cost), dtype=bool), block.loose[1])

    def solve(self, values: Floats, linked: Floats, bases: list[Basis], most_cuts: int) -> Solved:
        self._watch.count("lazy-rows", len(values))
        return self.recourse.solve(self.recourse.cases(values), linked, bases, False, most_cuts)

    def is_better_start(self, linked: Floats) -> bool:
        """Say whether the whole LP should start from here, though the case has its own basis."""
        if self._linked is None or not np.array_equal(linked, self._linked):
            self._linked, self._works = linked, {True: [], False: []}
        loose, own = self._works[True], self._works[False]
        if len(own) < _TRIALS:
            return False
        return len(loose) < _TRIALS or bool(np.mean(loose) < np.mean(own))

    def note_start(self, from_here: bool, work: float) -> None:
        self._works[from_here].append(work)

    def extended(self, basis: Basis) -> Basis:
        """Return a basis of the whole block, in which the lazy rows are slack."""
        is_flags = basis is None or isinstance(basis, np.ndarray)
        flags = basis if is_flags else self.recourse.basic_flags(basis)
        if flags is None:
            return None
        whole = np.ones(len(self._is_kept), dtype=bool)
        whole[self._is_kept] = flags
        return whole
