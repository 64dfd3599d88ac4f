"""What each rank is given at the start of a search, and the roles that it builds from that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.records import record
from pbnb.engine import work
from pbnb.engine.prepared import Prepared
from pbnb.options import Options
from pbnb.problem.decomposition import Block, Decomposition, MasterProblem
from pbnb.problem.partition import Partition
from pbnb.problem.pieces import is_worth_averaging, wanted_pieces
from pbnb.problem.scaling import Scaling
from pbnb.roles.dispatcher import Dispatcher
from pbnb.roles.gatherer import Gatherer
from pbnb.roles.host import Host
from pbnb.roles.layout import Layout
from pbnb.roles.manager import Manager
from pbnb.roles.snapshot import Snapshot
from pbnb.roles.staffing import Schedule, Staffing
from pbnb.roles.stage1_solver import Stage1Solver
from pbnb.roles.stage2_solver import Stage2Solver
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.start import Hints
from pbnb.stage1.plans.real.cases import HeldBlock, held_blocks
from pbnb.stage1.search import Search
from pbnb.stage1.shared import SharedState
from pbnb.stage2.cluster import Cluster, Subproblem

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


@record
class Common:
    """What every rank is given."""

    layout: Layout
    options: Options
    master_problem: MasterProblem
    blocks: list[Block]
    #: How a rank must scale any block that it builds itself.
    scaling: Scaling
    #: The real scenarios on which stage-1 solvers seek plans.
    held: Sequence[HeldBlock] = ()
    #: How many rounds stage 2 can take at once.
    replicas: int = 1
    #: Stage 1's columns, if there are extensions to show them to.
    names: Sequence[str] = ()


@dataclass(eq=False)
class Assignment:
    """What one rank alone is given."""

    subproblems: list[Subproblem] = field(default_factory=list)
    #: For the manager and the leads.
    schedule: Schedule | None = None
    #: For the first stage-1 solver: the search so far, and where to begin.
    search: tuple[Snapshot, Hints] | None = None


def partition_for(prepared: Prepared, options: Options) -> Partition:
    """Return the pieces, which are the same on any number of ranks."""
    source, core = prepared.source, prepared.source.core
    has_tree = bool(core.integer[: core.first_columns].any())
    wanted = wanted_pieces(core.first_columns, has_tree, source.nonzeros, len(source.names))
    # The tail needs each scenario's own cost.
    pieces = 1 << 62 if prepared.risk.weight else wanted
    partition = source.partition(pieces, options.uses("blocks"), options.uses("clustering"))
    cases = int(partition.piece_starts[-1])
    if is_worth_averaging(cases, wanted):
        return partition
    return replace(partition, piece_starts=np.arange(cases + 1))


def assign(
    parts: Decomposition,
    staffing: Staffing,
    options: Options,
    start: Snapshot,
    hints: Hints,
    scaling: Scaling,
) -> tuple[Common, list[Assignment]]:
    layout, starts = staffing.layout, parts.master_problem.piece_starts
    assignments = [Assignment() for _ in range(layout.ranks)]
    bases = {
        int(starts[piece]) + at: basis
        for piece, cases in start.bases.items()
        for at, basis in enumerate(cases)
    }
    blocks = parts.master_problem.piece_blocks
    for schedule, portions in staffing.schedules(parts.pieces, parts.nonzeros, blocks):
        assignments[schedule.rank].schedule = schedule
        for portion, ranks in zip(portions, schedule.owners.T.tolist(), strict=False):
            cases = range(portion.first_case, portion.first_case + len(portion.values))
            own = [bases.get(case) for case in cases] if bases else []
            for rank in ranks:
                assignments[rank].subproblems.append(Subproblem(portion, own))
    assignments[layout.stage1[0]].search = replace(start, bases={}), hints
    held = held_blocks(parts)
    common = Common(
        layout, options, parts.master_problem, parts.blocks, scaling, held, staffing.replicas
    )
    return common, assignments


def with_blocks(
    subproblems: list[Subproblem], source: ScenarioSource | None, scaling: Scaling
) -> list[Subproblem]:
    """Give each subproblem its block and its data, where those are this rank's to build."""
    if source is None:
        return subproblems
    pieces = source.made([each.piece for each in subproblems], scaling)
    return [
        replace(each, piece=piece, block=source.private_block(piece.block, scaling))
        for each, piece in zip(subproblems, pieces, strict=True)
    ]


def count_blocks(master_problem: MasterProblem, watch: Watch) -> None:
    if (blocks := len(master_problem.case_of)) > 1:
        watch.count("blocks", blocks)


def build_host(
    rank: int,
    common: Common,
    assignment: Assignment,
    watch: Watch,
    source: ScenarioSource | None = None,
) -> Host:
    """`source` is the user's problem, which is needed only if ranks build their own blocks."""
    layout, options, master_problem = common.layout, common.options, common.master_problem
    host = Host(rank, layout, watch, options.trace is not None)
    if rank == 0:
        count_blocks(master_problem, watch)
    if assignment.schedule is not None:
        host.manager = _manager(assignment.schedule, layout, options, watch)
    if rank in layout.stage2:
        uses = options.uses
        techniques = uses("clustering"), uses("compiled-simplex"), uses("rows-as-bounds")
        cluster = Cluster(
            common.blocks,
            master_problem.model,
            watch,
            *techniques,
            master_problem.tenders,
            uses("solved-mips"),
            uses("lazy-rows"),
        )
        cluster.add(with_blocks(assignment.subproblems, source, common.scaling))
        if any(each.piece.unmade for each in assignment.subproblems):
            watch.count("own-scenarios")
            watch.spend(work.of_making(list(cluster.pieces.values())))
        host.stage2 = Stage2Solver(rank, layout, cluster, master_problem.piece_starts, watch)
    if rank in layout.stage1:
        solvers, seed = len(layout.stage2), layout.stage1.index(rank)
        shared = SharedState(
            master_problem,
            options,
            watch,
            solvers,
            common.names,
            common.held,
            seed,
            common.replicas,
        )
        # On several ranks, a second vertex is solved while the first waits for its cuts.
        search = Search(shared, options.extensions, turns=1 if layout.ranks == 1 else 2)
        host.stage1 = Stage1Solver(rank, layout, search)
        if assignment.search is not None:
            host.stage1.take_over(*assignment.search)
    return host


def _manager(
    schedule: Schedule, layout: Layout, options: Options, watch: Watch
) -> Manager | Dispatcher:
    gatherer = Gatherer(schedule.division, watch)
    if not schedule.solvers:
        return Dispatcher(layout, schedule.owners[0], gatherer)
    superior = layout.manager if layout.teams else None
    return Manager(schedule.solvers, schedule.owners, schedule.guesses, gatherer, options, superior)
