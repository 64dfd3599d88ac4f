"""A run that ends while it is set up, by a clock that the tests move or by a signal."""

import json
import os
import signal
import time
from functools import partial
from pkgutil import resolve_name

import numpy as np
import pytest

import pbnb
from pbnb.runtime.watch import Interrupted, Watch

LIMIT = 1000
FIRST = {"cost": [1], "integer": True, "column_upper": 50, "column_names": ["stock"]}
SECOND = {"cost": [3], "technology": [[1]], "recourse": [[1]], "row_lower": [0]}
PLAN = {"stock": 4.0}
TASKS = {
    "solve": pbnb.solve,
    "evaluate": partial(pbnb.evaluate, plan=PLAN),
    "estimate": partial(pbnb.estimate, sample=20, plan=PLAN),
}


class Clock:
    ahead = 0.0

    def __call__(self):
        return time.monotonic() + self.ahead

    def end(self, reason):
        self.ahead += LIMIT if reason == "time_limit" else 1
        if reason == "interrupted":
            signal.raise_signal(signal.SIGINT)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr("pbnb.engine.control.Watch", partial(Watch, now=clock))
    return clock


def shop(count=40, on_call=lambda k: None):
    def scenario(k):
        on_call(k)
        return pbnb.Scenario(row_lower=[k])

    return pbnb.Problem.from_arrays(FIRST, SECOND, scenario, count=count)


def check_nothing_claimed(answer, reason):
    assert answer.objective is None
    if isinstance(answer, pbnb.Result):
        assert (answer.status, answer.stop_reason) == ("unknown", reason)
        assert (answer.bound, answer.gap, answer.first_stage) == (None, None, {})
    elif isinstance(answer, pbnb.Evaluation):
        assert (answer.status, answer.first_stage) == ("unknown", PLAN)
    else:
        assert (answer.bound, answer.optimum_low, answer.first_stage) == (None, None, PLAN)
        assert answer.notes == ["the run stopped before every sample was done"]


@pytest.mark.parametrize("reason", ["time_limit", "interrupted"])
@pytest.mark.parametrize("task", TASKS)
def test_no_more_scenarios_are_built_once_the_run_has_ended(clock, task, reason):
    calls = []
    problem = shop(100_000, lambda k: (calls.append(k), k == 5 and clock.end(reason)))
    answer = TASKS[task](problem, time_limit=LIMIT)
    check_nothing_claimed(answer, reason)
    assert calls == [*range(6)]
    assert task == "estimate" or answer.scenarios == 100_000


STAGES = [
    "pbnb.problem.differences:tabulate",
    "pbnb.problem.distribution:Distribution.sample",
    "pbnb.problem.partition:_distinct",
    "pbnb.problem.partition:similarity_order",
    "pbnb.problem.sources.table:decompose",
]


@pytest.mark.parametrize(
    ("task", "stage"),
    [(task, stage) for task in TASKS for stage in STAGES]
    + [("solve", "pbnb.problem.sources.table:stack")],
)
def test_each_stage_notices_the_limit(clock, monkeypatch, task, stage):
    work, abandoned = resolve_name(stage), []

    def late(*arguments):
        clock.end("time_limit")
        try:
            return work(*arguments)
        except Interrupted:
            abandoned.append(stage)
            raise

    monkeypatch.setattr(stage.replace(":", "."), late)
    answer = TASKS[task](shop(), sample=20, time_limit=LIMIT, method="extensive")
    check_nothing_claimed(answer, "time_limit")
    assert abandoned == [stage]


def test_the_checkpoint_and_the_problem_outlive_an_early_end(clock, tmp_path):
    saved, trace, shown = tmp_path / "shop.h5", tmp_path / "trace.json", []
    whole = pbnb.solve(shop(), checkpoint=saved)
    before = saved.read_bytes()
    problem = shop(on_call=lambda k: k == 5 and not clock.ahead and clock.end("time_limit"))
    for_both = {"checkpoint": saved, "resume": True}
    early = pbnb.solve(problem, time_limit=LIMIT, trace=trace, callback=shown.append, **for_both)
    check_nothing_claimed(early, "time_limit")
    assert saved.read_bytes() == before
    assert early.statistics.keys() == whole.statistics.keys()
    assert shown == early.history and json.loads(trace.read_text())["traceEvents"]
    demands = np.arange(40)
    least = min(stock + 3 * np.maximum(demands - stock, 0).mean() for stock in demands)
    assert pbnb.solve(problem, **for_both).objective == pytest.approx(least)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_command_does_not_wait_for_a_file_that_never_ends(run, bakery, tmp_path, ranks):
    os.mkfifo(stoch := tmp_path / "endless.sto")
    files = bakery.with_suffix(".cor"), bakery.with_suffix(".tim"), stoch
    output = tmp_path / "result.json"
    done = run("pbnb", "solve", *files, "--time-limit", 0, "--ranks", ranks, "--json", output)
    assert done.returncode == 0 and "unknown (stopped at the time limit)" in done.stdout
    result = json.loads(output.read_text())
    assert (result["stop_reason"], result["scenarios"], result["ranks"]) == ("time_limit", 0, ranks)
