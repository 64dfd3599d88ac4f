"""Submit runs to Slurm, and collect those that have ended."""

from __future__ import annotations

import math
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

import click

from bench.cases import Case
from bench.records import Record
from bench.runner import Runner, Setup, read_answer
from pbnb.cli.submit import Request, fill, send


@dataclass
class Cluster:
    """Submits one job for each problem and setup, which runs all of its repeats."""

    runner: Runner
    request: Request
    #: A line for each job that has not yet given its results.
    waiting: list[str] = field(default_factory=list)

    def runs(self, case: Case, setup: Setup, repeats: int) -> list[Record]:
        """Return the repeats that have ended, having submitted them if no job holds them."""
        setup = replace(setup, slurm=True)
        folder = self.runner.store.path(case.name, setup.label(self.runner.gap_for(case)), "job")
        if self.runner.renews(case, folder.name) and folder.exists():
            shutil.rmtree(folder)
        each = [replace(setup, repeat=repeat) for repeat in range(1, repeats + 1)]
        records = [record for one in each if (record := self._collect(case, one, folder))]
        if len(records) < repeats:
            ticket = folder / f"job-of-{repeats}-repeats"
            if not ticket.exists():
                ticket.write_text(self._submit(case, setup, repeats, folder))
            line = f"Waiting for job {ticket.read_text()}. If it has ended, delete {ticket}"
            self.waiting += [line] * (line not in self.waiting)
        return records

    def _submit(self, case: Case, setup: Setup, repeats: int, folder: Path) -> str:
        per_node = min(setup.ranks, self.request.ranks_per_node)
        nodes = math.ceil(setup.ranks / per_node)
        request = replace(self.request, nodes=nodes, ranks_per_node=per_node)
        arguments = [str(setup.ranks), str(repeats), str(folder), *case.solve_arguments()]
        arguments += setup.arguments(self.runner.gap_for(case), self.runner.limit_for(case))
        if case.group == "example":
            arguments += ["--out", str(folder / "report")]
        script = fill("scaling", request, arguments)
        folder.mkdir(exist_ok=True)
        (folder / "job.sbatch").write_text(script, encoding="utf-8", errors="surrogateescape")
        job = send(script)
        click.echo(f"Submitted job {job}: {folder / 'job.sbatch'}", err=True)
        return job

    def _collect(self, case: Case, setup: Setup, folder: Path) -> Record | None:
        gap, limit = self.runner.gap_for(case), self.runner.limit_for(case)
        result = folder / f"ranks-{setup.ranks}-repeat-{setup.repeat}.json"
        record = Record(case.name, setup.label(gap), "failed", limit, "solver", gap, limit, None)
        if result.exists():
            answer = read_answer(result)
            outcome, note = self.runner.judge(case, answer)
            seconds = answer["wall_seconds"]
            return replace(record, outcome=outcome, seconds=seconds, answer=answer, note=note)
        failure = result.with_suffix(".failed")
        return replace(record, note=failure.read_text().strip()) if failure.exists() else None
