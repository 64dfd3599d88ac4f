"""`python -m bench.direct JOB OUTPUT`: one solve that calls the engine without the command line.

That is how the benchmarks simulate ranks, and how they time a search apart from imports and
reading.
"""

from __future__ import annotations

import dataclasses
import json
import sys
import time
from pathlib import Path
from typing import Any

import pbnb
from bench.generators import generate
from bench.models import read_instance
from pbnb.common.arrays import Ints
from pbnb.engine.control import Control
from pbnb.engine.simulate import simulate
from pbnb.engine.solve import solve
from pbnb.engine.survey import spread
from pbnb.launch.startup import load_numpy
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.sources.spread import SpreadSource
from pbnb.problem.sources.supply import Supply
from pbnb.transport.memory import Alone

_OPTIONS = ("gap", "time_limit", "work_limit", "method", "stage1_ranks", "enable", "disable")


def main(text: str, output: str) -> None:
    job = json.loads(text)
    load_numpy()  # For the command line's settings of the allocator and the garbage collector.
    instance = read_instance(job["files"], job["sample"])
    options = pbnb.Options(**{name: job[name] for name in _OPTIONS})
    if job["network"]:
        answer = _simulated(instance, options, job["ranks"], **job["network"])
    else:
        answer = _timed(instance, options)
    Path(output).write_text(json.dumps(answer), encoding="utf-8")


def _simulated(
    instance: Instance, options: pbnb.Options, ranks: int, slow_rank: float, **machine: Any
) -> dict[str, Any]:
    problem = as_supplied(instance) if options.uses("own-scenarios") else instance
    result = simulate(problem, options, ranks, slowdown={ranks - 1: slow_rank}, **machine)
    return dataclasses.asdict(result)


def as_supplied(instance: Instance) -> SpreadSource:
    """Return a listed problem as if each simulated rank built its own scenarios."""
    table = instance.scenarios

    def make(numbers: Ints) -> ScenarioTable:
        names = [table.names[number] for number in numbers]
        chances, values = table.probabilities[numbers], table.values[numbers]
        return ScenarioTable(names, chances, table.positions, values)

    return spread(Alone(), Supply(instance.core, len(table), make))


def _timed(instance: Instance, options: pbnb.Options) -> dict[str, Any]:
    """Solve on one rank, and add `cpu_seconds` to the result."""
    # The engine imports some modules only when it first needs them.
    for method in ("tree", "extensive"):
        pbnb.solve(generate("servers", 1, 0), method=method, gap=0.5)
    began = time.process_time()
    result = solve(Alone(), instance, options, Control(time.monotonic()))
    seconds = time.process_time() - began
    return {**dataclasses.asdict(result), "cpu_seconds": seconds}


if __name__ == "__main__":
    main(*sys.argv[1:])
