"""Lists the audit's runs, makes them, and gives each its verdict."""

from __future__ import annotations

import itertools
import random
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pbnb
from oracle.numerics.exact import UnsettledError
from oracle.numerics.families import FAMILIES, Sample, draw
from oracle.numerics.isolation import CallError, Worker
from oracle.numerics.judge import Judge
from oracle.numerics.truth import cached, on_target, settle
from pbnb.engine.simulate import simulate
from pbnb.result import Evaluation, Result

#: `-3` is three simulated ranks, which only the decomposed methods can use.
METHODS = ("default", "tree", "master", "extensive", "tree-3", "master-3")
VERDICTS = ("closed", "open", "wrong", "unsettled")
GAP = 1e-4
_REFERENCE_SECONDS = 60


class Run(NamedTuple):
    family: str
    seed: int
    method: str

    def __str__(self) -> str:
        return f"{self.family}:{self.seed}:{self.method}"


class Outcome(NamedTuple):
    run: Run
    verdict: str
    reason: str
    seconds: float = 0.0
    confirmed_by: str = ""


def schedule(
    families: Sequence[str] = FAMILIES, methods: Sequence[str] = METHODS, first: int = 0
) -> Iterator[Run]:
    """Yield runs without end: five for each problem, one of them on three ranks."""
    for seed in itertools.count(first):
        skipped = METHODS[-1 - seed % 2]
        for family, method in itertools.product(families, methods):
            if method != skipped:
                yield Run(family, seed, method)


def parse(key: str) -> list[Run]:
    """Return the run FAMILY:SEED:METHOD, or every run of FAMILY:SEED."""
    family, _, rest = key.partition(":")
    seed, _, method = rest.partition(":")
    if family not in FAMILIES or not seed.isdecimal() or method not in ("", *METHODS):
        raise ValueError(f"{key!r} is not a key such as penalties:3:tree or penalties:3")
    return [Run(family, int(seed), each) for each in ([method] if method else METHODS)]


def audit(
    runs: Iterable[Run], references: Path, limit: float, export: Path | None = None
) -> Iterator[Outcome]:
    """Judge each run. `export` is a folder in which to write the problems as SMPS."""
    with closing(Worker()) as worker:
        compute = partial(worker.call, _REFERENCE_SECONDS, settle)
        for (family, seed), group in itertools.groupby(runs, key=lambda run: run[:2]):
            sample = draw(family, seed)
            try:
                truth = cached(sample, references, compute)
            except CallError as error:
                yield from (Outcome(run, "unsettled", f"reference {error}") for run in group)
                continue
            sample, optimum = on_target(sample, truth.optimum)
            if export:
                export.mkdir(parents=True, exist_ok=True)
                as_problem(sample).write_smps(export / f"{family}-{seed}")
            judge = Judge(sample, optimum)
            for run in group:
                began = time.monotonic()
                verdict, reason = _verdict(worker, judge, sample, run, limit)
                if verdict != "closed":
                    risk = f"; cvar_level {sample.level}, cvar_weight {sample.weight}"
                    reason += f" [{sample.description}{risk * bool(sample.weight)}]"
                yield Outcome(run, verdict, reason, time.monotonic() - began, truth.confirmed_by)


def as_problem(sample: Sample) -> pbnb.Problem:
    """Return the sample as a user would give it."""
    dense = sample.problem
    rows, columns = dense.first_rows, dense.first_columns

    def stage(scenario: int, its_rows: slice, its_columns: slice) -> dict[str, Any]:
        return {
            "cost": dense.cost[scenario, its_columns],
            "column_lower": dense.lower[scenario, its_columns],
            "column_upper": dense.upper[scenario, its_columns],
            "row_lower": dense.row_lower[scenario, its_rows],
            "row_upper": dense.row_upper[scenario, its_rows],
        }

    changes = [
        stage(each, slice(rows, None), slice(columns, None))
        | {"technology": matrix[rows:, :columns], "recourse": matrix[rows:, columns:]}
        for each, matrix in enumerate(dense.matrix)
    ]
    first = stage(0, slice(rows), slice(columns)) | {"matrix": dense.matrix[0, :rows, :columns]}
    return pbnb.Problem.from_arrays(
        first | {"integer": dense.integer[:columns], "column_names": dense.names[:columns]},
        changes[0] | {"integer": dense.integer[columns:], "column_names": dense.names[columns:]},
        [
            pbnb.Scenario(name=f"s{each}", probability=probability, **changes[each])
            for each, probability in enumerate(dense.probabilities)
        ],
        constant=float(dense.constant[0]),
        maximise=dense.maximise,
    )


def solve(sample: Sample, method: str, limit: float, second_stage: bool) -> Result:
    name, _, ranks = method.partition("-")
    options = _options(
        sample, limit, second_stage and not ranks, None if name == "default" else name
    )
    if ranks:
        return simulate(sample.problem.instance(), options, int(ranks))
    return pbnb.solve(as_problem(sample), options)


def evaluate(sample: Sample, result: Result, limit: float, second_stage: bool) -> Evaluation:
    return pbnb.evaluate(as_problem(sample), result, _options(sample, limit, second_stage))


def _options(
    sample: Sample, limit: float, second_stage: bool, method: str | None = None
) -> pbnb.Options:
    risk = {"cvar_level": sample.level, "cvar_weight": sample.weight} if sample.weight else {}
    return pbnb.Options(gap=GAP, time_limit=limit, method=method, second_stage=second_stage, **risk)


def _verdict(
    worker: Worker, judge: Judge, sample: Sample, run: Run, limit: float
) -> tuple[str, str]:
    dice = random.Random(str(run))
    second_stage, evaluated = dice.random() < 0.5, dice.random() < 0.3
    # Three simulated ranks may each use the whole limit, one after another.
    patience, evaluation = 3 * limit + 10, None
    try:
        result = worker.call(patience, solve, sample, run.method, limit, second_stage)
        faults = judge.faults(result, GAP)
        if second_stage and "-" not in run.method and result.objective is not None:
            faults += ["second_stage: missing"] * (result.second_stage is None)
        if evaluated and result.objective is not None and not faults:
            evaluation = worker.call(patience, evaluate, sample, result, limit, second_stage)
            faults = judge.evaluation_faults(evaluation, judge.plan(result), GAP)
    except CallError as error:
        return "wrong", str(error)
    except UnsettledError as error:
        return "unsettled", str(error)
    if faults:
        return "wrong", "; ".join(faults[:3])
    if result.status in ("feasible", "unknown"):
        ends = f"objective {result.objective}, bound {result.bound}"
        return "open", f"{result.status} by {result.stop_reason}, {ends}"
    if evaluation is not None and evaluation.status == "unknown":
        return "open", "evaluate: unknown"
    return "closed", ""
