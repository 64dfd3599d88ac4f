"""The benchmarks that count work: their arithmetic, what they skip, and how they stop runs."""

import sys
import threading
from concurrent.futures import CancelledError
from pathlib import Path

import pytest
from click.testing import CliRunner

from bench.__main__ import main
from bench.cases import find_cases
from bench.commands.ablation import summary
from bench.commands.resume import STOPS, Trial
from bench.commands.work import calibration
from bench.process import measure
from bench.records import Record, Store
from bench.runner import Runner, Setup
from pbnb import InputError


def closed(work, problem="p", cpu=1.0, bound=1.0, **statistics):
    answer = {"stop_reason": "gap", "method": "tree", "first_stage": {"x": 1}, "objective": 1.0}
    answer |= {"bound": bound, "cpu_seconds": cpu, "statistics": {"work": work, **statistics}}
    return Record(problem, "pbnb", "solved", cpu, "wall", 1e-4, 50, None, answer)


def stopped(gap, outcome="timeout"):
    answer = {"gap": gap, "objective": gap and 1.0}
    return Record("p", "pbnb", outcome, 1, "wall", 1e-4, 50, None, answer)


def test_the_scale_is_a_geometric_mean_and_the_worst_factor_goes_either_way():
    runs = {"a": [closed(1, cpu=4)], "b": [closed(2, cpu=8)], "c": [closed(4, cpu=2)]}
    rows, (note,) = calibration(runs | {"d": [stopped(None, "failed")]})
    assert [row.get("Ratio") for row in rows] == pytest.approx([2, 2, 0.25, None])
    assert "scale is 2 " in note and "3 of 4 problems" in note and "factor is 4, on c" in note


def test_repeats_may_differ_only_in_their_times():
    same = [closed(1, cpu=each, cuts=5, search_seconds=each) for each in (1, 2)]
    rows, _ = calibration({"a": same, "b": [closed(1, cuts=5), closed(1, bound=0.5, cuts=6)]})
    assert [row["Repeats exactly"] for row in rows] == ["yes", "no: bound, cuts"]


def test_a_summary_takes_ratios_where_both_closed_and_gaps_elsewhere():
    pairs = [(closed(8), closed(1)), (closed(1), closed(2))]
    pairs += [(closed(9), stopped(0.1)), (stopped(0.1), stopped(0.2)), (stopped(9), stopped(None))]
    pairs += [(stopped(0.1), closed(1)), (stopped(None), stopped(0.5))]
    pairs += [(stopped(0.1), stopped(0.101)), (stopped(None), stopped(None))]
    pairs += [(None, closed(1)), (stopped(0.1, "wrong"), closed(1))]
    runs, defaults = (dict(enumerate(side)) for side in zip(*pairs, strict=True))
    expected = {"Both closed": 2, "Ratio": 2, "Wins": 3, "Losses": 2, "Ties": 2}
    assert summary(runs, defaults) == pytest.approx(expected | {"Never ran": 1, "Failed": 1})


def test_an_ablation_skips_only_a_default_technique_that_never_ran(tmp_path, monkeypatch):
    table = {"dives": {"calls": 3, "work": 0}, "blocks": {"calls": 0, "work": 0}}
    switched = []

    def scripted(self, case, setup):
        assert "--time-limit" not in setup.arguments(1e-4, 50) and setup.work_limit == 50
        switched.extend(setup.enable + setup.disable)
        if setup.enable:
            return stopped(0.025)
        return closed(6 if setup.disable else 4, case.name, techniques=table)

    monkeypatch.setattr(Runner, "pbnb", scripted)
    words = ["ablation", "servers-1", "--work-limit", "50", "--results", str(tmp_path)]
    words += [f"--technique={name}" for name in ("dives", "blocks", "lending", "staggering")]
    output = CliRunner().invoke(main, words, catch_exceptions=False).output
    assert sorted(switched) == ["dives", "staggering"]
    for line in ("dives | 6 [1.5]", "blocks | never", "lending | never", "staggering | gap 2.5%"):
        assert line in output


def test_two_corpora_may_not_give_one_name_to_different_problems(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        text = "name core time stoch kind set low high\np p.cor p.tim p.sto mip s"
        (tmp_path / name / "cases.tsv").write_text(text.replace(" ", "\t"))
    assert len(find_cases(["s"], [tmp_path / "a"] * 2, tmp_path)) == 1
    with pytest.raises(InputError, match="called 'p'"):
        find_cases(["s"], [tmp_path / "a", tmp_path / "b"], tmp_path)


def test_a_work_limit_replaces_the_time_limit():
    assert Setup(work_limit=7).arguments(0.1, 7) == ["--gap", "0.1", "--work-limit", "7"]


def test_a_cancelled_run_is_ended(tmp_path):
    cancel = threading.Event()
    cancel.set()
    command = [sys.executable, "-c", "import time; time.sleep(600)"]
    with pytest.raises(CancelledError):
        measure(command, tmp_path / "log", 600, 2**30, cancel=cancel)


def trial(kind, folder):
    runner = Runner(Store(folder))
    return kind(runner, *runner.cases(["servers-2"]), 1, folder)


def test_a_killed_run_leaves_its_work_and_no_result(tmp_path):
    assert trial(Trial, tmp_path).kill(0) >= 0
    assert not (tmp_path / "result.json").exists()
    assert trial(Trial, tmp_path).kill(1e9) is None
    assert (tmp_path / "result.json").exists()


class ScriptedTrial(Trial):
    """An unbroken run takes 10 units and 4 s after 1 s of reading. A resumed one takes 6 units."""

    def solve(self, work_limit, *more):
        work, reason = (6 if "--resume" in more else 10), "gap"
        if work_limit < 10:
            work, reason = work_limit, "work_limit"
        elif "--time-limit" in more:
            assert float(more[-1]) == 3
            work, reason = 4, "time_limit"
        if more:
            Path(more[1]).touch()
        statistics = {"work": work, "search_seconds": 4}
        status = "optimal" if reason == "gap" else "feasible"
        return {
            "status": status,
            "stop_reason": reason,
            "wall_seconds": 5,
            "statistics": statistics,
        }

    def kill(self, work, *more):
        assert float(more[-1]) == 0.2
        return work + 0.5


def test_resuming_counts_the_work_of_both_halves(tmp_path):
    rows = trial(ScriptedTrial, tmp_path).rows(STOPS, checkpoints=10)
    ratios = {row["Stopped by"]: row["Ratio"] for row in rows}
    assert ratios == pytest.approx({"work-limit": 1.1, "time-limit": 1.0, "kill": 1.15})
