"""A hash of each case's data, by which a later solve knows the cases that have not changed."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.hashing import Hashes, hashed, sums
from pbnb.problem.core import Field
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition, position_blocks

#: So many of the table's values are hashed at a time.
_CHUNK_VALUES = 500_000


def case_marks(instance: Instance, partition: Partition) -> Hashes:
    """A mark does not depend on which data are random, nor on anything of the first stage."""
    core, table, blocks = instance.core, instance.scenarios, len(partition.case_of)

    def terms(positions: Ints, values: Floats) -> Hashes:
        fields, rows, columns = core.locate(positions)
        places = hashed(fields, np.where(rows < 0, -1, rows - core.first_rows), columns)
        return np.where(values != 0, hashed(places, values), np.uint64(0))

    entries = core.matrix.tocoo()
    every = np.append(
        np.arange(int(core.position(Field.CONSTANT))),
        core.position(Field.MATRIX, entries.row, entries.col),
    )
    own = terms(every, np.append(core.values_at(every[: len(every) - entries.nnz]), entries.data))
    labels = partition.row_block, partition.column_block
    steady = sums(position_blocks(core, every, *labels) + 1, own, blocks + 1)
    kinds = hashed(np.arange(core.columns), core.integer, core.maximise)
    steady += sums(partition.column_block + 1, kinds, blocks + 1)
    owners = position_blocks(core, table.positions, *labels)
    steady -= sums(owners + 1, terms(table.positions, core.values_at(table.positions)), blocks + 1)
    marks = np.zeros(int(partition.piece_starts[-1]), dtype=np.uint64)
    for block, cases in enumerate(partition.case_of):
        marks[cases], random = steady[block + 1], np.flatnonzero(owners == block)
        numbers, examples = np.unique(cases, return_index=True)
        step = max(1, _CHUNK_VALUES // max(len(random), 1))
        for start in range(0, len(numbers) if len(random) else 0, step):
            values = table.values[examples[start : start + step, None], random]
            marks[numbers[start : start + step]] += terms(table.positions[random], values).sum(
                axis=1
            )
    return marks
