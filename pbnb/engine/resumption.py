"""Evaluates again a plan that a checkpoint of format 1 holds without its recourse.

The release that wrote those accepted nearly integer plans, so the plan may be false. If it is, so
is the tree that was pruned by its cost.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np

from pbnb.engine.plan_costs import Grace, Task, evaluate_plan
from pbnb.engine.setup import Setup
from pbnb.roles.snapshot import Snapshot
from pbnb.runtime.watch import Watch
from pbnb.transport.world import World
from pbnb.tree.vertex import Vertex


def evaluate_saved_plan(world: World, setup: Setup | None, watch: Watch) -> None:
    """Collectively give the root's snapshot a plan that can be checked, or none."""
    saved, task = None if setup is None else setup.snapshot.incumbent, None
    if setup is not None and saved is not None and saved.recourse is None:
        plan = setup.parts.master_problem.model.snapped(saved.allocation)
        task = Task(setup, plan, setup.snapshot.bases)
    if not world.broadcast(task is not None):
        return
    costs = evaluate_plan(world, task, Grace(watch))
    if setup is None or saved is None or task is None or costs is None:
        return
    snapshot, master_problem = setup.snapshot, setup.parts.master_problem
    unfinished = watch.stopped() and np.isnan(costs.case_costs).any()
    if unfinished and (task.allocation == saved.allocation).all():
        return
    best = costs.incumbent(task.allocation, master_problem)
    if best is not None and setup.gap.target(best.cost) <= saved.cost:
        setup.snapshot = replace(snapshot, incumbent=best)
        return
    warnings.warn(
        f"{setup.options.checkpoint}: the saved plan does not have its saved cost once its "
        "integers and rows are exact, so the tree is searched afresh from the saved cuts",
        stacklevel=1,
    )
    search = replace(snapshot.search, vertices=[Vertex()], floor=math.inf)
    setup.snapshot = Snapshot(search, best, -math.inf, snapshot.bases)
