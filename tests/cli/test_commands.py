"""The commands on one rank, as a user types them."""

import json
import os
import pty
import subprocess
import sys

import pytest
from click.testing import CliRunner

import pbnb
from pbnb.api import progress
from pbnb.cli import summary
from pbnb.cli.main import commands
from pbnb.lp.highs.library import read_model


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Run a command in this process, which spares loading NumPy again."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        done = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output

    return call


def load(path):
    with open(path) as file:
        return json.load(file)


def test_solve_prints_a_summary_and_writes_the_result(run, bakery, tmp_path):
    files = [f"{bakery}.{ending}" for ending in ("cor", "tim", "sto")]
    done = run("pbnb", "solve", *files, "--method", "tree", "--json", tmp_path / "r.json")
    assert done.returncode == 0, done.stderr
    assert done.stdout.split()[:4] == ["Status", "optimal", "Objective", "19"]
    assert done.stdout.endswith("  bake  5\n")
    assert done.stderr.count("incumbent") == 1
    assert "\x1b" not in done.stderr
    result = load(tmp_path / "r.json")
    assert (result["first_stage"], result["ranks"], result["scenarios"]) == ({"bake": 5}, 1, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent"], "absent: no such"),
        (["solve", "bakery", "--gapp", "1"], "--gap"),
        (["solve", "bakery", "--time-limit", "-1"], "--time-limit must be a number, at least 0"),
        (["slove"], "No such command"),
    ],
)
def test_bad_input_gives_one_message_and_status_two(run, bakery, arguments, message):
    done = run("pbnb", *arguments, cwd=bakery.parent)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: ")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_an_infeasible_problem_is_a_result(invoke, bakery):
    core = bakery.with_suffix(".cor")
    core.write_text(core.read_text().replace("ENDATA", " UP bnd buy 1\n UP bnd bake 4\nENDATA"))
    assert "infeasible" in invoke("solve", bakery, "--json", "r.json")
    assert (load("r.json")["status"], load("r.json")["objective"]) == ("infeasible", None)


@pytest.mark.parametrize("option", ["--json", "--checkpoint", "--trace"])
def test_an_unwritable_output_is_reported_before_reading(invoke, option):
    with pytest.raises(pbnb.InputError, match="there is no folder nowhere"):
        invoke("solve", "absent", option, "nowhere/file")


def test_an_output_may_not_replace_an_input_or_another_output(invoke, bakery):
    with pytest.raises(pbnb.InputError, match="--json would overwrite an input"):
        invoke("solve", "bakery.cor", "bakery.tim", "bakery.sto", "--json", "./bakery.sto")
    with pytest.raises(pbnb.InputError, match="--checkpoint would overwrite the file of --json"):
        invoke("solve", bakery, "--json", "same", "--checkpoint", "same")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_does_not_lose_the_answer(run, bakery):
    done = run("pbnb", "solve", bakery, "--json", "/dev/full")
    assert done.returncode == 1
    assert done.stderr.endswith("error: /dev/full: cannot be written: No space left on device\n")
    assert "bake  5" in done.stdout


def test_a_result_serves_as_a_start_and_as_a_plan(invoke, bakery):
    output = invoke("solve", bakery, "--value-of-information", "--json", "r.json")
    values = [load("r.json")[key] for key in ("wait_and_see", "evpi", "mean_value_cost", "vss")]
    assert values == pytest.approx([11.6, 7.4, 20, 1])
    assert "EVPI" in output
    invoke("solve", bakery, "--start", "r.json", "--json", "r.json")
    assert "55 in scenario fair" in invoke("evaluate", bakery, "--plan", "r.json", "--json", "e")
    assert load("e")["scenario_costs"] == pytest.approx({"quiet": 10, "usual": 10, "fair": 55})


def test_estimate_repeats_with_its_seed(invoke, bakery):
    arguments = ["--sample", 30, "--replications", 3, "--evaluation-sample", 200, "--seed", 1]
    assert "95%" in invoke("estimate", bakery, *arguments, "--ranks", 1, "--json", "e.json")
    expected = pbnb.estimate(
        pbnb.read(bakery), sample=30, replications=3, evaluation_sample=200, seed=1
    )
    assert load("e.json")["first_stage"] == expected.first_stage


def test_convert_writes_a_sample_that_solves_alike(invoke, bakery):
    invoke("convert", bakery, "--sample", 7, "--seed", 2, "--to", "seven", "--extensive", "e.mps")
    direct = pbnb.solve(pbnb.read(bakery), sample=7, seed=2)
    assert pbnb.solve(pbnb.read("seven")).objective == pytest.approx(direct.objective)
    whole = read_model("e.mps")
    whole.run()
    assert whole.getObjectiveValue() == pytest.approx(direct.objective)


def test_info_describes_a_problem(invoke, bakery):
    assert "bakery" in invoke("info", bakery)
    bakery.with_suffix(".sto").write_text("STOCH\nINDEP NORMAL\n rhs demand 5 day 1\nENDATA\n")
    assert "A sample of 100 is described" in invoke("info", bakery)


def test_a_terminal_gets_a_live_table(bakery):
    reader, terminal = pty.openpty()
    command = ["pbnb", "solve", bakery, "--method", "tree"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment, timeout=60)
    shown = os.read(reader, 1 << 16).decode()
    os.close(reader)
    os.close(terminal)
    assert "\x1b[" in shown
    assert "incumbent" in shown


def test_a_long_search_writes_a_short_log(capsys):
    with progress.display(shown=True) as show:
        for second in range(3601):
            show(pbnb.Progress(second, 10.0, 9.0, 0.1, second, 1, 5, 0.5))
    lines = capsys.readouterr().err.splitlines()
    assert 60 < len(lines) < 120
    assert lines[-1].split() == ["3600.0", "9", "10", "10.00%", "3600", "1", "5", "50%"]


def test_a_long_plan_is_cut_short_and_its_names_stay_text():
    plan = {"\x1b[2J": 1.0, **{f"x{index}": float(index) for index in range(30)}}
    text = summary.of_result(pbnb.Result("optimal", "gap", 1, 1, 0, plan, "tree", 1, 1, 0))
    assert "30 nonzero of 31 columns" in text
    assert "and 10 more" in text
    assert "\x1b" not in text


def test_a_broken_plug_in_spoils_only_itself(run, tmp_path):
    (tmp_path / "bad-1.dist-info").mkdir()
    (tmp_path / "bad-1.dist-info/METADATA").write_text("Name: bad\nVersion: 1\n")
    (tmp_path / "bad-1.dist-info/entry_points.txt").write_text("[pbnb.models]\nbad = absent:x\n")
    environment = {"PYTHONPATH": str(tmp_path)}
    assert "airlift" in run(sys.executable, "-m", "pbnb", "--help", env=environment).stdout
    done = run("pbnb", "bad", "solve", "--days", "3", env=environment)
    assert done.returncode == 1
    assert "the model 'bad' cannot be loaded" in done.stderr


def test_every_command_that_reads_files_can_maximise(invoke, tmp_path):
    (tmp_path / "sell.cor").write_text(
        "NAME\nROWS\n N gain\n L have\n L want\nCOLUMNS\n x gain -1 have -1\n y gain 3 have 1\n"
        " y want 1\nBOUNDS\n UP B x 9\nENDATA\n"
    )
    (tmp_path / "sell.tim").write_text("TIME\nPERIODS\n x gain A\n y have B\nENDATA\n")
    (tmp_path / "sell.sto").write_text("STOCH\nINDEP\n RHS want 2 .5\n RHS want 6 .5\nENDATA\n")
    common = ("sell", "--maximise", "--ranks", 1)
    invoke("solve", *common, "--json", "best.json")
    invoke("evaluate", *common, "--plan", "best.json", "--json", "priced.json")
    for name in ("best.json", "priced.json"):
        assert json.loads((tmp_path / name).read_text())["objective"] == pytest.approx(6)
    design = ("--replications", 2, "--sample", 30, "--evaluation-sample", 30)
    invoke("estimate", *common, *design, "--json", "estimate.json")
    assert json.loads((tmp_path / "estimate.json").read_text())["first_stage"] == {"x": 6}
    assert "maximise over" in invoke("info", "sell", "--maximise")
    invoke("convert", "sell", "--maximise", "--to", "declared")
    assert "maximise over" in invoke("info", "declared")
    assert pbnb.solve(pbnb.read("sell")).objective == pytest.approx(-9)
