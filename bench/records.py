"""One run, one file: what makes every benchmark resumable."""

from __future__ import annotations

import json
import os
import platform
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from bench.process import Usage
from pbnb.errors import InputError

FORMAT_VERSION = 1

Outcome = Literal["solved", "timeout", "outraced", "memory", "failed", "wrong", "stalled"]


def _machine() -> str:
    return f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"


@dataclass(frozen=True)
class Record:
    """One solver's run on one problem."""

    problem: str
    solver: str
    outcome: Outcome
    #: The time that counts. A run that was stopped for time counts at its limit.
    seconds: float
    #: What `seconds` is: `wall` for the whole process, `cpu`, `solver` or `simulated`.
    clock: str
    gap: float
    #: In seconds, or in work units for a run under a work limit.
    limit: float
    #: None for a run that the harness did not start itself.
    usage: Usage | None
    #: The solver's result: `status`, `objective`, `bound` and whatever else it gives.
    answer: dict[str, Any] = field(default_factory=dict)
    note: str = ""
    machine: str = field(default_factory=_machine)

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    @property
    def sound(self) -> bool:
        """Whether the run closed the gap or reached its limit, and was not found wrong."""
        return self.outcome in ("solved", "timeout")

    @property
    def shared(self) -> bool:
        return self.usage is not None and self.usage.shared

    @property
    def statistics(self) -> dict[str, Any]:
        return dict(self.answer.get("statistics", {}))

    def over_ranks(self, key: str) -> list[Any]:
        """Return one of pbnb's statistics for every rank."""
        return [rank[key] for rank in self.statistics.get("ranks", [])]


@dataclass(frozen=True)
class Store:
    """Records, each beside its log, under `folder/runs/PROBLEM/`."""

    folder: Path

    def path(self, problem: str, solver: str, ending: str) -> Path:
        path = self.folder / "runs" / problem / f"{solver}.{ending}"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def load(self, problem: str, solver: str) -> Record | None:
        path = self.path(problem, solver, "json")
        if not path.exists():
            return None
        try:
            data = json.loads(path.read_text(encoding="utf-8"))
            if (version := data.pop("format_version")) != FORMAT_VERSION:
                raise ValueError(f"its format is {version}, not {FORMAT_VERSION}")
            usage = data.pop("usage")
            return Record(**data, usage=Usage(**usage) if usage else None)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is no record ({error}). Delete it to run again.") from None

    def save(self, record: Record) -> Record:
        path = self.path(record.problem, record.solver, "json")
        draft = path.with_suffix(f".{os.getpid()}.draft")
        draft.write_text(json.dumps({"format_version": FORMAT_VERSION, **asdict(record)}))
        draft.replace(path)
        return record
