"""The final check of a plan and its recourse, on the user's own data.

It shares nothing with the search: no solver, no scaling and no decomposition. Each scenario is
checked on the rank that keeps it, and the root adds up the costs.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.engine import work
from pbnb.problem.model import Instance
from pbnb.problem.risk import Risk
from pbnb.problem.solutions import Solutions, by_scenario
from pbnb.problem.verification import Verifier, violations
from pbnb.runtime.watch import Watch
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


@record
class Claim:
    """A plan and its recourse, to be checked."""

    plan: Floats
    recourse: Solutions
    #: The case of each block and scenario, by which `recourse` is numbered.
    case_of: Ints
    risk: Risk
    relax: bool
    #: Whether the recourse is wanted by name.
    named: bool


@record
class Checked:
    """What a plan and its recourse cost, in the user's units and sense."""

    objective: float
    scenario_costs: Floats
    #: The expected sum of the sizes of the costs, of which rounding error is a share.
    spent: float
    #: The first condition that they break, in words.
    fault: str | None
    #: Each scenario's nonzero recourse by name, if that was wanted.
    second_stage: dict[str, dict[str, float]] | None


@record
class _Report:
    """The check of a run of scenarios that share a core."""

    scenarios: slice
    costs: Floats
    sizes: Floats
    constants: Floats
    fault: str | None
    named: list[dict[str, float]]


def check_alone(source: ScenarioSource, claim: Claim, watch: Watch) -> Checked:
    """Check every scenario on this rank, with one group of them in memory at a time."""
    return _add_up(source, claim, _check_groups(source.groups(), claim, watch))


def check_together(
    world: World, source: ScenarioSource | None, claim: Claim | None, watch: Watch
) -> Checked | None:
    """Collectively check the root's claim, if it has one. The root alone gets the answer."""
    if source is None or source.homes is None:
        return None if source is None or claim is None else check_alone(source, claim, watch)
    homes = source.homes
    shares: Sequence[Claim | None] | None = None
    if world.rank == 0:
        shares = [None] * world.size if claim is None else _shares(claim, homes, world.size, watch)
    if (own := world.scatter(shares)) is None:
        return None
    groups = source.groups(np.flatnonzero(homes == world.rank))
    hands = world.gather(_check_groups(groups, own, watch))
    reports = sorted((each for hand in hands for each in hand), key=lambda r: r.scenarios.start)
    return None if claim is None else _add_up(source, claim, reports)


def _shares(claim: Claim, homes: Ints, ranks: int, watch: Watch) -> list[Claim]:
    """Return for each rank the claim with only its own scenarios' recourse."""
    by_case, shares = claim.recourse.by_case(int(claim.case_of.max()) + 1), []
    for rank in range(ranks):
        cases = np.unique(claim.case_of[:, homes == rank]).astype(np.int32)
        own = by_case[cases].tocoo()
        shares.append(replace(claim, recourse=Solutions(cases[own.row], own.col, own.data)))
    watch.spend(work.of_dealing(claim.recourse))
    return shares


def _check_groups(
    groups: Iterable[tuple[slice, Instance]], claim: Claim, watch: Watch
) -> list[_Report]:
    by_case, reports = claim.recourse.by_case(int(claim.case_of.max()) + 1), []
    for scenarios, group in groups:
        verifier, count = Verifier(group, claim.relax), len(group.scenarios)
        names = np.array(group.core.column_names if claim.named else (), dtype=object)
        costs, sizes, fault, named = np.full(count, np.nan), np.zeros(count), None, []
        for run, values in by_scenario(by_case, claim.case_of[:, scenarios], group.core.columns):
            if claim.named:
                named += [_nonzero(names, row) for row in values]
            values[:, : len(claim.plan)] = claim.plan
            fault = fault or verifier.fault(run, values)
            costs[run], sizes[run] = verifier.costs(run, values)
        reports.append(_Report(scenarios, costs, sizes, verifier.constants(), fault, named))
        watch.spend(work.of_check(group))
    return reports


def _nonzero(names: NDArray[np.object_], values: Floats) -> dict[str, float]:
    used = np.flatnonzero(values)
    return dict(zip(names[used], values[used].tolist(), strict=True))


def _add_up(source: ScenarioSource, claim: Claim, reports: list[_Report]) -> Checked:
    core, chances, plan = source.core, source.probabilities, claim.plan
    costs = np.concatenate([each.costs for each in reports])
    sizes = np.concatenate([each.sizes for each in reports])
    constants = np.concatenate([each.constants for each in reports])
    faults = [*violations(core, plan, claim.relax), *(each.fault for each in reports)]
    fault = next(filter(None, faults), None)
    if fault is None and not np.isfinite(costs).all():
        fault = f"scenario {source.names[int(np.argmin(np.isfinite(costs)))]} has no cost"
    # Probabilities are used as written, so only what varies is weighted by them.
    certain = core.cost[: len(plan)] @ plan + np.average(constants, weights=chances)
    varying = core.sign * (costs + constants - certain)
    objective = certain + core.sign * claim.risk.measure(varying, chances)
    rows = (row for each in reports for row in each.named)
    named = dict(zip(source.names, rows, strict=True)) if claim.named else None
    return Checked(float(objective), costs + constants, float(chances @ sizes), fault, named)
