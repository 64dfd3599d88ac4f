"""Confirms that a model has no optimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.records import record
from pbnb.lp import work
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.proofs import improving_ray, is_infeasible
from pbnb.lp.solver import Outcome, Settings
from pbnb.problem.lattice import lacks_integer_points, with_rounded_rows
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch


@record
class VerdictParameters:
    #: Branching on unbounded integers need never end, so such a search gets this many vertices.
    open_ended_vertices: int = 2000


parameters = VerdictParameters()


def without_optimum(model: LinearModel, claim: Outcome, watch: Watch) -> Outcome | None:
    """Return `INFEASIBLE` if that is confirmed, `UNBOUNDED` if the LP has a ray, or else None.

    HiGHS's presolve can call a model infeasible that is unbounded, or even one that has an optimum.
    """
    if claim is not Outcome.UNBOUNDED and _has_no_solution(
        model, watch, claim is Outcome.INFEASIBLE
    ):
        return Outcome.INFEASIBLE
    return None if improving_ray(model, watch) is None else Outcome.UNBOUNDED


def is_indivisible(model: LinearModel, watch: Watch) -> bool:
    """Say whether divisibility rules out a model whose search might otherwise never end."""
    if not _is_open_ended(model):
        return False
    watch.spend(work.LATTICE(1, work.size_of(model)))
    rounded = with_rounded_rows(model)
    moved = (rounded.row_lower != model.row_lower) | (rounded.row_upper != model.row_upper)
    return lacks_integer_points(model) or (bool(moved.any()) and is_infeasible(rounded, watch))


def _is_open_ended(model: LinearModel) -> bool:
    return bool(((model.upper - model.lower)[model.integer] >= tolerances.FAR_BOUND).any())


def _has_no_solution(model: LinearModel, watch: Watch, search: bool) -> bool:
    """Prove it by divisibility, by the LP's duals, or if asked by a search without presolve."""
    watch.spend(work.LATTICE(1, work.size_of(model)))
    if lacks_integer_points(model):
        return True
    model = with_rounded_rows(model)
    if is_infeasible(model, watch):
        return True
    if not (search and model.integer.any()):
        return False
    vertices = parameters.open_ended_vertices if _is_open_ended(model) else None
    settings = Settings(second_opinion=True, most_vertices=vertices)
    costless = replace(model.without_far_bounds(), cost=np.zeros_like(model.cost))
    return HighsSolver(costless, watch, settings).run() is Outcome.INFEASIBLE
