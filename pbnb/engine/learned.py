"""What one run leaves to another that starts from its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pbnb.common.arrays import Flags, Ints
from pbnb.common.records import record
from pbnb.engine.lessons import Evaluated, Lessons
from pbnb.problem.partition import Partition
from pbnb.stage2.cluster import Cluster
from pbnb.transport.world import World

Bases = dict[int, list[Flags | None]]


@record
class KeptBases:
    """A basis is only a place to start, so one that no longer suits costs time and nothing else."""

    names: Sequence[str]
    row_block: Ints
    column_block: Ints
    case_of: Ints
    #: By case, the flags as bits, and their number.
    bits: Mapping[int, tuple[NDArray[np.uint8], int]]

    def bases_for(self, names: Sequence[str], partition: Partition) -> Bases:
        """Give each case the basis of a scenario of the same name, if stage 2 has that shape."""
        pairs = (self.row_block, partition.row_block), (self.column_block, partition.column_block)
        if not all(np.array_equal(then[then >= 0], now[now >= 0]) for then, now in pairs):
            return {}
        places, starts = {name: at for at, name in enumerate(self.names)}, partition.piece_starts
        by_case: list[Flags | None] = [None] * int(starts[-1])
        for index, name in enumerate(names):
            for then, now in zip(self.case_of, partition.case_of, strict=True):
                if name in places and (known := self.bits.get(int(then[places[name]]))):
                    by_case[now[index]] = np.unpackbits(known[0], count=known[1]).astype(bool)
        return {at: by_case[starts[at] : starts[at + 1]] for at in range(partition.pieces)}


@record
class Learned:
    bases: KeptBases | None = None
    lessons: Lessons | None = None
    evaluated: Evaluated | None = None
    #: All of the engine's first stage, where the user's plan is only a part of that.
    plan: Mapping[str, float] | None = None


def gather_learned(
    world: World, cluster: Cluster | None, names: Sequence[str], partition: Partition | None
) -> Learned | None:
    """Collectively take the bases of large blocks to the root, which has the partition."""
    own = {
        cluster.pieces[piece].first_case + at: (np.packbits(flags), len(flags))
        for piece, bases in (cluster.costly_bases(of_plans=True).items() if cluster else ())
        for at, flags in enumerate(bases)
        if cluster and flags is not None
    }
    bits = {case: each for hand in world.gather(own) for case, each in hand.items()}
    if partition is None or not bits:
        return None
    blocks = partition.row_block, partition.column_block
    return Learned(KeptBases(names, *blocks, partition.case_of, bits))
