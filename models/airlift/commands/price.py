"""`price`: a planner's edited allocation beside the optimised one."""

from __future__ import annotations

import math
import warnings
from pathlib import Path

import pbnb
from pbnb_airlift.commands.solved import Solved
from pbnb_airlift.model import plans
from pbnb_airlift.model.locks import broken_locks
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.report import wording
from pbnb_airlift.report.comparison import compare, evaluate
from pbnb_airlift.tables.faults import Faults


def compare_edited(
    out: Path, allocation: Path | None, tables: str | None, ranks: int | None
) -> str | None:
    """Evaluate both plans on the scenarios of the solve."""
    solved = Solved.read(out)
    study = solved.study(tables)
    optimised, edited = solved.optimised(study), solved.allocation(study, allocation)
    _warn_of_broken_rules(study, edited, optimised)
    study = study.unruled()
    before = evaluate(study, optimised, ranks)
    if solved.digests is None:
        _check_costs(solved, before)
    both = compare(study, evaluate(study, edited, ranks), before)
    return wording.edit(both, int((edited != optimised).sum())) if pbnb.is_root() else None


def _warn_of_broken_rules(study: Study, edited: Floats, optimised: Floats) -> None:
    model, shown = study.model, Faults(study.homes).shown
    before = broken_locks(model, optimised)
    for place in broken_locks(model, edited):
        if place not in before:
            warnings.warn(f"the edit breaks the lock in {shown(place)}", stacklevel=1)
    for fleet in plans.short_leases(model, edited):
        if fleet not in plans.short_leases(model, optimised):
            lease = f"{fleet.type} at {fleet.base} for under {model.settings.shortest_lease} days"
            warnings.warn(f"the edit leases {lease}", stacklevel=1)


def _check_costs(solved: Solved, now: pbnb.Evaluation) -> None:
    """Without digests of the tables, a change shows only in the plan's costs."""
    then = solved.scenario_costs
    if then.keys() != now.scenario_costs.keys() or not all(
        math.isclose(then[name], cost or 0.0, rel_tol=1e-5, abs_tol=1e-3)
        for name, cost in now.scenario_costs.items()
    ):
        raise solved.outdated("it no longer costs what it did")
