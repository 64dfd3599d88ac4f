"""Chooses the columns that a search near the incumbent sets free."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.runtime.work import array_work
from pbnb.stage1.plans.real.stacking import stack
from pbnb.stage1.plans.real.ways import Kind
from pbnb.stage1.shared import SharedState


@record
class NeighbourhoodParameters:
    #: Nearness spreads from a column over this many rows in turn.
    hops: int = 4
    #: The number of columns around which `REGIONS` lie.
    regions: int = 4
    #: A column in use, or in dispute, counts as this many times nearer.
    preference: float = 10.0
    #: The spread of the random factor on each column's claim, as that of its logarithm.
    noise: float = 0.7


class Neighbourhoods:
    parameters = NeighbourhoodParameters()

    def __init__(self, shared: SharedState, random: np.random.Generator) -> None:
        self._first, self._watch, self._random = shared.first, shared.watch, random
        self._shared = shared
        weights = np.full(shared.problem.piece_starts[-1], np.nan)
        weights[[held.cases[0] for held in shared.held]] = 1.0
        #: Stage 1 and one case of each block.
        self.core = stack(shared.first, shared.held, weights, shared.watch)
        matrix = self.core.model.matrix
        ones = np.ones(len(matrix.data))
        self._pattern = sparse.csr_array((ones, matrix.indices, matrix.indptr), matrix.shape)
        self._row_lengths = np.maximum(np.diff(matrix.indptr), 1)
        self._column_lengths = np.maximum(np.bincount(matrix.indices, minlength=matrix.shape[1]), 1)
        self.integers = np.flatnonzero(
            self._first.integer & (self._first.lower < self._first.upper)
        )

    def candidates(self, plan: Floats) -> Ints:
        """Return the integer columns, but of a wide stage 1 only the core's and the plan's."""
        if (core := self._shared.core) is None:
            return self.integers
        return self.integers[(core.columns() | (plan != 0))[self.integers]]

    def free(self, kind: Kind, count: int, plan: Floats, guide: Floats) -> Ints:
        """Return so many integer columns."""
        parameters, integers = self.parameters, self.candidates(plan)
        if count >= len(integers):
            return integers
        disputed = np.minimum(np.abs(plan - guide), 1.0)[integers]
        in_use = (plan != np.clip(0.0, self._first.lower, self._first.upper))[integers]
        interest = np.maximum(disputed, 0.3 * in_use) + 1e-6
        seeds = parameters.regions if kind is Kind.REGIONS else 1
        chosen = self._random.choice(integers, seeds, p=interest / interest.sum())
        claims = self.nearness(chosen)[integers] + 1e-12
        if kind is Kind.DISAGREEMENT:
            claims = disputed + 1e-2 * claims / claims.max()
        else:
            claims *= 1.0 + parameters.preference * np.sqrt(interest)
        claims *= self._random.lognormal(0.0, parameters.noise, len(claims))
        return np.sort(integers[np.argsort(-claims, kind="stable")[:count]])

    def nearness(self, columns: Ints) -> Floats:
        """Return how near each of the core's columns is to these. A long row joins only loosely."""
        hops, pattern = self.parameters.hops, self._pattern
        self._watch.spend(array_work(50 * hops, 6 * hops * pattern.nnz + 100 * pattern.shape[1]))
        level = np.zeros(pattern.shape[1])
        level[columns] = 1.0
        total = level.copy()
        for _ in range(hops):
            level = (pattern @ level / self._row_lengths) @ pattern / self._column_lengths
            total += level
        return total
