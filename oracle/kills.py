"""Kills a real run with SIGKILL, and resumes it on another number of ranks."""

from __future__ import annotations

import contextlib
import json
import math
import random
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import psutil

from bench.process import environment, measure
from oracle.audit import check_solved, require
from oracle.reference import Reference
from pbnb.formats.write import write_smps
from pbnb.result import Progress, Result

#: Checkpoints follow each other so closely that some kills land in the middle of one.
_EVERY_SECONDS = 0.02
_MOST_CHECKPOINTS = 12
_PATIENCE_SECONDS = 900.0
_MEMORY = 4 * 2**30
_GAP = 1e-4


@dataclass(frozen=True)
class Saved:
    """What a checkpoint holds, in the user's units and to be minimised."""

    cost: float
    bound: float
    vertices: int
    at_root: bool


@dataclass(frozen=True)
class Survival:
    ranks: tuple[int, int]
    saved: Saved
    result: Result


def kill_and_resume(
    reference: Reference, seed: int, counts: Sequence[int], folder: Path
) -> Survival:
    dice = random.Random(seed)
    before, after = dice.sample(list(counts), 2)
    stem, checkpoint, answer = folder / "problem", folder / "search.h5", folder / "result.json"
    write_smps(reference.problem.instance(), stem)
    command = [sys.executable, "-m", "pbnb", "solve", str(stem), "--method", "tree"]
    command += ["--gap", str(_GAP), "--checkpoint", str(checkpoint), "--json", str(answer)]
    doomed = [*command, "--ranks", str(before), "--checkpoint-every", str(_EVERY_SECONDS)]
    # The root's rounding cuts take much of a small search, and most kills should find a tree.
    doomed += ["--disable", "rounding-cuts"] * (dice.random() < 0.8)
    wanted = dice.randint(1, _MOST_CHECKPOINTS)
    while True:
        checkpoint.unlink(missing_ok=True)
        seen = _kill(doomed, checkpoint, wanted, dice.uniform(0, 1.5 * _EVERY_SECONDS))
        saved = _read(checkpoint)
        if math.isinf(saved.cost) or saved.cost - saved.bound > _GAP * abs(saved.cost):
            break
        # The search was over before the kill, which shows nothing: kill it sooner.
        require(wanted > 0, "the problem is solved before it can be killed")
        wanted = min(wanted, seen) // 2
    answer.unlink(missing_ok=True)
    log = folder / "resumed.log"
    run = measure([*command, "--ranks", str(after), "--resume"], log, _PATIENCE_SECONDS, _MEMORY)
    require(not run.exit_status, f"the resumed run failed ({run.ending}): {log.read_text()}")
    result = _result(answer)
    check_solved(result, reference, _GAP)
    _check_nothing_lost(saved, result.history[0], -1.0 if reference.problem.maximise else 1.0)
    return Survival((before, after), saved, result)


def _kill(command: list[str], checkpoint: Path, wanted: int, delay: float) -> int:
    """Kill every process of a run, `delay` after its `wanted`th checkpoint. Count those seen."""
    quiet = subprocess.DEVNULL
    child = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment())
    root, deadline = psutil.Process(child.pid), time.monotonic() + _PATIENCE_SECONDS
    written: set[int] = set()
    family = []
    try:
        while child.poll() is None and len(written) < max(wanted, 1):
            require(time.monotonic() < deadline, "the run writes no checkpoint")
            time.sleep(_EVERY_SECONDS / 4)
            with contextlib.suppress(FileNotFoundError):
                written.add(checkpoint.stat().st_mtime_ns)
        require(not child.returncode, f"the run ended with status {child.returncode}")
        time.sleep(delay * bool(wanted))
    finally:
        with contextlib.suppress(psutil.Error):
            family = [root, *root.children(recursive=True)]
        for process in reversed(family):
            with contextlib.suppress(psutil.Error):
                process.kill()
        child.wait()
    while any(map(_is_alive, family)):
        time.sleep(_EVERY_SECONDS / 4)
    return len(written)


def _is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def _read(checkpoint: Path) -> Saved:
    with h5py.File(checkpoint, "r") as file:
        search = file["search"]
        unit, depths = float(search["cost_unit"][()]), search["vertices/depths"][()]
        cost = float(search["incumbent/cost"][()]) if "incumbent" in search else math.inf
        return Saved(cost * unit, float(search["bound"][()]) * unit, len(depths), not depths.any())


def _result(path: Path) -> Result:
    written = json.loads(path.read_text(encoding="utf-8"))
    known = {name: written[name] for name in Result.__dataclass_fields__ if name in written}
    known["history"] = [Progress(**each) for each in written["history"]]
    return Result(**known)


def _check_nothing_lost(saved: Saved, first: Progress, sign: float) -> None:
    """Judge the resumed run by its first report, since its last is optimal in any case."""
    cost = math.inf if first.objective is None else sign * first.objective
    bound = -math.inf if first.bound is None else sign * first.bound
    require(cost <= saved.cost, f"the incumbent {saved.cost} was resumed as {cost}")
    require(bound >= min(saved.bound, cost), f"the bound {saved.bound} was resumed as {bound}")
