"""Implied bounds that a penalised overflow can lift: y <= u x + r p.

As rows they would make the LP many times larger. But where the overflow p is zero they are plain
bounds. So a case is first solved with every p held at zero, which is optimal if the duals then show
that no p would pay. If not, the case is solved without these bounds, as a relaxation.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats, as_slice
from pbnb.problem.decomposition import Block
from pbnb.stage2.linear.cases import Cases, DualBounds, Products
from pbnb.stage2.linear.folding import Folded

#: The attempt is made while it has lately held for at least this share of the cases.
_LEAST_SUCCESS = 0.25
#: What is known of that share fades over about this many cases.
_MEMORY = 200


class OverflowBounds:
    def __init__(self, rows: Block) -> None:
        """Each of the `rows` has 1 for its y, and a negative entry for its p."""
        matrix = rows.model.matrix
        self._rows = rows
        self._products = Products(matrix), Products(rows.technology)
        self._loads = as_slice(matrix.indices[matrix.data > 0].astype(np.int64))
        self._overflows = np.unique(matrix.indices[matrix.data < 0])
        self._success = 1.0

    def is_worth_trying(self, cases: int) -> bool:
        """Hope returns while it is not tried, since other allocations may need no overflow."""
        if self._success >= _LEAST_SUCCESS:
            return True
        self._success += _LEAST_SUCCESS * cases / _MEMORY / 2
        return False

    def note(self, held: int, cases: int) -> None:
        self._success += (held / cases - self._success) * cases / (cases + _MEMORY / 4)

    def impose(self, lps: Folded) -> Cases:
        """Put the bounds on some cases' LPs, and return those cases of these rows."""
        rows = Cases(self._rows, self._products, lps.cases.values)
        upper = np.broadcast_to(lps.upper, (len(rows), lps.upper.shape[1])).copy()
        upper[:, self._overflows] = np.minimum(upper[:, self._overflows], 0.0)
        upper[:, self._loads] = np.minimum(upper[:, self._loads], rows.row_bounds(lps.linked)[1])
        lps.upper = upper
        return rows

    def dual_bounds(self, lps: Folded, rows: Cases, duals: Floats) -> DualBounds:
        """Return the cuts that the kept rows' duals give, with these rows' duals added to them."""
        reduced = lps.reduced_costs(duals)[:, self._loads]
        binds = rows.row_bounds(lps.linked)[1] <= lps.upper[:, self._loads]
        own = np.minimum(reduced, 0.0) * binds
        cost = rows.reduced_costs(own)
        found = lps.cases.dual_bounds(lps.duals(duals, cost), cost)
        return replace(found, slopes=found.slopes + rows.slopes(own))
