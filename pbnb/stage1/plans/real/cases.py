"""The real scenarios on which a stage-1 solver seeks plans."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.decomposition import Block, Decomposition


@record
class HeldCasesParameters:
    #: Every rank is sent the cases, so they may have only this many random values between them.
    most_values: int = 250_000


PARAMETERS = HeldCasesParameters()


@record
class HeldBlock:
    block: Block
    #: The cases' numbers among all cases, in order, and a row of random data for each.
    cases: Ints
    values: Floats

    @property
    def nonzeros(self) -> int:
        """The nonzeros of one case."""
        return len(self.block.model.matrix.data) + len(self.block.technology.data)


def held_blocks(parts: Decomposition) -> Sequence[HeldBlock]:
    """Return all the cases of a small problem, and an even sample of a large one's.

    There are none if each scenario is built on a rank of its own.
    """
    if not parts.blocks:
        return ()
    share = PARAMETERS.most_values / max(1, sum(piece.values.size for piece in parts.pieces))
    edges = np.searchsorted(parts.master_problem.piece_blocks, np.arange(len(parts.blocks) + 1))
    starts, held = parts.master_problem.piece_starts, []
    for block, first, last in zip(parts.blocks, edges[:-1], edges[1:], strict=True):
        total = int(starts[last] - starts[first])
        count = min(total, max(1, int(share * total)))
        cases = starts[first] + (2 * np.arange(count) + 1) * total // (2 * count)
        ends = np.searchsorted(cases, starts[first : last + 1]).tolist()
        values = [
            piece.values[cases[begin:end] - piece.first_case]
            for piece, begin, end in zip(parts.pieces[first:last], ends, ends[1:], strict=False)
        ]
        held.append(HeldBlock(block, cases, np.concatenate(values)))
    return held
