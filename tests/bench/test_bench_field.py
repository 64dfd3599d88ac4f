"""Runs under one time limit: standings, verdicts, sittings and the confirmation of plans."""

import csv
import json
import math
from dataclasses import astuple, replace

import pytest
from click.testing import CliRunner

from bench import runner as running
from bench.__main__ import main
from bench.cases import find_cases
from bench.confirmation import plan_cost
from bench.contest import Contest
from bench.models import read_instance
from bench.peers import PEERS, extensive
from bench.peers.progress import Progress, read_history
from bench.process import Measurement, Usage
from bench.records import Record, Store
from bench.runner import CONFIRMATION, Runner, Setup
from bench.standings import Standing, standing, targets

NAME = "fixed-charge-8x24x3"
HISTORY = [
    {"seconds": 1, "objective": None, "bound": 50},
    {"seconds": 4, "objective": 120, "bound": 60},
    {"seconds": 61, "objective": 100, "bound": 90},
]


def record(outcome, seconds, solver="peer", **answer):
    usage = Usage(seconds, seconds, seconds, 0, 0)
    return Record(NAME, solver, outcome, seconds, "wall", 1e-4, 60, usage, answer)


def bench(folder, line, status=0):
    words = [*line.split(), "--results", str(folder)]
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def corpus_of(folder, files, low="", high=""):
    names = "\t".join(map(str, files))
    header = "name\tcore\ttime\tstoch\tkind\tset\tlow\thigh\n"
    (folder / "cases.tsv").write_text(f"{header}p\t{names}\tmip\ts\t{low}\t{high}\n")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    (case,) = find_cases([NAME], [], tmp_path_factory.mktemp("problems"))
    case.write()
    return case


def test_a_standing_is_what_a_run_had_in_time():
    final = {"objective": 100, "bound": 100, "history": HISTORY}
    assert standing(record("solved", 62, **final)) == Standing(4, 100, 100, 62)
    assert standing(record("solved", 70, **final)) == Standing(4, 120, 60)
    assert standing(record("solved", 9, objective=7, bound=7)) == Standing(9, 7, 7, 9)
    assert standing(record("wrong", 62, **final)) == standing(record("failed", 1)) == Standing()
    refused = record("timeout", 60, objective=None, bound=90, history=HISTORY)
    assert standing(refused) == Standing(bound=90)
    assert (Standing(4, 120, 60).gap, Standing(bound=90).gap) == (0.5, math.inf)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("own", "peer", "expected"),
    [
        ((5, 100, 96), (1, 100, 90), (True, True, True)),
        ((7, 100, 94), (1, 100, 90), (False, True, False)),
        ((7, 101, 100), (8, 100, 50), (True, False, True)),
        ((1, 100.005, 100, 20), (1, 100, 100, 30), (True, True, True)),
        ((1, 100, 100, 40), (1, 100, 100, 30), (True, True, False)),
        ((1, 100, 100), (1, 100, 99.995, 30), (True, True, False)),
        ((50, 100, 1), (), (True, True, True)),
        ((50, 100, None), (), (True, True, False)),
        ((math.inf, None, 90), (), (False, False, False)),
        ((math.inf, None, None, 2), (math.inf, None, None, 3), (True, True, True)),
    ],
)
def test_targets(own, peer, expected, sign):
    def signed(figures):
        plain = Standing(*figures)
        costs = {
            key: vars(plain)[key] and sign * vars(plain)[key] for key in ("objective", "bound")
        }
        return replace(plain, **costs)

    assert astuple(targets(signed(own), [signed(peer), Standing()], 60, 1e-4, sign)) == expected


@pytest.mark.parametrize("solver", ["extensive", "scip", "scip_built"])
def test_a_peer_reports_true_plans_and_bounds_as_it_goes(case, tmp_path, solver):
    pytest.importorskip("highspy" if solver == "extensive" else "pyscipopt")
    name = next(name for name, peer in PEERS.items() if peer.entry == f"{solver}:solve")
    kept = Runner(Store(tmp_path)).peer(case, PEERS[name], 1, followed=True)
    history, best = kept.answer["history"], extensive.solve(case.files, 0)["objective"]
    plans = [entry["objective"] for entry in history if entry["objective"] is not None]
    bounds = [entry["bound"] for entry in history if entry["bound"] is not None]
    assert kept.solved and plans[-1] == pytest.approx(best)
    assert max(bounds) - 1e-6 <= best <= min(plans) + 1e-6


def test_highs_stops_itself_at_the_limit(case, tmp_path):
    answer = extensive.solve(case.files, 0, progress=Progress(tmp_path / "lines", 0))
    assert answer == {"status": "unknown", "stop_reason": "time_limit"}
    assert all(entry["objective"] is None for entry in read_history(tmp_path / "lines"))


@pytest.mark.parametrize(("ending", "outcome"), [("time", "timeout"), ("exited", "failed")])
def test_a_killed_peer_keeps_what_it_reported(case, tmp_path, monkeypatch, ending, outcome):
    def killed(command, log, *_):
        log.touch()
        with open(command[-2], "w") as lines:
            lines.write("".join(json.dumps(entry) + "\n" for entry in HISTORY[:2]) + '{"seco')
        return Measurement(ending, -9, Usage(64, 1, 1, 0, 0))

    monkeypatch.setattr(running, "measure", killed)
    kept = Runner(Store(tmp_path), limit=60).peer(case, PEERS["scip"], 2, followed=True)
    assert (kept.outcome, standing(kept)) == (outcome, Standing(4, 120, 60))


class ScriptedRunner(Runner):
    """Peers that never close, or that crash on the files as given."""

    def peer(self, case, peer, ranks, to_beat, followed):
        self.log.append((case.files[0].name, to_beat))
        outcome = "outraced" if to_beat < 60 else "timeout"
        if peer.own_reader and "plain" not in case.files[0].name:
            outcome = "failed"
        kept = record(outcome, to_beat, peer.label(ranks, 1e-4))
        return self.store.save(replace(kept, limit=to_beat))


@pytest.fixture
def contest(case, tmp_path):
    runner = ScriptedRunner(Store(tmp_path), limit=60)
    runner.log = []
    runner.store.save(record("solved", 2, Setup().label(1e-4), objective=100, bound=100))
    return Contest(runner, case, 2)


def test_a_peer_runs_again_only_if_it_was_stopped_too_soon(contest):
    for patience in (5, 5, 2, None, None):
        contest.run_peer(PEERS["threaded"], patience)
    assert [limit for _, limit in contest.runner.log] == [10, 60]


def test_a_reader_that_crashes_gets_a_plain_copy(contest):
    contest.run_peer(PEERS["scip"], None)
    assert [name for name, _ in contest.runner.log] == [f"{NAME}.cor", f"{NAME}-plain.cor"]
    (kept,) = contest.peers().values()
    assert kept.outcome == "timeout" and "plain copy" in kept.note


def test_only_a_confirmed_plan_overrules_a_peer(contest):
    save = contest.runner.store.save
    save(record("solved", 1, PEERS["scip"].label(2, 1e-4), objective=500, bound=500))
    for outcome, claimed in [("wrong", 100), ("solved", 101)]:
        save(record(outcome, 1, CONFIRMATION, objective=claimed, claimed=claimed))
        assert not contest.agreed() and not contest.targets().best_proof
    save(record("solved", 1, CONFIRMATION, objective=100, claimed=100))
    assert contest.agreed() and contest.targets().best_proof


def test_a_sitting_goes_on_and_confirms_a_better_plan(case, tmp_path):
    best = extensive.solve(case.files, 0)["objective"]
    corpus_of(tmp_path, case.files, best / 2, best * 1.25)
    line, folder = f"field p --corpus {tmp_path} --ranks 1", tmp_path / "field-60s"
    assert "No run" in bench(tmp_path, f"{line} --table", status=1)
    assert "p: confirmed on the extensive form" in bench(tmp_path, f"{line} --solver pbnb")
    before = {path: path.read_bytes() for path in folder.glob("runs/p/*.json")}
    output = bench(tmp_path, f"{line} --solver pbnb --solver extensive")
    assert all(path.read_bytes() == text for path, text in before.items())
    assert "SCIP Benders has not run on: p." in output
    runs = table(folder / "runs.csv")
    assert [row["Solver"] for row in runs] == ["pbnb", "HiGHS"]
    for row in runs:
        assert float(row["Plan"]) == pytest.approx(best, rel=1e-4)
        assert float(row["First plan (s)"]) <= float(row["Closed (s)"])
    (row,) = table(folder / "targets.csv")
    assert (row["Best plan"], row["Better than known"]) == ("yes", "plan, bound")
    assert "| -20.0" in output

    (stored,) = folder.glob("runs/p/pbnb*.json")
    answer = json.loads(stored.read_text())["answer"]
    (tmp_path / "false.json").write_text(json.dumps({**answer, "objective": 0.999 * best}))
    line = f"confirm p --corpus {tmp_path}"
    assert "confirmed on" in bench(tmp_path, f"{line} {stored}")
    assert "NOT CONFIRMED" in bench(tmp_path, f"{line} {tmp_path / 'false.json'}", status=1)
    assert "is no result" in bench(tmp_path, f"{line} {tmp_path / 'cases.tsv'}", status=2)


@pytest.mark.parametrize(
    ("change", "reason"), [(0.5, "integer"), (2.0, "bounds"), (math.nan, "bounds"), (None, "is no")]
)
def test_fixing_a_plan_does_not_hide_what_it_breaks(case, change, reason):
    core = read_instance(case.files).core
    plan = dict.fromkeys(core.column_names[: core.first_columns], 1.0)
    plan |= {"stranger": 1.0} if change is None else {core.column_names[0]: change}
    assert reason in plan_cost(case.files, plan)["stop_reason"]


def test_an_option_gives_the_sense_that_a_corpus_lacks(case, tmp_path):
    corpus_of(tmp_path, case.files)
    (turned,) = Runner(Store(tmp_path), [tmp_path], maximise=["p"]).cases(["s"])
    assert (turned.name, turned.sign()) == ("p-max", -1)
    assert "--maximise" in turned.solve_arguments()
    assert read_instance(turned.rewritten(tmp_path / "copies").files).core.maximise
    assert "No problem" in bench(tmp_path, f"field p --corpus {tmp_path} --maximise q", status=2)
