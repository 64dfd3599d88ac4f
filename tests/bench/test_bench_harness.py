"""The harness's own judgement: limits, clocks, verdicts, races and records."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from bench import process
from bench.answers import agree, fault
from bench.cases import Case, find_cases
from bench.commands.scaling import measures
from bench.models import read_instance
from bench.peers import PEERS
from bench.process import Usage, measure
from bench.race import Race, fastest
from bench.records import Record, Store
from bench.runner import Network, Runner, Setup
from bench.tables import cell, publish
from pbnb import InputError

GIB = 2**30
CASE = Case("toy", "mip", "generated", (Path("toy.cor"),), bracket=(100.0, 100.0))


def record(outcome="solved", seconds=1.0, **more):
    return replace(Record("toy", "peer", outcome, seconds, "wall", 1e-4, seconds, None), **more)


def test_the_time_limit_ends_the_whole_tree(tmp_path):
    command = ["sh", "-c", 'sleep 60 & echo $! >"$0"; wait', str(tmp_path / "pid")]
    assert measure(command, tmp_path / "log", 0.5, GIB).ending == "time"
    try:
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        psutil.wait_procs([child], timeout=0.2)
        assert child.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        pass


def test_the_memory_cap_ends_a_run(tmp_path):
    command = [sys.executable, "-c", "import time; held = b'x' * 2**26; time.sleep(60)"]
    assert measure(command, tmp_path / "log", 30, 2**25).ending == "memory"


def test_on_a_shared_machine_a_peer_is_charged_only_its_cpu_time(tmp_path, monkeypatch):
    others = iter(range(0, 10**6, 100))
    monkeypatch.setattr(process, "_machine_seconds", lambda: next(others))
    run = measure(["sleep", "0.6"], tmp_path / "log", 0.4, GIB, by_cpu=True)
    assert (run.ending, run.usage.shared) == ("exited", True)
    assert run.usage.undisturbed_seconds <= run.usage.cpu_seconds < run.usage.wall_seconds
    assert Usage(10, 4, 3, other_cpu_seconds=0.5, peak_memory_bytes=0).undisturbed_seconds == 10
    assert Usage(10, 4, 3, other_cpu_seconds=6, peak_memory_bytes=0).undisturbed_seconds == 3


@pytest.mark.parametrize(
    ("status", "objective", "bound", "cause"),
    [
        ("optimal", 100.005, 99.999, None),
        ("feasible", 120, 80, None),
        ("unknown", None, None, None),
        ("optimal", 99.99, 99.99, "beats the known"),
        ("optimal", 100.005, 100.004, "passes the known"),
        ("optimal", 100.1, 100, "further apart"),
        ("feasible", 100, 100.01, "passes its objective"),
        ("optimal", 100, None, "without"),
        ("infeasible", None, None, "solvable"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_verdicts(tmp_path, sign, status, objective, bound, cause):
    (tmp_path / "p.cor").write_text("NAME p\n" + "OBJSENSE\n MAX\n" * (sign < 0) + "ROWS\n")
    case = Case("p", "mip", "quick", (tmp_path / "p.cor",), (100 * sign,) * 2)
    answer = {"objective": objective and sign * objective, "bound": bound and sign * bound}
    found = fault(case, {"status": status, **answer}, 1e-4)
    assert found is None if cause is None else cause in found


def test_answers_without_a_known_value_check_each_other():
    first = {"objective": 10.0, "bound": 9.0}
    assert agree(CASE, [first, {"objective": 9.5, "bound": 9.4}])
    assert not agree(CASE, [first, {"objective": 8.9, "bound": 8.0}])


class ScriptedRunner(Runner):
    """Peers that take the seconds in `times`, and a log of each one's limit."""

    def peer(self, case, peer, ranks, to_beat=None):
        limit, time = to_beat or case.limit, self.times[peer.name]
        self.log.append((peer.name, limit))
        outcome = "solved" if time <= limit else "outraced" if limit < case.limit else "timeout"
        label = peer.label(ranks, case.gap)
        return self.store.save(record(outcome, min(time, limit), solver=label, limit=limit))


def test_a_race_stops_losers_resumes_and_reopens_when_the_winner_slows(tmp_path):
    runner = ScriptedRunner(Store(tmp_path))
    runner.times, runner.log = {"scip": 30, "extensive": 10, "lshaped": 12}, []
    race, peers = Race(runner, CASE, 2), [PEERS[name] for name in runner.times]
    race.run(peers)
    race.run(peers)
    assert runner.log == [("scip", 200), ("extensive", 30), ("lshaped", 10)]
    assert [cell(each) for each in race.records().values()] == ["10", "30", "> 10"]
    assert fastest(race.records().values()).solved
    runner.times["extensive"], runner.log = 15, []
    race.run_winner(peers)
    assert runner.log == [("extensive", 200), ("lshaped", 15)]
    assert (race.winner(), fastest(race.records().values()).seconds) == ("lshaped", 12)


def test_a_failed_peer_is_left_out_and_one_out_of_time_counts_at_its_limit():
    lost = [record("failed"), record("wrong"), record("memory")]
    assert fastest(lost) is None
    assert cell(fastest([*lost, record("timeout", 200)])) == "> 200 (limit)"


def test_a_record_survives_storage_and_another_format_is_refused(tmp_path):
    store, kept = Store(tmp_path), record(usage=Usage(1, 2, 1, 3, 4), answer={"bound": 1.5})
    assert store.save(kept) == store.load("toy", "peer")
    path = store.path("toy", "peer", "json")
    path.write_text(json.dumps({**json.loads(path.read_text()), "format_version": 2}))
    with pytest.raises(InputError, match="format is 2"):
        store.load("toy", "peer")


def test_setups_that_differ_never_share_a_record():
    changes = {"ranks": 3, "method": "tree", "stage1_ranks": 2, "repeat": 2, "slurm": True}
    changes |= {"enable": ("dives",), "disable": ("dives",), "network": Network()}
    changes |= {"work_limit": 5.0, "cpu_timed": True}
    setups = [Setup(), *(Setup(**{name: value}) for name, value in changes.items())]
    setups += [Setup(network=Network(**{name: 3})) for name in vars(Network())]
    assert len({setup.label(gap) for setup in setups for gap in (0.01, 0.0025)}) == 2 * len(setups)


def test_names_and_sizes(tmp_path):
    names = ["example-30x120-fixed-crews", "network-5-seed7"]
    example, network = find_cases(names, [], tmp_path)
    assert (example.days, example.gap, network.gap) == (30, 1e-2, 1e-4)
    words = " ".join(example.resized(12).solve_arguments())
    assert words == "airlift solve --days 30 --scenarios 12 --seed 0 --fixed --crews"
    assert network.resized(50).name == "network-50-seed7"
    assert replace(CASE, group="bench").resized(5).bracket is None
    with pytest.raises(InputError, match="PBNB_CORPUS"):
        find_cases(["bench"], [], tmp_path)


def test_the_corpus_gives_sets_and_senses(corpus, tmp_path):
    assert {case.group for case in find_cases(["bench"], [corpus], tmp_path)} == {"bench"}
    cases = find_cases(["maximise-constant", "airlift-5x8", "unbounded"], [corpus], tmp_path)
    assert [case.maximises() for case in cases] == [True, False, False]
    assert (cases[1].days, cases[2].status) == (5, "unbounded")


def test_scaling_figures():
    def run(seconds, solves, *ranks):
        each = [
            {"roles": [role], "busy_seconds": busy, "idle_seconds": seconds - busy}
            | {"seconds_by_role": {role: busy}, "peak_memory_bytes": 2**20}
            for role, busy in ranks
        ]
        counts = {"search_seconds": seconds, "stage2_solves": solves, "messages": 7, "vertices": 1}
        return record(answer={"statistics": {**counts, "ranks": each}})

    base = run(12, 100, ("b", 12))
    repeats = [run(seconds, 150, ("a", 3), ("b", 9), ("b", 6)) for seconds in (30, 10, 9)]
    expected = {"seconds": 10, "speed-up": 1.2, "efficiency": 0.4, "work growth": 1.5}
    expected |= {"solves growth": 1.5, "idle: a": 0.7, "idle: b": 0.25, "load: b": 0.9}
    strong = measures(repeats, base, ranks=3, size=1)
    assert {key: strong[key] for key in expected} == pytest.approx(expected)
    weak = measures(repeats, base, ranks=3, size=3)
    assert (weak["efficiency"], weak["work growth"]) == pytest.approx((1.2, 0.5))
    assert measures([*repeats, record("wrong")], base, 3, 1) == {"repeats": 4, "outcome": "wrong"}


def test_a_table_explains_its_marks_and_keeps_text_as_text(tmp_path):
    shared = record(usage=Usage(2, 1, 1, 2, 0))
    publish(tmp_path / "t", "Title", [{"Problem": "=a|b", "Seconds": cell(shared)}])
    text = (tmp_path / "t.md").read_text(encoding="utf-8")
    assert "| =a\\|b | 1† |" in text and "† Other processes" in text
    assert "'=a|b" in (tmp_path / "t.csv").read_text(encoding="utf-8")


def test_a_corpus_may_give_the_sense_that_a_core_lacks(bakery, tmp_path):
    files = "\t".join(f"{bakery}.{ending}" for ending in ("cor", "tim", "sto"))
    header = "name\tcore\ttime\tstoch\tkind\tset\tlow\thigh\tsense\n"
    rows = f"up\t{files}\tmip\ts\t\t\tmax\ndown\t{files}\tmip\ts\n"
    (tmp_path / "cases.tsv").write_text(header + rows)
    for case, expected in zip(find_cases(["s"], [tmp_path], tmp_path), (True, False), strict=True):
        assert case.maximises() == ("--maximise" in case.solve_arguments()) == expected
        assert read_instance(case.declared(tmp_path / "copies")).core.maximise == expected
