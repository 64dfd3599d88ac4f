"""Run pbnb or a peer on a case, judge the answer and store the record."""

from __future__ import annotations

import json
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import click

from bench.answers import Answer, beats, fault
from bench.cases import Case, find_cases
from bench.peers import Peer
from bench.peers.progress import read_history
from bench.process import Measurement, measure
from bench.records import Outcome, Record, Store
from bench.standings import GRACE_SHARE

#: A run that takes longer than this is measured once.
LONG_SECONDS = 300
#: The label under which the confirmation of a plan is stored.
CONFIRMATION = "confirmation"


def hang_seconds(work_limit: float) -> float:
    """Return the seconds after which a run under a work limit is taken to have hung."""
    return 10 * work_limit + 120


@dataclass(frozen=True)
class Network:
    """The simulated machine."""

    latency: float = 5e-6
    bandwidth: float = 5e9
    #: The last rank, which solves stage-2 problems in every layout, is this many times slower.
    slow_rank: float = 1.0
    #: `work` or `cpu`: what advances the ranks' clocks.
    clock: str = "work"


@dataclass(frozen=True)
class Setup:
    """One way to run pbnb. What is None or empty is left to its defaults."""

    ranks: int = 2
    method: str | None = None
    stage1_ranks: int | None = None
    enable: tuple[str, ...] = ()
    disable: tuple[str, ...] = ()
    #: Simulate the ranks on this machine instead of starting real ones.
    network: Network | None = None
    #: Whether the run is a Slurm job's.
    slurm: bool = False
    repeat: int = 1
    #: Stop at this many work units, and set no time limit.
    work_limit: float | None = None
    #: On one real rank: add the search's own `cpu_seconds` to the answer.
    cpu_timed: bool = False

    def variant(self) -> str:
        """Name what differs from the defaults, but for the ranks."""
        parts = [self.method, self.stage1_ranks and f"stage1-{self.stage1_ranks}"]
        parts += [f"with-{name}" for name in sorted(self.enable)]
        parts += [f"without-{name}" for name in sorted(self.disable)]
        parts += ["slurm"] * self.slurm + ["cpu-timed"] * self.cpu_timed
        if self.work_limit is not None:
            parts.append(f"work-{self.work_limit:g}")
        if self.network:
            parts.append("simulated")
            changed = asdict(self.network).items() - asdict(Network()).items()
            for name, value in sorted(changed):
                shown = value if isinstance(value, str) else f"{value:g}"
                parts.append(f"{name.replace('_', '-')}-{shown}")
        return "_".join(part for part in parts if part)

    def label(self, gap: float) -> str:
        parts = ["pbnb", f"ranks-{self.ranks}", f"gap-{gap:g}", self.variant()]
        parts += [f"repeat-{self.repeat}"] * (self.repeat > 1)
        return "_".join(filter(None, parts))

    def time_limit(self, limit: float) -> float | None:
        return limit if self.work_limit is None else None

    def arguments(self, gap: float, limit: float) -> list[str]:
        """Return pbnb's options, but for the ranks."""
        pairs = [
            ("--gap", gap),
            ("--time-limit", self.time_limit(limit)),
            ("--method", self.method),
        ]
        pairs += [("--work-limit", self.work_limit), ("--stage1-ranks", self.stage1_ranks)]
        pairs += [("--enable", name) for name in self.enable]
        pairs += [("--disable", name) for name in self.disable]
        return [str(word) for pair in pairs if pair[1] is not None for word in pair]


@dataclass
class Runner:
    """The settings that every benchmark shares."""

    store: Store
    corpora: Sequence[Path] = ()
    #: The problems to maximise, though neither their files nor their corpus says so.
    maximise: Sequence[str] = ()
    memory: int = 10 * 2**30
    #: These two override each case's own. Some commands count the limit in work units.
    gap: float | None = None
    limit: float | None = None
    #: Run pbnb again where a record from an earlier command exists.
    again: bool = False
    _fresh: set[tuple[str, str]] = field(default_factory=set)
    _cancel: threading.Event = field(default_factory=threading.Event)

    def cases(self, names: Sequence[str]) -> list[Case]:
        folder = self.store.folder / "problems"
        turned = find_cases(self.maximise, self.corpora, folder)
        cases = find_cases(names, self.corpora, folder)
        return [case.maximised() if case in turned else case for case in cases]

    def gap_for(self, case: Case) -> float:
        return case.gap if self.gap is None else self.gap

    def limit_for(self, case: Case) -> float:
        return case.limit if self.limit is None else self.limit

    def stored(self, case: Case, setup: Setup) -> Record | None:
        return self.store.load(case.name, setup.label(self.gap_for(case)))

    def renews(self, case: Case, label: str) -> bool:
        """Say whether to discard an earlier command's run: with `again`, when first asked."""
        first = (case.name, label) not in self._fresh
        self._fresh.add((case.name, label))
        return first and self.again

    def repeated(self, case: Case, setup: Setup, repeats: int) -> list[Record]:
        """Return up to `repeats` runs: one that is long, or does not finish, is not repeated."""
        records = []
        for repeat in range(1, repeats + 1):
            records.append(self.pbnb(case, replace(setup, repeat=repeat)))
            usage = records[-1].usage
            if not records[-1].solved or (usage and usage.wall_seconds > LONG_SECONDS):
                break
        return records

    def together(self, runs: Sequence[tuple[Case, Setup]], jobs: int) -> list[Record]:
        """Return the record of each run, making up to `jobs` of them at once."""
        for case, _ in runs:
            case.write()
        with ThreadPoolExecutor(jobs) as pool:
            try:
                return list(pool.map(lambda run: self.pbnb(*run), runs))
            except BaseException:
                self._cancel.set()  # Or an interrupted command would wait for its runs to end.
                raise

    def pbnb(self, case: Case, setup: Setup) -> Record:
        """Return pbnb's record, from the store if it has one that still answers."""
        gap, limit = self.gap_for(case), self.limit_for(case)
        label = setup.label(gap)
        record = self.stored(case, setup)
        settled = record and (record.solved or (record.outcome, record.limit) == ("timeout", limit))
        if record and ((case.name, label) in self._fresh or (settled and not self.again)):
            return record
        self._fresh.add((case.name, label))
        output = self.store.path(case.name, label, "answer")
        # pbnb keeps its own limit and reports how far it got; the harness only ends a hang.
        counted = setup.work_limit is not None
        patience = hang_seconds(limit) if counted else 1.1 * limit + 30
        if setup.network or setup.cpu_timed:
            files = case.declared(self.store.folder / "problems")
            job = {"files": files, "sample": case.sample, "gap": gap}
            job["time_limit"] = setup.time_limit(limit)
            text = json.dumps({**job, **asdict(setup)}, default=str)
            command = [sys.executable, "-m", "bench.direct", text, str(output)]
            # One process does every rank's work. A work limit already covers all the ranks.
            patience *= 1 if counted else 4 * setup.ranks
        else:
            command = [sys.executable, "-m", "pbnb", *case.solve_arguments()]
            command += [*setup.arguments(gap, limit), "--ranks", str(setup.ranks)]
            command += ["--json", str(output)]
            if case.group == "example" and not counted:
                patience = 3 * patience + 300  # The report's comparisons come after the limit.
                command += ["--out", str(self.store.path(case.name, label, "report"))]
        run, outcome, answer, note = self._run(case, label, command, patience, by_cpu=False)
        if counted and run.ending == "time":
            outcome, note = "stalled", f"short of its work limit after {patience:g} s"
        seconds, clock = run.usage.wall_seconds, "wall"
        if setup.network:
            seconds, clock = answer.get("wall_seconds", limit), "simulated"
        seconds = limit if outcome == "timeout" and not counted else seconds
        return self.keep(
            Record(case.name, label, outcome, seconds, clock, gap, limit, run.usage, answer, note)
        )

    def peer(
        self,
        case: Case,
        peer: Peer,
        ranks: int,
        to_beat: float | None = None,
        followed: bool = False,
    ) -> Record:
        """Run a peer, for no longer than `to_beat` seconds.

        A peer that is `followed` reports its plans and bounds as it goes, so it has an answer
        however it ends. Like pbnb, it is then always timed by the clock.
        """
        gap, full = self.gap_for(case), self.limit_for(case)
        limit = min(full, to_beat or full)
        label = peer.label(ranks, gap)
        command = ["mpiexec", "-n", str(ranks)] if peer.mpi else []
        command += [sys.executable, *(["-m", "mpi4py"] if peer.mpi else [])]
        command += ["-m", "bench.peers", peer.name, str(gap), str(ranks)]
        files = case.declared(self.store.folder / "problems")
        command += map(str, [self.store.path(case.name, label, "answer"), *files])
        progress = self.store.path(case.name, label, "progress")
        progress.unlink(missing_ok=True)
        command += [str(progress), str(limit)] * followed
        allowed = (1 + GRACE_SHARE) * limit if followed else limit
        run, outcome, answer, note = self._run(case, label, command, allowed, by_cpu=not followed)
        if history := read_history(progress):
            reached = {key: history[-1][key] for key in ("objective", "bound")}
            answer = {
                "status": "unknown",
                **({} if outcome == "solved" else reached),
                **answer,
                "history": history,
            }
            if wrong := fault(case, answer, gap):
                outcome, note = "wrong", wrong
        by_cpu = run.usage.shared and not followed
        seconds = run.usage.undisturbed_seconds if by_cpu else run.usage.wall_seconds
        if outcome == "timeout":
            seconds, outcome = limit, "outraced" if limit < full else "timeout"
        clock = "cpu" if by_cpu else "wall"
        return self.keep(
            Record(case.name, label, outcome, seconds, clock, gap, limit, run.usage, answer, note)
        )

    def confirm(self, case: Case, result: Answer) -> Record:
        """Cost a result's plan on the extensive form. The record is solved if the costs agree."""
        plan, output = (self.store.path(case.name, CONFIRMATION, end) for end in ("plan", "answer"))
        plan.write_text(json.dumps(result["first_stage"]), encoding="utf-8")
        files = case.declared(self.store.folder / "problems")
        command = [sys.executable, "-m", "bench.confirmation", *map(str, [plan, output, *files])]
        claimed, gap = result["objective"], self.gap_for(case)
        limit = max(case.limit, self.limit_for(case))
        run, outcome, answer, note = self._run(case, CONFIRMATION, command, limit, by_cpu=True)
        if answer.get("objective") is None:
            note = answer.get("stop_reason", note)
        elif outcome != "wrong":
            cost, sign = answer["objective"], case.sign()
            # pbnb solves integer recourse only to the gap, so a plan may be that much better.
            spare = gap * abs(claimed) if case.kind == "mip-recourse" else 0.0
            outcome, note = "solved", ""
            if beats(claimed, cost, sign) or beats(cost, claimed - sign * spare, sign):
                outcome, note = "wrong", f"the plan costs {cost:.10g}, not {claimed:.10g}"
        answer, seconds = {**answer, "claimed": claimed}, run.usage.wall_seconds
        return self.keep(
            Record(
                case.name,
                CONFIRMATION,
                outcome,
                seconds,
                "wall",
                gap,
                limit,
                run.usage,
                answer,
                note,
            )
        )

    def keep(self, record: Record) -> Record:
        """Store a record and say so."""
        time = f"{record.seconds:.2f} s ({record.clock})"
        line = f"{record.problem}: {record.solver}: {record.outcome}, {time} {record.note}"
        click.echo(line.rstrip(), err=True)
        return self.store.save(record)

    def judge(self, case: Case, answer: Answer) -> tuple[Outcome, str]:
        if wrong := fault(case, answer, self.gap_for(case)):
            return "wrong", wrong
        if answer["status"] in ("optimal", "infeasible", "unbounded"):
            return "solved", ""
        if answer.get("stop_reason") in ("time_limit", "work_limit"):
            return "timeout", ""
        return "failed", f"stopped short of the gap: {answer.get('stop_reason')}"

    def _run(
        self, case: Case, label: str, command: list[str], limit: float, by_cpu: bool
    ) -> tuple[Measurement, Outcome, dict[str, Any], str]:
        output, log = (self.store.path(case.name, label, ending) for ending in ("answer", "log"))
        output.unlink(missing_ok=True)
        run = measure(command, log, limit, self.memory, by_cpu, self._cancel)
        if run.ending != "exited":
            return run, "timeout" if run.ending == "time" else run.ending, {}, ""
        if run.exit_status != 0 or not output.exists():
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            return run, "failed", {}, f"exit status {run.exit_status}: {last[:200]}".rstrip(": ")
        answer = read_answer(output)
        output.unlink()
        outcome, note = self.judge(case, answer)
        return run, outcome, answer, note


def read_answer(path: Path) -> dict[str, Any]:
    """Read a result, less what no benchmark uses."""
    answer = json.loads(path.read_text(encoding="utf-8"))
    return {key: answer[key] for key in answer if key not in ("scenario_costs", "second_stage")}
