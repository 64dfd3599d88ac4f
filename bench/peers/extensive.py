"""The extensive form on HiGHS."""

from __future__ import annotations

from collections.abc import Sequence

import highspy

from bench.answers import Answer
from bench.models import load, read_instance
from bench.peers.progress import Progress
from pbnb.problem.extensive import extensive_form

_STATUSES = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}
_TIME_LIMIT = highspy.HighsModelStatus.kTimeLimit


def solve(
    files: Sequence[str],
    gap: float,
    threads: int = 1,
    progress: Progress | None = None,
    **options: str,
) -> Answer:
    """Dual simplex for an LP, and branch and cut to the gap for a MIP."""
    model = extensive_form(read_instance(files))
    highs = load(model, mip_rel_gap=gap, **_parallel(threads), **options)
    if progress:

        def report(event: highspy.HighsCallbackEvent) -> None:
            progress.report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)

        highs.cbMipImprovingSolution.subscribe(report)
        highs.cbMipInterrupt.subscribe(report)
        # The parallel search reports its bound only now and then, and in full when it stops.
        highs.setOptionValue("time_limit", progress.seconds_left())
    highs.run()
    info = highs.getInfo()
    if progress and model.integer.any() and highs.getModelStatus() == _TIME_LIMIT:
        progress.report(info.objective_function_value, info.mip_dual_bound)
    bound = info.mip_dual_bound if model.integer.any() else info.objective_function_value
    return _answer(highs, bound)


def solve_interior_root(
    files: Sequence[str], gap: float, threads: int, progress: Progress | None = None
) -> Answer:
    """Branch and cut, with interior point for the LPs that have no basis, such as the root's."""
    return solve(files, gap, threads, progress, mip_lp_solver="ipm")


def solve_interior(files: Sequence[str], gap: float, progress: Progress | None = None) -> Answer:
    return _interior(files, gap, solver="ipx")


def solve_hipo(
    files: Sequence[str], gap: float, threads: int, progress: Progress | None = None
) -> Answer:
    return _interior(files, gap, solver="hipo", **_parallel(threads))


def _parallel(threads: int) -> dict[str, str | float]:
    return {"threads": threads, "parallel": "on" if threads > 1 else "off"}


def _interior(files: Sequence[str], gap: float, **options: str | float) -> Answer:
    """Stop at the gap, and spare the crossover. No iterate before the last is a plan to report."""
    # HiGHS divides the gap by 1 + |primal| + |dual|, which is over twice our denominator.
    tolerance = max(gap / 4, 1e-10)
    model = extensive_form(read_instance(files))
    highs = load(
        model,
        **options,
        run_crossover="choose",
        ipm_optimality_tolerance=tolerance,
        optimality_tolerance=tolerance,
    )
    highs.run()
    # highspy cannot return the dual objective, only its scaled distance from the primal one.
    objective = highs.getObjectiveValue()
    _, error = highs.getInfoValue("primal_dual_objective_error")
    return _answer(highs, objective - model.sign * error * (1 + 2 * abs(objective)))


def _answer(highs: highspy.Highs, bound: float) -> Answer:
    if highs.getModelStatus() == _TIME_LIMIT:
        return {"status": "unknown", "stop_reason": "time_limit"}
    status = _STATUSES.get(highs.getModelStatus(), "unknown")
    if status != "optimal":
        return {"status": status, "stop_reason": highs.modelStatusToString(highs.getModelStatus())}
    return {"status": status, "objective": highs.getObjectiveValue(), "bound": bound}
