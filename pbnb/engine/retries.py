"""Decides whether a method's verdict stands, or the problem is worth solving in another way."""

from __future__ import annotations

import math
from dataclasses import replace

from pbnb.common.records import record
from pbnb.engine.conclusion import Confirmed, standing
from pbnb.engine.setup import Setup
from pbnb.problem.scaling import finer_unit
from pbnb.roles.snapshot import Snapshot, SolverState

#: An extensive form with more nonzeros is not built unless it is asked for.
_LARGEST_FORM = 5_000_000


@record
class Retry:
    setup: Setup
    method: str


def review(
    setup: Setup, confirmed: Confirmed, tried: list[str], out_of_time: bool
) -> tuple[Confirmed, Retry | None]:
    """Return the verdict as far as it stands, and any search that should follow it."""
    verdict, method = confirmed.verdict, tried[-1]
    ended = out_of_time or verdict.reason not in ("gap", "numerical")
    # With the tail alone, a scenario whose cost has no bound may not matter.
    if verdict.reason == "unbounded" and setup.options.cvar_weight == 1 and method != "extensive":
        return confirmed, Retry(setup, "extensive")
    if (unit := _finer_unit(setup, confirmed)) is not None:
        message = "the costs span too many orders of magnitude to prove a bound in the time allowed"
        unproven = Confirmed(replace(verdict, bound=-math.inf), confirmed.checked, message)
        return unproven, None if ended else Retry(setup.in_unit(unit, verdict.incumbent), method)
    if ended or setup.options.method is not None or standing(setup, confirmed)[1] != "numerical":
        return confirmed, None
    other = "tree" if method == "extensive" else "extensive"
    if other in tried or (other == "extensive" and setup.parts.master_problem.work > _LARGEST_FORM):
        return confirmed, None
    root = SolverState.fresh(setup.parts.master_problem.columns)
    snapshot = Snapshot(root, verdict.incumbent, verdict.bound)
    return confirmed, Retry(replace(setup, snapshot=snapshot), other)


def _finer_unit(setup: Setup, confirmed: Confirmed) -> float | None:
    """Return a smaller cost unit, if the plan is so cheap that costs too small to see matter."""
    unit, bound = abs(setup.prepared.factor), confirmed.verdict.bound
    if not math.isfinite(bound):
        return None
    spent = abs(bound) * unit if confirmed.checked is None else confirmed.checked.spent
    return finer_unit(setup.prepared.original, unit, spent)
