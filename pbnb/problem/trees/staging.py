"""How a core divides into more than two stages."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.common.records import record
from pbnb.problem.core import Core


@record
class Staging:
    """Where each stage's columns begin in a core, and then their number; and the same for rows."""

    columns: Ints
    rows: Ints

    @property
    def count(self) -> int:
        return len(self.columns) - 1

    def of(self, core: Core, positions: Ints) -> Ints:
        """Return the stage of each datum. The objective's constant is in the last."""
        _, rows, columns = core.locate(positions)
        by_row, by_column = (
            starts[1:-1].searchsorted(own, "right")
            for starts, own in ((self.rows, rows), (self.columns, columns))
        )
        return np.select([rows >= 0, columns >= 0], [by_row, by_column], self.count - 1)
