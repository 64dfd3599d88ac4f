"""Gathers what a search has learned, for a later one that starts from its result."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pbnb.engine.learned import Learned, gather_learned
from pbnb.engine.lessons import Evaluated, Findings, Lessons, case_chances
from pbnb.engine.setup import Setup
from pbnb.problem.linear import LinearModel
from pbnb.roles.host import Host
from pbnb.stage1.plans.real.cases import wide_cases
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


def hand_over(
    world: World, host: Host | None, setup: Setup | None, source: ScenarioSource | None
) -> Learned | None:
    """Collectively take the bases and the first stage-1 solver's cuts to the root."""
    cluster = host.stage2.cluster if host and host.stage2 else None
    learned = gather_learned(
        world, cluster, source.names if source else (), setup.partition if setup else None
    )
    own = None
    if host is not None and host.stage1 is not None and world.rank == host.layout.stage1[0]:
        own = Findings.of(host.stage1.search)
    findings = next(filter(None, world.gather(own)), None)
    # A user's separator vouches for its cuts in this problem alone.
    if setup is None or findings is None or setup.options.extensions or setup.marks is None:
        return learned
    core, parts = setup.prepared.source.core, setup.parts
    first = LinearModel.first_of(core)
    is_linear = not (first.integer.any() or parts.master_problem.integer_blocks.any())
    lessons = Lessons(
        findings,
        abs(setup.prepared.factor),
        core.column_names[: core.first_columns],
        first,
        is_linear and setup.options.method != "dual" and not wide_cases(parts),
        setup.marks,
        case_chances(setup.partition, setup.prepared.source.probabilities),
        setup.partition.piece_starts,
    )
    # A case that never happens may have been given any recourse.
    best = host.balancer.incumbent if host and host.balancer and lessons.chances.all() else None
    evaluated = Evaluated.of(best, lessons.unit, setup.marks)
    return replace(learned or Learned(), lessons=lessons, evaluated=evaluated)
