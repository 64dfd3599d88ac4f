"""Signals and kills: the best result so far, or a prompt end, and no process left behind."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import pbnb

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes through /proc")

PATIENCE = 60


@pytest.fixture(scope="module")
def endless(tmp_path_factory):
    """A market-split problem: plans come at once, and the bound stays at 1 for hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = weights.sum(axis=1) // 2
    first = {"cost": np.zeros(50), "integer": np.ones(50, bool), "column_upper": np.ones(50)}
    second = {
        "cost": np.ones(12),
        "technology": weights,
        "recourse": np.hstack([np.eye(6), -np.eye(6)]),
        "row_lower": half,
        "row_upper": half,
    }
    scenarios = [pbnb.Scenario(cost=np.full(12, price)) for price in (1.0, 2.0)]
    stem = tmp_path_factory.mktemp("endless") / "split"
    pbnb.Problem.from_arrays(first, second, scenarios, constant=1).write_smps(stem)
    return stem


def status(process_id):
    """Return a process's state and parent."""
    with suppress(OSError):
        state, parent = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[:2]
        return state, int(parent)
    return "Z", 0


def family(ancestor):
    parents = {int(name): status(name)[1] for name in os.listdir("/proc") if name.isdigit()}
    found = [ancestor]
    for each in found:
        found += [child for child, parent in parents.items() if parent == each]
    return found, [each for each in found if each not in parents.values()]


def until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


class Search:
    """A running `pbnb solve` that has found a plan."""

    def __init__(self, stem, folder, before, after):
        self.log, self.json = folder / "log", folder / "r.json"
        command = [*before, "pbnb", "solve", stem, "--method", "tree", "--json", self.json, *after]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--time-limit", str(3 * PATIENCE)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self.everyone = [self.process.pid]

    def wait_for_a_plan(self):
        def has_plan():
            assert self.process.poll() is None, self.log.read_text()
            rows = [line.split() for line in self.log.read_text().splitlines()]
            return any(len(row) == 8 and row[2][0].isdigit() for row in rows)

        until(has_plan, "a plan")
        self.everyone, self.ranks = family(self.process.pid)

    def survivors(self):
        return [each for each in self.everyone if status(each)[0] != "Z"]

    def end(self):
        """Return the exit status, once every process has gone."""
        code = self.process.wait(PATIENCE)
        until(lambda: not self.survivors(), "every process to end")
        return code


@pytest.fixture
def start(endless, tmp_path):
    searches = []

    def begin(launch):
        before = ["mpiexec", "-n", "2"] if launch == "mpiexec" else []
        searches.append(Search(endless, tmp_path, before, [] if before else launch.split()))
        searches[-1].wait_for_a_plan()
        return searches[-1]

    yield begin
    for search in searches:
        for each in search.survivors():
            os.kill(each, signal.SIGKILL)


@pytest.mark.parametrize(
    ("launch", "target", "name"),
    [
        ("--ranks 1", "parent", "SIGTERM"),
        ("--ranks 2", "parent", "SIGINT"),
        ("--ranks 2", "one rank", "SIGUSR1"),
        ("--ranks 2", "everyone", "SIGTERM"),
        ("mpiexec", "parent", "SIGUSR1"),
        ("mpiexec", "one rank", "SIGINT"),
    ],
)
def test_a_signal_ends_with_the_best_result(start, launch, target, name):
    search = start(launch)
    targets = {"parent": search.everyone[:1], "one rank": search.ranks[-1:]}
    for each in targets.get(target, search.everyone):
        os.kill(each, getattr(signal, name))
    assert search.end() == 0, search.log.read_text()
    result = json.loads(search.json.read_text())
    assert (result["status"], result["stop_reason"]) == ("feasible", "interrupted")
    assert len(result["first_stage"]) == 50


def test_a_second_ctrl_c_stops_ranks_that_do_not_answer(start):
    search = start("--ranks 2")
    os.kill(search.ranks[-1], signal.SIGSTOP)
    search.process.send_signal(signal.SIGINT)
    time.sleep(0.5)
    search.process.send_signal(signal.SIGINT)
    assert search.end() == 130
    assert not search.json.exists()


@pytest.mark.parametrize("launch", ["--ranks 2", "mpiexec"])
def test_a_killed_rank_ends_the_job(start, launch):
    search = start(launch)
    os.kill(search.ranks[-1], signal.SIGKILL)
    assert search.end() != 0
    assert launch == "mpiexec" or search.log.read_text().count("was killed") == 1


def test_no_rank_outlives_a_killed_launcher(start):
    search = start("--ranks 2")
    assert len(search.ranks) == 2
    search.process.kill()
    assert search.end() == -signal.SIGKILL


def test_nor_does_a_rank_that_holds_the_interpreters_lock(tmp_path):
    # MPI_Init holds it, and waits for ever if another rank has already gone.
    script = (
        "import ctypes, os, pbnb\n"
        "def stuck():\n"
        "    print(os.getpid(), flush=True)\n"
        f"    ctypes.PyDLL(None).sleep({3 * PATIENCE})\n"
        "pbnb.solve(pbnb.Problem._deferred(stuck), ranks=2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        rank = int(process.stdout.readline())
        process.kill()
        until(lambda: status(rank)[0] == "Z", "the rank to end")


def test_a_second_ctrl_c_stops_one_rank_inside_compiled_code():
    script = (
        "import hashlib, pbnb.api.tasks\n"
        "from pbnb.cli.main import main\n"
        "def stuck(*arguments):\n"
        "    print(flush=True)\n"
        "    hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)\n"
        "pbnb.api.tasks.solve = stuck\n"
        "main()"
    )
    command = [sys.executable, "-c", script, "solve", "anything", "--ranks", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            for _ in range(2):
                time.sleep(0.5)
                process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 130
        finally:
            process.kill()
