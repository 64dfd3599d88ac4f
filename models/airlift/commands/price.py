"""`price`: a planner's edited allocation beside the optimised one."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pbnb
from pbnb_airlift.commands import folders
from pbnb_airlift.model import plans
from pbnb_airlift.model.study import load_study
from pbnb_airlift.report import wording
from pbnb_airlift.report.comparison import compare, evaluate


def compare_edited(
    out: Path, allocation: Path | None, tables: str | None, ranks: int | None
) -> str | None:
    """Evaluate both plans on the scenarios of the solve, under the tables as they are now."""
    choices, first_stage = folders.read_solved(out)
    study = load_study(replace(choices, folder=tables or choices.folder))
    try:
        optimised = plans.from_columns(study.model, first_stage)
    except KeyError:
        cause = "its plan is for other fleets or missions than the tables now have; solve again"
        raise pbnb.InputError(f"{out / folders.RESULT}: {cause}") from None
    # An edit may change single days, which only the daily model can evaluate.
    study = study.daily()
    edited = plans.read_allocation(study.model, allocation or out / folders.ALLOCATION)
    options = pbnb.Options(ranks=ranks, relax=True)
    both = compare(study, *[evaluate(study, plan, options) for plan in (edited, optimised)])
    return wording.edit(both, int((edited != optimised).sum())) if pbnb.is_root() else None
