"""`survive resume`: the work that it costs to stop a solve halfway and resume it."""

from __future__ import annotations

import json
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from bench.answers import fault
from bench.cases import Case
from bench.commands.common import benchmark, problems, work_limit_option
from bench.process import measure
from bench.runner import Runner, Setup, hang_seconds
from bench.tables import Row, publish
from pbnb.options import Options

STOPS = ("work-limit", "time-limit", "kill")
METHOD = (
    "`Ratio` is the work before the stop and after it, over the unbroken run's. The target is 1.2. "
    "A killed run saves about {} times before it is killed, and its work counts up to the kill, so "
    "whatever is lost since its last checkpoint counts twice. The time to stop and save is the "
    "run's time beyond its time limit. Its target is 2% of the default checkpoint interval."
)


@benchmark
@problems("example-5x120")
@work_limit_option
@click.option("--ranks", type=click.IntRange(min=1), default=1, show_default=True)
@click.option(
    "--stop",
    "stops",
    type=click.Choice(STOPS),
    multiple=True,
    help="Stop only in these ways. `kill` needs one rank.",
)
@click.option(
    "--checkpoints",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="About how many a run writes before it is killed.",
)
def resume(
    runner: Runner, names: Sequence[str], ranks: int, stops: Sequence[str], checkpoints: int
) -> None:
    """Stop a solve halfway and resume it, against a solve that is never stopped."""
    if ranks > 1 and "kill" in stops:
        raise click.UsageError("The work of a killed run can be read only on one rank.")
    stops = stops or [stop for stop in STOPS if ranks == 1 or stop != "kill"]
    rows: list[Row] = []
    for case in runner.cases(names):
        with tempfile.TemporaryDirectory() as folder:
            rows += Trial(runner, case, ranks, Path(folder)).rows(stops, checkpoints)
    title = f"Work units of a resumed solve, on {ranks} rank{'s' * (ranks > 1)}"
    publish(runner.store.folder / "survive-resume", title, rows, [METHOD.format(checkpoints)])


@dataclass
class Trial:
    """The runs of one problem."""

    runner: Runner
    case: Case
    ranks: int
    folder: Path

    def rows(self, stops: Sequence[str], checkpoints: int) -> Iterator[Row]:
        unbroken = self._close()
        work, seconds = (unbroken["statistics"][key] for key in ("work", "search_seconds"))
        if not work:
            raise click.ClickException(f"{self.case.name} was solved with no work to halve.")
        for stop in stops:
            checkpoint = self.folder / f"{stop}.h5"
            saving = ["--checkpoint", str(checkpoint)]
            timing: Row = {}
            if stop == "kill":
                every = seconds / 2 / checkpoints
                before = self.kill(work / 2, *saving, "--checkpoint-every", str(every))
            elif stop == "work-limit":
                before = _work_at_stop(self.solve(work / 2, *saving))
            else:
                halfway = unbroken["wall_seconds"] - seconds / 2
                stopped = self.solve(self._work_limit, *saving, "--time-limit", str(halfway))
                before, overrun = _work_at_stop(stopped), stopped["wall_seconds"] - halfway
                share = 100 * overrun / Options().checkpoint_every
                timing = {"Stop and save (s)": overrun, "Share of the interval (%)": share}
            row = {"Problem": self.case.name, "Stopped by": stop, "Unbroken": work}
            if before is None:
                yield {**row, "Ratio": "solved before the stop"}
                continue
            size = checkpoint.stat().st_size / 1e6 if checkpoint.exists() else "none written"
            after = self._close(*saving, "--resume")["statistics"]["work"]
            row |= {"Before the stop": before, "After it": after, "Ratio": (before + after) / work}
            yield {**row, "Checkpoint (MB)": size, **timing}

    def solve(self, work_limit: float, *more: str) -> dict[str, Any]:
        """Return the result of one run, having checked it."""
        self._run(["pbnb"], work_limit, more, statuses=(0,))
        answer: dict[str, Any] = json.loads(self._result.read_text(encoding="utf-8"))
        if complaint := fault(self.case, answer, self.runner.gap_for(self.case)):
            raise click.ClickException(f"pbnb was wrong on {self.case.name}: {complaint}")
        return answer

    def kill(self, work: float, *more: str) -> float | None:
        """Kill a run once it has done `work`. Return the work done, or None if it ended first."""
        reading = self.folder / "work"
        module = ["bench.killed", str(work), str(reading)]
        status = self._run(module, self._work_limit, more, statuses=(0, -signal.SIGKILL))
        if status and not reading.exists():
            raise click.ClickException(f"Something else killed pbnb on {self.case.name}.")
        return float(reading.read_text(encoding="utf-8")) if status else None

    @property
    def _work_limit(self) -> float:
        return self.runner.limit_for(self.case)

    @property
    def _result(self) -> Path:
        return self.folder / "result.json"

    def _close(self, *more: str) -> dict[str, Any]:
        answer = self.solve(self._work_limit, *more)
        if answer["status"] != "optimal":
            limit = f"{self._work_limit:g} work units"
            raise click.ClickException(f"{self.case.name} was not solved within {limit}.")
        return answer

    def _run(
        self, module: list[str], work_limit: float, more: Sequence[str], statuses: Sequence[int]
    ) -> int:
        setup, log = Setup(self.ranks, "tree", work_limit=work_limit), self.folder / "log"
        command = [sys.executable, "-m", *module, *self.case.solve_arguments(), *more]
        command += setup.arguments(self.runner.gap_for(self.case), work_limit)
        command += ["--ranks", str(self.ranks), "--json", str(self._result)]
        run = measure(command, log, hang_seconds(work_limit), self.runner.memory)
        if run.ending != "exited" or run.exit_status not in statuses:
            output = log.read_text(errors="replace")
            raise click.ClickException(f"pbnb failed on {self.case.name} ({run.ending}):\n{output}")
        return run.exit_status


def _work_at_stop(answer: dict[str, Any]) -> float | None:
    stopped = answer["stop_reason"] in ("work_limit", "time_limit")
    return float(answer["statistics"]["work"]) if stopped else None
