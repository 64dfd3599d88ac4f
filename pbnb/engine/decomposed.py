"""The methods that run on the four roles: the single tree, and the integer master."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pbnb.engine.assignments import Assignment, Common, assign, build_host
from pbnb.engine.methods import goes_first
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.race import referee_for
from pbnb.engine.setup import Setup
from pbnb.roles.balancer import Balancer
from pbnb.roles.host import Host
from pbnb.roles.race.referee import Referee
from pbnb.runtime.watch import Watch
from pbnb.stage1.descent.floors import bound_at_sight
from pbnb.stage1.descent.start import Hints
from pbnb.stage1.plans.real.cases import held_blocks, wide_cases
from pbnb.transport import loop
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


def run_roles(
    world: World,
    setup: Setup | None,
    watch: Watch,
    narrator: Narrator | None,
    source: ScenarioSource | None,
    method: str,
) -> tuple[Verdict | None, Host]:
    """Search on every rank. The root has the setup and the narrator, and gets the verdict."""
    common, assignments = (None, None) if setup is None else assign_ranks(setup)
    host = build_host(
        world.rank, world.broadcast(common), world.scatter(assignments), watch, source
    )
    del common, assignments
    if setup is not None and narrator is not None:
        add_balancer(host, setup, narrator, referee_for(method, setup, watch, goes_first(setup)))
    has_begun = not watch.stopped()
    try:
        loop.run(host, world)
    finally:
        host.close()
    watch.halted = False
    if setup is None:
        return None, host
    return _with_some_bound(verdict_of(host), setup) if has_begun else verdict_of(host), host


def assign_ranks(setup: Setup) -> tuple[Common, list[Assignment]]:
    prepared = setup.prepared
    best = setup.snapshot.incumbent
    is_known = best is not None and best.allocation is setup.start
    hints = Hints(None if is_known else setup.start, cases=wide_cases(setup.parts))
    if setup.snapshot.search.centre.allocation is None:
        hints = hints.with_mean_value(setup.source, prepared.risk)
    options = replace(setup.options, start=None)
    common, assignments = assign(
        setup.parts, setup.staffing, options, setup.snapshot, hints, prepared.scaling
    )
    if options.extensions:
        common = replace(common, names=list(prepared.named(common.master_problem.model.cost)))
    return common, assignments


def add_balancer(host: Host, setup: Setup, narrator: Narrator, referee: Referee | None) -> None:
    host.balancer = Balancer(
        host.layout,
        setup.options,
        host.watch,
        setup.snapshot,
        narrator,
        setup.store,
        setup.gap.zero,
        referee,
        bound_at_sight(setup.parts.master_problem, held_blocks(setup.parts)),
    )


def verdict_of(root: Host) -> Verdict:
    assert root.balancer is not None and root.balancer.reason is not None
    return Verdict(root.balancer.reason, root.balancer.bound, root.balancer.incumbent)


def _with_some_bound(verdict: Verdict, setup: Setup) -> Verdict:
    """A run that was stopped early reports no less than the rows' implied bounds give."""
    if verdict.reason not in ("time_limit", "work_limit", "interrupted", "callback"):
        return verdict
    bound = bound_at_sight(setup.parts.master_problem, held_blocks(setup.parts), Watch())
    return replace(verdict, bound=max(verdict.bound, min(bound, verdict.cost)))
