"""Times calls of the Python API, each in a process of its own with limits on time and memory."""

from __future__ import annotations

import json
import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pbnb
from bench.process import ROOT, measure

if TYPE_CHECKING:
    from bench.runner import Runner

Figures = dict[str, Any]
_LIMIT = 1000.0


def timed(runner: Runner, name: str, task: str, arguments: dict[str, Any]) -> Figures:
    """Return what one of this module's tasks does, or raise if it fails or passes the limit."""
    output, log = (runner.store.path(name, task, ending) for ending in ("answer", "log"))
    output.parent.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "bench.timed", task, json.dumps(arguments), str(output)]
    run = measure(command, log, runner.limit or _LIMIT, runner.memory)
    if run.ending != "exited" or run.exit_status:
        raise click.ClickException(f"{name}: {task} did not finish ({run.ending}). See {log}.")
    figures: Figures = json.loads(output.read_text(encoding="utf-8"))
    output.unlink()
    return figures


def _clocked(call: Callable[[], Any]) -> tuple[Any, float]:
    started = time.monotonic()
    return call(), time.monotonic() - started


def _outcome(result: pbnb.Result) -> Figures:
    return {
        key: getattr(result, key) for key in ("status", "stop_reason", "objective", "bound", "gap")
    }


def read_and_solve(
    files: list[str], first_stage: list[str], sample: int | None, **options: Any
) -> Figures:
    """Rank 0 reads the problem, as on the command line, and notes how long that took."""

    def read() -> pbnb.Problem:
        problem, seconds = _clocked(lambda: pbnb.read(*files, first_stage=first_stage))
        note.write_text(repr(seconds), encoding="utf-8")
        return problem

    note = Path(f"{sys.argv[3]}.read")
    result, seconds = _clocked(
        lambda: pbnb.solve(pbnb.Problem._deferred(read), sample=sample, **options)
    )
    reading = float(note.read_text(encoding="utf-8"))
    note.unlink()
    return _outcome(result) | {"read": reading, "solve": seconds - reading}


def frontier(files: list[str], sample: int | None, points: int, **settings: Any) -> Figures:
    """Trace the frontier, and then solve each of its points from scratch."""
    problem, options = pbnb.read(*files), pbnb.Options(sample=sample, **settings)
    found = pbnb.frontier(problem, options, points=points)
    singles = [pbnb.solve(problem, options, cvar_weight=each.cvar_weight) for each in found.points]
    return {
        "frontier": {"work": found.work, "seconds": found.wall_seconds, "solves": found.solves},
        "points": [[each.status, each.objective, each.bound] for each in found.points],
        "singles": [
            _outcome(each) | {"work": each.statistics["work"], "seconds": each.wall_seconds}
            for each in singles
        ],
    }


def grid(size: list[int], ranks: int | None, highs_options: dict[str, Any]) -> Figures:
    """Solve the example's network with its prices: by pbnb or, without `ranks`, by PyPSA."""
    network = runpy.run_path(str(ROOT / "examples/grid_pypsa.py"))["grid"](*size)

    def by_pbnb() -> str:
        problem = pbnb.Problem.from_linopy(network)
        problem.load(result := pbnb.solve(problem, duals=True, ranks=ranks))
        return result.status if result.duals else "without duals"

    def by_pypsa() -> str:
        return str(network.optimize(solver_name="highs", solver_options=highs_options)[1])

    status, seconds = _clocked(by_pbnb if ranks else by_pypsa)
    return {"status": status, "objective": network.objective, "seconds": seconds}


if __name__ == "__main__":
    tasks: dict[str, Callable[..., Figures]] = {
        each.__name__: each for each in (read_and_solve, frontier, grid)
    }
    answer = tasks[sys.argv[1]](**json.loads(sys.argv[2]))
    Path(sys.argv[3]).write_text(json.dumps(answer), encoding="utf-8")
