"""The problems to measure: the corpus's, our generators' and the built-in airlift example."""

from __future__ import annotations

import csv
import gzip
import itertools
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pbnb
from bench.generators import FAMILIES, SETS, Recipe
from bench.process import environment
from pbnb.errors import InputError
from pbnb.formats.atomic import replacing

_EXAMPLE = re.compile(r"example-([1-9]\d*)x([1-9]\d*)(-fixed)?(-crews)?")
_SENSES = {"": False, "min": False, "max": True}
NAMES = (
    f"a case or a set of a corpus's cases.tsv; one of our own sets ({', '.join(SETS)}); "
    "example-DAYSxSCENARIOS[-fixed][-crews]; or, with an optional -seedK, one of "
    + ", ".join(family.pattern for family in FAMILIES.values())
)


@dataclass(frozen=True)
class Case:
    """A problem, and what is known of its optimum."""

    name: str
    #: `lp`, `mip` (integers in stage 1 only) or `mip-recourse`.
    kind: str
    #: The corpus's set, `generated` or `example`.
    group: str
    #: The core, time and stoch files. `write` makes those that are not the corpus's.
    files: tuple[Path, ...]
    #: The optimum lies between these.
    bracket: tuple[float, float] | None = None
    #: `infeasible` or `unbounded`, for a problem with no optimum.
    status: str | None = None
    #: Solve a sample of this many of the files' scenarios.
    sample: int | None = None
    #: The files do not declare their sense, and are to be maximised.
    maximise: bool = False

    @property
    def airlift(self) -> bool:
        return self.group in ("airlift", "example")

    @property
    def gap(self) -> float:
        return 1e-2 if self.airlift else 1e-4

    @property
    def limit(self) -> float:
        return 1000.0 if self.airlift else 200.0

    @property
    def days(self) -> int | None:
        found = re.search(r"-(\d+)x\d+", self.name) if self.airlift else None
        return int(found[1]) if found else None

    def maximises(self) -> bool:
        """Read the objective's sense from the core's header, without the reader under test."""
        if self.maximise or self.group in ("generated", "example"):
            return self.maximise
        opener = gzip.open if self.files[0].suffix == ".gz" else open
        with opener(self.files[0], "rt", encoding="latin-1") as lines:
            header = itertools.takewhile(lambda line: not line.strip().startswith("ROWS"), lines)
            return any(re.fullmatch(r"\s*(OBJSENSE\s+)?MAX(IMIZE)?\s*", line) for line in header)

    def sign(self) -> float:
        return -1.0 if self.maximises() else 1.0

    def maximised(self) -> Case:
        """Return the case as a maximisation, named so that its runs are stored apart."""
        if self.group in ("generated", "example"):
            raise InputError(f"{self.name} declares its sense. --maximise is for a corpus's files.")
        return self if self.maximises() else replace(self, name=f"{self.name}-max", maximise=True)

    def solve_arguments(self) -> list[str]:
        """Return what follows `pbnb` to solve the case as a user would."""
        if self.group == "example":
            return ["airlift", "solve", *self._example_arguments()]
        sample = ["--sample", str(self.sample), "--seed", "0"] if self.sample else []
        return ["solve", *map(str, self.write()), *sample, *["--maximise"] * self.maximise]

    def declared(self, folder: Path) -> tuple[Path, ...]:
        """Return the files for a reader with no --maximise: the core may be a copy in `folder`."""
        core, *others = self.write()
        if not self.maximise or replace(self, maximise=False).maximises():
            return core, *others
        data = gzip.decompress(core.read_bytes()) if core.suffix == ".gz" else core.read_bytes()
        copy = folder / f"{self.name}-max.cor"
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as draft:  # Another run may be reading the copy.
            draft.write_bytes(
                re.sub(rb"(?mi)^ *ROWS\b", rb"OBJSENSE\n    MAX\nROWS", data, count=1)
            )
        return copy, *others

    def rewritten(self, folder: Path) -> Case:
        """Return the case with copies of its files in `folder`, in plain SMPS as pbnb writes it."""
        folder.mkdir(parents=True, exist_ok=True)
        files = _files(folder, f"{self.name}-plain")
        pbnb.read(*self.declared(folder)).write_smps(files[0].with_suffix(""))
        return replace(self, files=files)

    def write(self) -> tuple[Path, ...]:
        """Return the SMPS files, having written them if they are ours and do not exist."""
        stem = self.files[0].with_suffix("")
        done = stem.with_suffix(".written")
        if self.group not in ("generated", "example") or done.exists():
            return self.files
        stem.parent.mkdir(parents=True, exist_ok=True)
        if recipe := Recipe.named(self.name):
            recipe.generate().write_smps(stem)
        else:
            export = ["airlift", "export", *self._example_arguments(), "--to", str(stem)]
            command = [sys.executable, "-m", "pbnb", *export]
            subprocess.run(command, check=True, env=environment(), stdout=subprocess.DEVNULL)
        done.touch()
        return self.files

    def resized(self, scenarios: int) -> Case:
        """Return the same model with another number of scenarios, and so no known optimum."""
        if self.group in ("generated", "example"):
            name = re.sub(r"(?<=[-x])\d+(?=$|-)", str(scenarios), self.name, count=1)
            return _own_case(name, self.files[0].parent)
        return replace(self, name=f"{self.name}-sample{scenarios}", sample=scenarios, bracket=None)

    def _example_arguments(self) -> list[str]:
        found = _EXAMPLE.fullmatch(self.name)
        assert found
        flags = [f"-{flag}" for flag in found.groups()[2:] if flag]
        return ["--days", found[1], "--scenarios", found[2], "--seed", "0", *flags]


def find_cases(names: Iterable[str], corpora: Sequence[Path], folder: Path) -> list[Case]:
    """Return the cases that `names` stand for. Our own keep their files in `folder`."""
    listed = [case for corpus in dict.fromkeys(corpora) for case in _read_corpus(corpus)]
    cases: list[Case] = []
    for name in names:
        if found := [case for case in listed if name in (case.name, case.group)]:
            cases += found
        elif name in SETS:
            cases += [_own_case(member, folder) for member in SETS[name]]
        elif Recipe.named(name) or _EXAMPLE.fullmatch(name):
            cases.append(_own_case(name, folder))
        else:
            hint = "" if corpora else " No corpus was given: set PBNB_CORPUS or --corpus."
            raise InputError(f"No problem is called {name!r}. Give {NAMES}.{hint}")
    cases = list(dict.fromkeys(cases))
    for name, count in Counter(case.name for case in cases).items():
        if count > 1:  # Their stored runs would be taken for each other's.
            raise InputError(f"{count} different problems are called {name!r}. Rename one.")
    return cases


def _files(folder: Path, name: str) -> tuple[Path, ...]:
    return tuple(folder / f"{name}.{ending}" for ending in ("cor", "tim", "sto"))


def _own_case(name: str, folder: Path) -> Case:
    files = _files(folder, name)
    if recipe := Recipe.named(name):
        return Case(name, recipe.family.kind, "generated", files)
    return Case(name, "mip", "example", files)


def _read_corpus(corpus: Path) -> list[Case]:
    path = corpus / "cases.tsv"
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    cases = []
    for line, row in enumerate(csv.DictReader(lines, delimiter="\t", restval=""), start=2):
        try:
            files = tuple(corpus / row[part] for part in ("core", "time", "stoch"))
            maximise = _SENSES[row.get("sense", "")]
            case = Case(row["name"], row["kind"], row["set"], files, maximise=maximise)
            if row["low"] in ("infeasible", "unbounded"):
                case = replace(case, status=row["low"])
            elif row["low"]:
                case = replace(case, bracket=(float(row["low"]), float(row["high"])))
        except (KeyError, ValueError) as error:
            raise InputError(f"{path}, line {line}: missing column or bad value: {error}") from None
        cases.append(case)
    return cases
