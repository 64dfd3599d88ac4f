"""Evaluates a plan that is only a part of the engine's first stage, by solving for the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.engine.control import Control
from pbnb.engine.prepared import in_order
from pbnb.engine.solve import solve
from pbnb.options import Options
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.problem.verification import violations
from pbnb.problem.views import View
from pbnb.result import Evaluation
from pbnb.transport.collective import on_root
from pbnb.transport.world import World


def evaluate_by_solving(
    world: World,
    instance: Instance | None,
    view: View | None,
    plan: Mapping[str, float] | None,
    options: Options,
    control: Control,
) -> Evaluation:
    """Collectively evaluate the root's plan. Its cost is that of the best rest, to the gap."""

    def fix() -> tuple[Instance, dict[str, float], list[str]]:
        assert instance is not None and view is not None and plan is not None
        return _fixed(instance, view, plan, options.relax)

    fixed, values, broken = on_root(world, fix) or (None, {}, [])
    values, broken = world.broadcast((values, broken))
    options = replace(options, checkpoint=None, resume=False, trace=None)
    result = solve(world, fixed, options, control, view=view)
    status = {"optimal": "feasible", "feasible": "unknown"}.get(result.status, result.status)
    is_known = status == "feasible" and not broken
    conflict = result.conflict or {}
    return Evaluation(
        status="infeasible" if broken else status,  # type: ignore[arg-type]
        objective=result.objective if is_known else None,
        first_stage=result.first_stage or values,
        scenario_costs=dict(result.scenario_costs),
        infeasible_scenarios=list(conflict.get("scenarios") or conflict.get("nodes") or ()),
        violations=broken,
        scenarios=result.scenarios,
        ranks=result.ranks,
        wall_seconds=result.wall_seconds,
        second_stage=result.second_stage,
        message=result.message,
        duals=result.duals,
        second_stage_columns=result.second_stage_columns,
    )


def _fixed(
    instance: Instance, view: View, plan: Mapping[str, float], relax: bool
) -> tuple[Instance, dict[str, float], list[str]]:
    """Return the problem with the plan fixed, the plan as it is taken, and what it breaks."""
    core = instance.core
    names = core.column_names[: core.first_columns]
    planned = set(view.planned())
    columns = np.flatnonzero([name in planned for name in names])
    others = np.setdiff1d(np.arange(core.columns), columns)
    rows = np.flatnonzero(np.diff(core.matrix[: core.first_rows][:, others].indptr) == 0)
    own = core.part(columns, rows)
    model = LinearModel.of(own)
    values = (model.relaxed() if relax else model).tidied(
        in_order(view.plan(plan), own.column_names)
    )

    def at_plan(bounds: Floats) -> Floats:
        changed = bounds.copy()
        changed[columns] = values
        return changed

    fixed = replace(
        core, column_lower=at_plan(core.column_lower), column_upper=at_plan(core.column_upper)
    )
    taken = dict(zip(own.column_names, values.tolist(), strict=True))
    return replace(instance, core=fixed), taken, violations(own, values, relax)
