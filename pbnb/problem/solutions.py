"""The recourse that was found for a plan, kept so that the plan can be checked and reported."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record

#: Scenarios are written out in full for about this many values at a time.
_CHUNK_VALUES = 200_000


@record
class Solutions:
    """The nonzero values of some cases' solutions. Columns are numbered as in their core."""

    cases: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: Floats

    @staticmethod
    def dense(cases: Ints, columns: Ints, values: Floats) -> Solutions:
        """Take a row of `values` for each case, over the given columns."""
        flat = values[:, : len(columns)].ravel()
        places = np.flatnonzero(flat != 0)
        rows = places // max(len(columns), 1)
        where = cases.astype(np.int32)[rows], columns.astype(np.int32)[places - rows * len(columns)]
        return Solutions(*where, flat[places])

    @staticmethod
    def join(parts: Sequence[Solutions]) -> Solutions:
        if len(parts) == 1:
            return parts[0]
        nothing = np.zeros(0, dtype=np.int32)
        return Solutions(
            np.concatenate([nothing, *(part.cases for part in parts)]),
            np.concatenate([nothing, *(part.columns for part in parts)]),
            np.concatenate([np.zeros(0), *(part.values for part in parts)]),
        )

    def among(self, wanted: Flags) -> Solutions:
        """Return the solutions of the cases that are flagged."""
        kept = wanted[self.cases]
        return Solutions(self.cases[kept], self.columns[kept], self.values[kept])

    def rows(self, cases: Ints, columns: Ints) -> Floats:
        """Return a row over the given columns for each of these cases. Both are in order."""
        values, own = np.zeros((len(cases), len(columns))), np.isin(self.cases, cases)
        places = cases.searchsorted(self.cases[own]), columns.searchsorted(self.columns[own])
        values[places] = self.values[own]
        return values

    def by_case(self, cases: int) -> sparse.csr_array:
        """Return the solutions as a matrix, with a row for each of so many cases."""
        shape = cases, int(self.columns.max(initial=0)) + 1
        return sparse.csr_array((self.values, (self.cases, self.columns)), shape=shape)


def by_scenario(
    by_case: sparse.csr_array, case_of: Ints, columns: int
) -> Iterator[tuple[slice, Floats]]:
    """Yield runs of the scenarios in `case_of`, with a row of all the core's columns for each."""
    step = max(1, _CHUNK_VALUES // columns)
    for first in range(0, case_of.shape[1], step):
        run = slice(first, first + step)
        blocks = (by_case[cases] for cases in case_of[:, run])
        rows = sum(blocks, next(blocks))
        rows.resize(rows.shape[0], columns)
        yield run, rows.toarray()
