"""SCIP's Benders decomposition as it comes: its own SMPS reader, and the settings that it picks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pyscipopt

from bench.peers.progress import Progress

_STATUSES = {name: name for name in ("optimal", "infeasible", "unbounded")} | {
    "gaplimit": "optimal"
}
#: The process exits without freeing its models, so they must outlive `optimise`.
_ALIVE: list[pyscipopt.Model] = []


def solve(files: Sequence[str], gap: float, progress: Progress | None = None) -> dict[str, Any]:
    master = pyscipopt.Model()
    master.hideOutput()
    master.setParam("reading/storeader/usebenders", True)
    for path, kind in zip(files, ("cor", "tim", "sto"), strict=True):
        master.readProblem(path, kind)
    return optimise(master, gap, progress)


def optimise(
    master: pyscipopt.Model, gap: float, progress: Progress | None, sign: float = 1.0
) -> dict[str, Any]:
    _ALIVE.append(master)
    master.setParam("limits/gap", gap)
    if progress:

        def report(model: pyscipopt.Model, _event: Any) -> None:
            # While SCIP announces a solution, its primal bound is still the last one's.
            cost = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
            progress.report(sign * cost, sign * model.getDualbound())

        master.attachEventHandlerCallback(report, [pyscipopt.SCIP_EVENTTYPE.GAPUPDATED])
    master.optimize()
    status = _STATUSES.get(master.getStatus(), "unknown")
    if status != "optimal":
        return {"status": status, "stop_reason": master.getStatus()}
    objective, bound = sign * master.getPrimalbound(), sign * master.getDualbound()
    return {"status": status, "objective": objective, "bound": bound}
