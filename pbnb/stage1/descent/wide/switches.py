"""The rows by which a first-stage column at zero holds recourse columns at zero, and their duals.

Such a row is a1 y1 + a2 y2 + ... <= u x. While x is zero its dual may be as large as one likes, and
a solver's choice makes x look far more useful than it is. Here it is the least that will do.
"""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work


class Switches:
    """A recourse column has one switch: at most one row to itself, and one shared with others."""

    def __init__(self, model: LinearModel, first: int, watch: Watch) -> None:
        """The `first` columns of the extensive form are stage 1's."""
        matrix, self._watch = model.matrix, watch
        (height, width), lengths = matrix.shape, np.diff(matrix.indptr)
        watch.spend(array_work(100, 70 * matrix.nnz))
        #: 1 for a row `<= 0`, and -1 for a row `>= 0`.
        self._signs = ((model.row_upper == 0) & (model.row_lower == -np.inf)).astype(float)
        self._signs -= (model.row_lower == 0) & (model.row_upper == np.inf)
        rows, columns = np.repeat(np.arange(height), lengths), matrix.indices
        data, is_first = matrix.data * self._signs[rows], columns < first
        fits = (model.lower[columns] == 0) & np.where(is_first, data < 0, data > 0)
        is_switch = (np.bincount(rows[~fits], minlength=height) == 0) & (lengths > 1)
        is_switch &= np.bincount(rows[is_first], minlength=height) == 1
        switches, self._room = np.full(height, -1), np.zeros(height)
        own = np.flatnonzero(is_switch[rows] & is_first)
        switches[rows[own]], self._room[rows[own]] = columns[own], -data[own]
        loads = np.flatnonzero(is_switch[rows] & ~is_first)
        rows, columns, data = rows[loads], columns[loads], data[loads]
        #: The first-stage column on which each column depends, or -1.
        self.of_column = np.full(width, -1)
        self.of_column[columns] = switches[rows]
        #: Each column's own row and its shared row, or -1, and its entries in them.
        self._rows, self._entries = np.full((2, width), -1), np.ones((2, width))
        kinds, agrees = (lengths[rows] > 2).astype(int), self.of_column[columns] == switches[rows]
        self._rows[kinds[agrees], columns[agrees]] = rows[agrees]
        is_chosen = self._rows[kinds, columns] == rows
        self._entries[kinds[is_chosen], columns[is_chosen]] = data[is_chosen]
        #: The first-stage column whose zero makes each row needless, or -1.
        self.of_row = np.where(np.bincount(rows[~agrees], minlength=height) == 0, switches, -1)
        self.of_column[:first] = np.arange(first)
        # A column with another bound or another switch may be cheaper to hold by that.
        is_simple = (np.bincount(columns[~is_chosen], minlength=width) == 0) & np.isinf(model.upper)
        #: The rows whose best duals follow from those of the others.
        self.derived: Flags = is_switch & (totals(rows, 1.0 * ~is_simple[columns], height) == 0)

    def duals(self, reduced: Floats, first: int) -> Floats:
        """Return the least duals for these rows that lift their columns' reduced costs to zero."""
        columns = first + np.flatnonzero((reduced[first:] < 0) & (self.of_column[first:] >= 0))
        self._watch.spend(array_work(50, 4 * len(reduced) + 60 * len(columns)))
        wants, duals = -reduced[columns], np.zeros(len(self._room))
        (own, shared), (own_entries, entries) = self._rows[:, columns], self._entries[:, columns]
        loads = np.where(own >= 0, entries * self._room[own] / own_entries, np.inf)
        sharing = np.flatnonzero(shared >= 0)
        self._fill(duals, shared[sharing], (wants / entries)[sharing], loads[sharing])
        wants[sharing] -= entries[sharing] * duals[shared[sharing]]
        alone = np.flatnonzero((own >= 0) & (wants > 0))
        duals[own[alone]] = wants[alone] / own_entries[alone]
        return -self._signs * duals

    def _fill(self, duals: Floats, rows: Ints, rates: Floats, loads: Floats) -> None:
        """Fill each shared row as a knapsack. Its dual is the rate of the column that overflows."""
        shares = np.minimum(loads / self._room[rows], 2.0)
        full = np.flatnonzero(totals(rows, shares, len(duals))[rows] > 1)
        self._watch.spend(array_work(30, 150 * len(full)))
        if not len(full):
            return
        full = full[np.argsort(rows[full] - rates[full] / (2 * rates.max()), kind="stable")]
        rows, filled = rows[full], np.cumsum(shares[full])
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        filled -= np.repeat((filled - shares[full])[starts], np.diff(starts, append=len(rows)))
        np.maximum.at(duals, rows[filled > 1], rates[full][filled > 1])
