"""Finds the duals of the whole problem, as its extensive form would give them.

A scenario's duals at a fixed plan are seldom unique, and most choices do not price stage 1. So the
extensive form is solved, with its integers fixed, from the scenarios' own bases. Stage 1 is held in
a small box round the plan, which widens until none of its sides matters.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.engine.conclusion import Confirmed, check_on_root, confirm
from pbnb.engine.extensive import recourse_in
from pbnb.engine.plan_costs import Task, evaluate_plan
from pbnb.engine.setup import Setup
from pbnb.lp.choice import cold_solver, warm_solver
from pbnb.lp.solver import LpSolver, Outcome
from pbnb.problem.extensive_model import ExtensiveModel
from pbnb.problem.linear import LinearModel
from pbnb.problem.views import Prices
from pbnb.problem.whole.parts import FIRST, Parts, members
from pbnb.runtime.watch import Interrupted, Watch, heeded
from pbnb.stage1.standing import Incumbent
from pbnb.transport.memory import Alone


@record
class PriceParameters:
    #: Scenarios are solved together for their bases, until they have so many columns.
    batch: int = 3000
    #: The box's first half-width, as a share of each column's size, is this many times the gap,
    #: within these limits.
    reach: float = 10.0
    widths: tuple[float, float] = 1e-5, 1e-3
    #: The factor by which it widens, and how often, before it is given up.
    growth: float = 4.0
    widenings: int = 12


PARAMETERS = PriceParameters()


def priced(setup: Setup, confirmed: Confirmed, watch: Watch) -> tuple[Confirmed, Prices | None]:
    """Return the verdict with the plan that the prices belong to, which is at least as good."""
    best = confirmed.verdict.incumbent
    if best is None or best.recourse is None or confirmed.checked is None:
        return confirmed, None
    found = None
    with suppress(Interrupted), watch.charging(watch.statistics["duals"]):
        watch.count("duals")
        found = _priced(setup, confirmed, best, watch)
    if found is None:
        cause = "the run stopped first" if watch.stopped() else "HiGHS could not solve their LP"
        warnings.warn(f"the duals are left out: {cause}", stacklevel=1)
    return found or (confirmed, None)


def _priced(
    setup: Setup, confirmed: Confirmed, best: Incumbent, watch: Watch
) -> tuple[Confirmed, Prices] | None:
    assert best.recourse is not None
    watch.check()
    prepared, first = setup.prepared, len(best.allocation)
    form = ExtensiveModel.of(prepared.source.stacked(), prepared.risk)
    start, model = (
        form.solution(best.allocation, best.recourse, setup.partition.case_of),
        form.model,
    )
    lower, upper = (np.where(model.integer, start, own) for own in (model.lower, model.upper))
    model = replace(model.relaxed(), lower=lower, upper=upper)
    gap = setup.gap.between(best.cost, confirmed.verdict.bound)
    width = float(np.clip(PARAMETERS.reach * gap, *PARAMETERS.widths))
    compiled = setup.options.uses("compiled-simplex")
    solver = _solved(model, start, _batches(form), width, watch, compiled)
    if solver is None:
        return None
    values, reduced, duals = solver.solution()
    rows = setup.prepared.source.core.first_rows
    rows += (prepared.source.core.rows - rows) * (len(form.starts) - 1)
    factor = prepared.factor
    prices = Prices(factor * duals[:rows], factor * reduced[: first + form.starts[-1]])
    values = np.clip(values, lower, upper) + 0.0
    if model.cost @ (start - values) <= tolerances.NOISE * (np.abs(model.cost) @ np.abs(start)):
        return confirmed, prices
    costs = recourse_in(setup.partition, form.costs, form.starts, values[first:], first)
    master_problem = setup.parts.master_problem
    is_idle = prepared.risk.weight == 1 or not master_problem.probabilities.all()
    if is_idle and not master_problem.integer_blocks.any():
        # The LP leaves a scenario that does not count with any recourse, not with its best.
        evaluated = evaluate_plan(Alone(), Task(setup, values[:first]), watch)
        costs = costs if evaluated is None else evaluated.completed_by(costs)
    if (better := costs.incumbent(values[:first], master_problem)) is None:
        return None
    verdict = confirmed.verdict
    bound = -np.inf if setup.gap.refutes(better.cost, verdict.bound) else verdict.bound
    verdict = replace(verdict, incumbent=better, bound=min(bound, better.cost))
    checked = confirm(setup, verdict, check_on_root(setup, verdict, watch))
    return (checked, prices) if checked.message is None else None


def _batches(form: ExtensiveModel) -> Parts:
    """Return the scenarios in batches. The value at risk is in the first stage."""
    widths, count = np.diff(form.starts), len(form.starts) - 1
    batches = np.arange(count) // max(1, PARAMETERS.batch // int(widths.max()))
    columns = np.append(np.full(form.first_columns, FIRST), np.repeat(batches, widths))
    if len(columns) < len(form.model.cost):
        columns = np.concatenate([columns, [FIRST], batches])
    return Parts.of_columns(form.model.matrix, columns)


def _solved(
    model: LinearModel, start: Floats, parts: Parts, width: float, watch: Watch, compiled: bool
) -> LpSolver | None:
    """Return a solver at the LP's optimum, where no side of the box has a reduced cost."""
    linking = np.flatnonzero(parts.columns == FIRST)
    centre, own = start[linking], (model.lower[linking], model.upper[linking])
    used = np.abs(centre[np.abs(centre) > tolerances.LEAST_IMPLIED])
    widths = width * (np.abs(centre) + (np.median(used) if len(used) else 1.0))
    solver = warm_solver(model, watch, compiled)
    solver.restore(solver.basis_from(_basis(model, start, parts, watch)))
    for growth in (*PARAMETERS.growth ** np.arange(PARAMETERS.widenings), np.inf):
        lower = np.maximum(centre - growth * widths, own[0])
        upper = np.minimum(centre + growth * widths, own[1])
        solver.set_bounds(linking, lower, upper)
        if solver.solve() is Outcome.OPTIMAL:
            reduced = solver.solution()[1][linking]
            is_at_side = np.where(reduced > 0, lower > own[0], upper < own[1])
            if np.abs(reduced[is_at_side]).max(initial=0.0) <= tolerances.FAR_DUAL:
                return solver
    return None


def _basis(model: LinearModel, start: Floats, parts: Parts, watch: Watch) -> Flags:
    """Return which columns, then rows, are basic when stage 1 is fixed at the start."""
    basic = np.arange(len(model.cost) + len(model.row_lower)) >= len(model.cost)
    given = model.matrix @ np.where(parts.columns == FIRST, start, 0.0)
    model = replace(model, row_lower=model.row_lower - given, row_upper=model.row_upper - given)
    batches: list[list[Ints]] = [members(own, parts.count) for own in (parts.rows, parts.columns)]
    for rows, columns in heeded(zip(*batches, strict=True)):
        solver = cold_solver(model.part(rows, columns), watch)
        if (
            solver.run() is Outcome.OPTIMAL
            and (flags := solver.flags_of(solver.basis())) is not None
        ):
            basic[np.append(columns, len(model.cost) + rows)] = flags
    return basic
