"""The real scenarios on which a stage-1 solver seeks plans."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.decomposition import Block, Decomposition, MasterProblem


@record
class HeldCasesParameters:
    #: Every rank is sent the cases, so they may have only this many random values between them.
    most_values: int = 250_000
    #: Where stage 1 has this many columns, the first solver is sent all cases for its descent, if
    #: they have at most this many nonzeros.
    wide_columns: int = 4001
    wide_nonzeros: int = 10_000_000
    #: This many are enough if the recourse is continuous and a core would be small.
    switching_columns: int = 1000
    #: A core is small if first-stage columns at zero hold the first share of the recourse's at
    #: zero, and stage 1 has at most the second figure of rows for each column.
    switched: float = 0.5
    first_rows: float = 0.25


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


def wide_cases(parts: Decomposition) -> Sequence[HeldBlock]:
    """Return all the cases of a problem that suits `WideDescent`, and none of any other."""
    problem = parts.master_problem
    is_wide = problem.leading_columns >= PARAMETERS.wide_columns or (
        problem.leading_columns >= PARAMETERS.switching_columns
        and not problem.integer_blocks.any()
        and has_small_core(problem, parts.blocks)
    )
    return _sampled(parts, 1.0) if is_wide and problem.work <= PARAMETERS.wide_nonzeros else ()


def has_small_core(problem: MasterProblem, blocks: Sequence[Block]) -> bool:
    """Say whether stage 1 has few rows, and most of the recourse is in rows like y1 + y2 <= u x."""
    if len(problem.model.row_lower) > PARAMETERS.first_rows * problem.columns:
        return False
    switched = 0
    for block in blocks:
        sides = block.model.row_lower, block.model.row_upper
        is_switch = (np.minimum(*np.abs(sides)) == 0) & (np.maximum(*np.abs(sides)) == np.inf)
        is_switch &= np.diff(block.technology.indptr) == 1
        switched += int(np.count_nonzero(is_switch @ abs(block.model.matrix)))
    return switched >= PARAMETERS.switched * sum(len(block.model.cost) for block in blocks)


def held_blocks(parts: Decomposition) -> Sequence[HeldBlock]:
    """Return all the cases of a small problem, and an even sample of a large one's.

    There are none if each scenario is built on a rank of its own.
    """
    values = sum(
        len(piece.values) * len(piece.unmade.positions) if piece.unmade else piece.values.size
        for piece in parts.pieces
    )
    return _sampled(parts, PARAMETERS.most_values / max(1, values))


def _sampled(parts: Decomposition, share: float) -> Sequence[HeldBlock]:
    if not parts.blocks:
        return ()
    edges = np.searchsorted(parts.master_problem.piece_blocks, np.arange(len(parts.blocks) + 1))
    starts, held = parts.master_problem.piece_starts, []
    for block, first, last in zip(parts.blocks, edges[:-1], edges[1:], strict=True):
        total = int(starts[last] - starts[first])
        count = min(total, max(1, int(share * total)))
        cases = starts[first] + (2 * np.arange(count) + 1) * total // (2 * count)
        if parts.make is not None and (unmade := parts.pieces[first].unmade) is not None:
            made = parts.make(cases - unmade.first_case, unmade.positions)
            held.append(HeldBlock(block, cases, made))
            continue
        ends = np.searchsorted(cases, starts[first : last + 1]).tolist()
        values = [
            piece.values[cases[begin:end] - piece.first_case]
            for piece, begin, end in zip(parts.pieces[first:last], ends, ends[1:], strict=False)
        ]
        held.append(HeldBlock(block, cases, np.concatenate(values)))
    return held
