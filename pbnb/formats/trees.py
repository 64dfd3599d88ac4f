"""The scenario tree that an SMPS problem with more than two stages describes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pbnb.common.arrays import Floats, Ints, totals
from pbnb.errors import InputError
from pbnb.formats.lines import quote
from pbnb.formats.stoch import Branching
from pbnb.problem.checks import name_datum
from pbnb.problem.core import Core, Field
from pbnb.problem.distribution import Distribution
from pbnb.problem.limits import COMBINATIONS, spell
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.trees.cutting import cut
from pbnb.problem.trees.expansion import expanded
from pbnb.problem.trees.staging import Staging


def cut_tree(
    core: Core,
    periods: Sequence[str],
    staging: Staging,
    law: Distribution,
    branchings: Sequence[Branching],
) -> tuple[Core, Distribution]:
    """Return the two-stage form of the tree. There is a branching for each discrete factor."""
    if law.count is None or (law.count > COMBINATIONS and len(law.factors) > 1):
        cause = "continuous" if law.count is None else f"{spell(law.count)} scenarios in all"
        raise InputError(
            f"the random data are {cause}, and a tree of more than two stages is not sampled. "
            f"Give discrete outcomes that combine into at most {COMBINATIONS:,} scenarios"
        )
    entries = law.positions[law.positions >= core.position(Field.MATRIX)]
    columns = core.locate(entries)[2]
    later = staging.columns[1:-1].searchsorted(columns, "right") > staging.of(core, entries)
    for position in entries[later][:1].tolist():
        raise InputError(f"{name_datum(core, position)} ties a row to a later stage")
    paths, chances = np.zeros((staging.count, 1), dtype=np.int64), np.ones((staging.count, 1))
    for factor, branching in zip(law.factors, branchings, strict=True):
        assert isinstance(factor, ScenarioTable)
        own = _paths(branching, periods, staging.of(core, factor.positions))
        # The scenarios are listed with the last factor's outcomes changing fastest.
        paths = (paths[:, :, None] * (len(factor) + 1) + own[:, None, :]).reshape(len(own), -1)
        paths = np.array([np.unique(row, return_inverse=True)[1] for row in paths])
        reached = np.array([_reached(row, factor.probabilities) for row in own])
        chances = (chances[:, :, None] * reached[:, None, :]).reshape(len(own), -1)
    return cut(expanded(Instance(core, law.listed()), staging, paths, chances))


def _reached(nodes: Ints, probabilities: Floats) -> Floats:
    """Probabilities are used as written, but a node before any branching is certain."""
    is_certain = (nodes == nodes[0]).all()
    return np.ones(len(nodes)) if is_certain else totals(nodes, probabilities)[nodes]


def _paths(branching: Branching, periods: Sequence[str], data_stages: Ints) -> Ints:
    """Return a row for each stage, in which outcomes that have not yet parted have one number."""
    stages = {name.casefold(): at for at, name in enumerate(periods)}
    stages |= {name: at for at, name in enumerate(periods)}

    def stage_of(period: str | None, where: str) -> int:
        if period is None and branching.parents is None:
            return len(periods) - 1
        found = stages.get(period or "", stages.get((period or "").casefold()))
        if found is None:
            raise InputError(
                f"{where}: expected one of the time file's periods ({', '.join(periods)}), "
                f"but found {quote(period or '')}"
            )
        return max(found, 1)

    parting = [stage_of(*each) for each in branching.periods]
    paths = np.zeros((len(periods), len(parting)), dtype=np.int64)
    if branching.parents is None:
        # Data may become known before their stage, but not after it.
        paths[max(1, min(*parting, data_stages.min(initial=len(periods)))) :] = np.arange(
            len(parting)
        )
        return paths
    for outcome, (parent, stage) in enumerate(zip(branching.parents, parting, strict=True)):
        paths[:stage, outcome] = paths[:stage, parent] if parent >= 0 else 0
        paths[stage:, outcome] = outcome + 1
    return paths
