"""What each rank is given at the start of a search, and the roles that it builds from that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.engine.prepared import Prepared
from pbnb.options import Options
from pbnb.problem.decomposition import Block, Decomposition, MasterProblem
from pbnb.problem.partition import Partition, choose_partition
from pbnb.roles.host import Host
from pbnb.roles.layout import Layout
from pbnb.roles.manager import Manager
from pbnb.roles.snapshot import Snapshot
from pbnb.roles.stage1_solver import Stage1Solver
from pbnb.roles.stage2_solver import Stage2Solver
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.start import Hints
from pbnb.stage1.search import Search
from pbnb.stage1.shared import SharedState
from pbnb.stage2.cluster import Cluster, Subproblem

#: The most pieces that the master has. More make each round tell more, and each master slower,
#: so there are most where recourse LPs are large, and fewest where a tree will need many masters.
_PIECES_LARGE, _PIECES_CONTINUOUS, _PIECES_TREE = 500, 300, 50
_LARGE_CORE = 10_000


@record
class Common:
    """What every rank is given."""

    layout: Layout
    options: Options
    master_problem: MasterProblem
    blocks: list[Block]
    #: Stage 1's columns, if there are extensions to show them to.
    names: Sequence[str] = ()


@dataclass(eq=False)
class Assignment:
    """What one rank alone is given."""

    subproblems: list[Subproblem] = field(default_factory=list)
    #: For the manager: each piece's owners, and the seconds that it is assumed to take.
    schedule: tuple[Ints, Floats] | None = None
    #: For the first stage-1 solver: the search so far, and where to begin.
    search: tuple[Snapshot, Hints] | None = None


def partition_for(prepared: Prepared, layout: Layout, options: Options) -> Partition:
    instance = prepared.instance
    core = instance.core
    pieces = _PIECES_TREE if core.integer[: core.first_columns].any() else _PIECES_CONTINUOUS
    if core.matrix.nnz > _LARGE_CORE:
        pieces = _PIECES_LARGE
    # A model with more columns takes more cuts to learn, and every solver needs a piece or two.
    pieces = max(pieces, min(core.first_columns, _PIECES_LARGE), 2 * len(layout.stage2))
    if prepared.risk.weight:
        pieces = 1 << 62  # The tail needs each scenario's own cost.
    return choose_partition(instance, pieces, options.uses("blocks"), options.uses("clustering"))


def assign(
    parts: Decomposition, layout: Layout, options: Options, start: Snapshot, hints: Hints
) -> tuple[Common, list[Assignment]]:
    assignments = [Assignment() for _ in range(layout.ranks)]
    owners = layout.owners(parts.master_problem.piece_blocks)
    for piece, ranks in zip(parts.pieces, owners.T.tolist(), strict=True):
        for rank in ranks:
            assignments[rank].subproblems.append(
                Subproblem(piece, start.bases.get(piece.index, ()))
            )
    entries = np.array([block.model.matrix.nnz for block in parts.blocks])
    guesses = (2e-4 + 1e-6 * entries[parts.master_problem.piece_blocks]) * np.diff(
        parts.master_problem.piece_starts
    )
    assignments[layout.manager_rank].schedule = owners, guesses
    assignments[layout.stage1[0]].search = replace(start, bases={}), hints
    return Common(layout, options, parts.master_problem, parts.blocks), assignments


def build_host(rank: int, common: Common, assignment: Assignment, watch: Watch) -> Host:
    layout, options, master_problem = common.layout, common.options, common.master_problem
    host = Host(rank, layout, watch, options.trace is not None)
    if assignment.schedule is not None:
        host.manager = Manager(layout.stage2, *assignment.schedule, options)
    if rank in layout.stage2:
        techniques = options.uses("clustering"), options.uses("compiled-simplex")
        cluster = Cluster(common.blocks, master_problem.model, watch, *techniques)
        cluster.add(assignment.subproblems)
        host.stage2 = Stage2Solver(rank, layout, cluster, watch)
    if rank in layout.stage1:
        shared = SharedState(master_problem, options, watch, len(layout.stage2), common.names)
        # On several ranks, a second vertex is solved while the first waits for its cuts.
        search = Search(shared, options.extensions, turns=1 if layout.ranks == 1 else 2)
        host.stage1 = Stage1Solver(rank, layout, search)
        if assignment.search is not None:
            host.stage1.take_over(*assignment.search)
    return host
