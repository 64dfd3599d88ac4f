"""Chooses how to divide stage 2 into blocks, cases and pieces.

A *block* is a part of the recourse that shares no row or column with the rest. A *case* is one
block under one scenario; scenarios that agree on a block share its case. A *piece* is a run of
similar cases: it has one column in the master and one cut for each allocation.
"""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.blocks import find_blocks
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance
from pbnb.problem.similarity import similarity_order
from pbnb.runtime.watch import heed, heeded


@record
class BlockParameters:
    #: A component with fewer rows and columns costs less to solve than to call a solver for.
    small_block: int = 150
    #: Components beyond this number share blocks.
    most_blocks: int = 64
    #: The small ones share one block. With one scenario they get up to this many, or they would all
    #: be one piece.
    lone_blocks: int = 30


PARAMETERS = BlockParameters()


@record
class Partition:
    #: The block of each of the core's rows and columns; -1 in stage 1.
    row_block: Ints
    column_block: Ints
    #: The case of each block and scenario. Cases are numbered through all blocks, in order.
    case_of: Ints
    #: Each piece's first case, and then the number of cases.
    piece_starts: Ints

    @property
    def pieces(self) -> int:
        return len(self.piece_starts) - 1

    def piece_blocks(self) -> Ints:
        firsts = self.case_of.min(axis=1)
        return np.searchsorted(firsts, self.piece_starts[:-1], side="right") - 1


def choose_partition(instance: Instance, pieces: int, split: bool, cluster: bool) -> Partition:
    """Return a partition with about `pieces` pieces at most."""
    core = instance.core
    row_block, column_block = np.full(core.rows, -1), np.full(core.columns, -1)
    row_block[core.first_rows :] = column_block[core.first_columns :] = 0
    if split:
        _pack(instance, row_block, column_block)
    owner = position_blocks(instance.core, instance.scenarios.positions, row_block, column_block)
    blocks = max(row_block.max(initial=0), column_block.max(initial=0)) + 1
    values = instance.scenarios.values
    case_of = np.stack(
        [_cases(values.compress(owner == block, axis=1), cluster) for block in range(blocks)]
    )
    return in_pieces(row_block, column_block, case_of, pieces)


def in_pieces(row_block: Ints, column_block: Ints, case_of: Ints, pieces: int) -> Partition:
    """Return a partition with about `pieces` pieces. Each block numbers its cases from zero."""
    counts = case_of.max(axis=1) + 1
    firsts = np.cumsum(counts) - counts
    most = _share(counts, pieces)
    starts = [
        first + np.arange(min(count, most)) * count // min(count, most)
        for first, count in zip(firsts, counts, strict=True)
    ]
    piece_starts = np.concatenate([*starts, [counts.sum()]])
    return Partition(row_block, column_block, case_of + firsts[:, None], piece_starts)


def position_blocks(core: Core, positions: Ints, row_block: Ints, column_block: Ints) -> Ints:
    """Return the block of each datum; -1 for the constant."""
    fields, rows, columns = core.locate(positions)
    blocks = np.full(len(fields), -1)
    blocks[rows >= 0] = row_block[rows[rows >= 0]]
    by_column = fields <= Field.COLUMN_UPPER
    blocks[by_column] = column_block[columns[by_column]]
    return blocks


def _pack(instance: Instance, row_block: Ints, column_block: Ints) -> None:
    """Label the components worth solving apart as blocks, and share the others among more."""
    components = sorted(find_blocks(instance), key=lambda each: -len(each[0]) - len(each[1]))
    for label, (rows, columns) in enumerate(components):
        row_block[rows] = column_block[columns] = label
    owner = position_blocks(instance.core, instance.scenarios.positions, row_block, column_block)
    values, most = instance.scenarios.values, PARAMETERS.most_blocks

    def stands_alone(label: int) -> bool:
        rows, columns = components[label]
        if len(rows) + len(columns) >= PARAMETERS.small_block:
            return True
        if len(components) > most:
            return False
        # A small one is worth a block if it has integers, or if many scenarios share each case.
        cases = _distinct(values.compress(owner == label, axis=1)).max() + 1
        return bool(instance.core.integer[columns].any() or 4 < 4 * cases <= len(values))

    alone = np.array([stands_alone(label) for label in range(len(components))], dtype=bool)
    sizes = np.array([len(rows) + len(columns) for rows, columns in components]) * ~alone
    shared = min(sizes.sum() // PARAMETERS.small_block, PARAMETERS.lone_blocks * (len(values) == 1))
    turns = (np.cumsum(~alone) - 1) % max(shared, 1)
    labels = np.where(alone, (np.cumsum(alone) - 1) % most, min(alone.sum(), most) + turns)
    for label, (rows, columns) in zip(labels, components, strict=True):
        row_block[rows] = column_block[columns] = label


def _distinct(values: Floats) -> Ints:
    """Number the distinct rows in order of appearance."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in heeded(values + 0.0)])


def _cases(values: Floats, cluster: bool) -> Ints:
    heed()
    cases = _distinct(values)
    if not cluster:
        return cases
    examples = np.unique(cases, return_index=True)[1]
    return np.argsort(similarity_order(values[examples]))[cases]


def _share(counts: Ints, pieces: int) -> int:
    """Return the most pieces that one block may have, if all have `pieces` between them."""
    for done, count in enumerate(np.sort(counts)):
        fair = pieces // (len(counts) - done)
        if count > fair:
            return max(fair, 1)
        pieces -= int(count)
    return int(counts.max())
