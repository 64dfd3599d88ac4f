"""`hosts`: real runs over TCP between four test hosts, with delay and with one cut off."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from bench.answers import fault
from bench.cases import Case
from bench.commands.common import benchmark, problems
from bench.hosts import Hosts
from bench.process import environment
from bench.runner import Runner
from bench.tables import Row, publish
from pbnb.launch.environment import find_mpiexec
from pbnb.launch.lifeline import SILENT_SECONDS

COUNT = 4
#: A job must end within so many seconds of losing a host.
MOST_SECONDS = SILENT_SECONDS + 15
METHOD = (
    "One rank on each of four network namespaces, under MPICH's mpiexec and over TCP, with {:g} ms "
    "more for each packet. Only the first host sees the problem. The hosts share this machine's "
    "cores, so the seconds say nothing of speed. Each answer is checked against the known value, "
    "and against a run on one rank."
)
_OVER_TCP = {"UCX_TLS": "tcp,self", "FI_PROVIDER": "tcp", "OMP_NUM_THREADS": "1"}


@benchmark
@problems("fixed-charge-14x70x10")
@click.option(
    "--delay", type=click.FloatRange(0, 1000), default=1.0, show_default=True, help="Milliseconds."
)
def hosts(runner: Runner, names: Sequence[str], delay: float) -> None:
    """Solve on four test hosts, cut one off, and resume on the rest. It needs root."""
    rows: list[Row] = []
    for case in runner.cases(names):
        with tempfile.TemporaryDirectory() as folder, Hosts(Path(folder), COUNT, delay) as own:
            own.build()
            rows += _Trial(runner, case, own).rows()
    publish(runner.store.folder / "hosts", "Four test hosts", rows, [METHOD.format(delay)])


@dataclass
class _Trial:
    runner: Runner
    case: Case
    hosts: Hosts

    def rows(self) -> list[Row]:
        declared = self.case.declared(self.runner.store.folder / "problems")
        files = [shutil.copy(file, self.hosts.data) for file in declared]
        checkpoint = self.hosts.data / "search.h5"
        saving = ["--checkpoint", str(checkpoint), "--checkpoint-every", "0.2", "--resume"]
        alone, whole = self._solve(1, files), self._solve(COUNT, files)
        seconds = self._cut_off([*files, *saving], checkpoint)
        resumed = self._solve(COUNT - 1, [*files, *saving])
        for answer in (whole, resumed):
            allowed = self.runner.gap_for(self.case) * abs(alone["objective"])
            if abs(answer["objective"] - alone["objective"]) > allowed:
                raise click.ClickException(f"{self.case.name}: the hosts' answer is another.")
        ended: Row = {"Problem": self.case.name, "Run": "ended after a cut", "Seconds": seconds}
        runs = {"one host": alone, "four hosts": whole, "resumed on three": resumed}
        *before, after = (self._row(name, answer) for name, answer in runs.items())
        return [*before, ended, after]

    def _row(self, name: str, answer: dict[str, Any]) -> Row:
        counts = {key: answer["statistics"][key] for key in ("vertices", "steals", "shared_cuts")}
        row = {"Problem": self.case.name, "Run": name, "Seconds": answer["wall_seconds"]}
        return row | {"Objective": f"{answer['objective']:.8g}"} | counts

    def _start(self, count: int, arguments: Sequence[str]) -> subprocess.Popen[bytes]:
        hosts, limit = self.hosts, self.runner.limit_for(self.case)
        launch = [
            "timeout",
            "--kill-after=5",
            f"{limit + MOST_SECONDS:g}",
            find_mpiexec() or "mpiexec",
        ]
        launch += ["-launcher", "ssh", "-launcher-exec", str(hosts.shell), "-iface", "eth0"]
        launch += ["-hosts", ",".join(hosts.names[:count]), "-n", str(count)]
        solve = [sys.executable, "-m", "pbnb", "solve", *arguments, "--method", "tree"]
        solve += ["--stage1-ranks", str(count), "--gap", str(self.runner.gap_for(self.case))]
        solve += ["--json", str(hosts.data / "result.json")]
        with (hosts.data / "log").open("wb") as log:
            command, variables = hosts.command(0, [*launch, *solve]), environment() | _OVER_TCP
            return subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=variables
            )

    def _solve(self, count: int, arguments: Sequence[str]) -> dict[str, Any]:
        if self._start(count, arguments).wait():
            raise self._failure(f"the run on {count} hosts failed")
        answer: dict[str, Any] = json.loads((self.hosts.data / "result.json").read_text("utf-8"))
        complaint = fault(self.case, answer, self.runner.gap_for(self.case))
        if complaint or (answer["status"], answer["ranks"]) != ("optimal", count):
            raise self._failure(complaint or f"{answer['status']} on {answer['ranks']} ranks")
        return answer

    def _cut_off(self, arguments: Sequence[str], checkpoint: Path) -> float:
        """Cut the last host off once there is a checkpoint. Return how long the job then lasts."""
        job = self._start(COUNT, arguments)
        while not checkpoint.exists() and job.poll() is None:
            time.sleep(0.01)
        self.hosts.cut_off(COUNT - 1)
        began, status = time.monotonic(), job.wait()
        if not status:
            raise self._failure("it was solved before a host could be cut off")
        if (
            seconds := time.monotonic() - began
        ) > MOST_SECONDS or "not answered" not in self._log():
            raise self._failure(f"the job ended {seconds:.0f} s after it lost a host")
        return seconds

    def _log(self) -> str:
        return (self.hosts.data / "log").read_text(errors="replace")

    def _failure(self, cause: str) -> click.ClickException:
        return click.ClickException(f"{self.case.name}: {cause}:\n{self._log()[-3000:]}")
