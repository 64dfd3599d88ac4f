"""Commands and scripts on real ranks: each answer, and each complaint, comes once."""

import functools
import json
import sys
from pathlib import Path

import pytest

import pbnb
from pbnb.launch.machine import cores

SCRIPT = """
import sys
import pbnb

def scenario(k):
    if k == 3 and "builder" in sys.argv:
        return {}["forecast"]
    return pbnb.Scenario(row_lower=[k])

def callback(progress):
    if "callback" in sys.argv:
        return {}["forecast"]

first = dict(cost=[1], integer=[True], column_upper=[20])
second = dict(cost=[3], technology=[[1]], recourse=[[1]], row_lower=[0])
problem = pbnb.Problem.from_arrays(first, second, scenario, count=10)
options = {"gapp": 1} if "option" in sys.argv else {}
result = pbnb.solve(problem, ranks=2, method="tree", callback=callback, **options)
if pbnb.is_root():
    print(round(result.objective, 6), result.ranks)
"""

PLUG_IN = """
import click
import pbnb.cli
from pbnb.cli.main import commands, main

@click.command()
@click.option("--failing")
@pbnb.cli.solver_command(gap=0.25)
def model(run, failing, seed):
    if failing == "all" or (failing == "others" and not pbnb.is_root()):
        raise ZeroDivisionError("no" + " aircraft")
    run.echo(f"{run.options.gap} {seed}")

commands.get_command = lambda context, name: model
main()
"""


def saved(folder, text):
    (folder / "script.py").write_text(text)
    return folder / "script.py"


def test_the_pytest_mpi_suite(run):
    suite = Path(__file__).with_name("suite_on_ranks.py")
    options = ["--with-mpi", "-sq", "-p", "no:cacheprovider", "-p", "no:hypothesispytest"]
    done = run(sys.executable, "-m", "pytest", *options, suite, ranks=3)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == 3
    assert "skipped" not in done.stdout


SENDER = """
import pathlib, sys, time
from pbnb.launch import membership

world, receipt = membership.join(), pathlib.Path(sys.argv[1])
if world.rank == 0:
    world.send(1, bytes(30_000_000))
    until = time.monotonic() + 20
    while not receipt.exists() and time.monotonic() < until:
        sum(range(1000))
    print(receipt.exists())
else:
    while world.receive() is None:
        time.sleep(1e-4)
    receipt.touch()
world.drain()
"""


def test_a_large_message_arrives_while_its_sender_computes(run, tmp_path):
    # Within one host, a receiver could otherwise copy the message without the sender's help.
    no_copying = {
        "MPIR_CVAR_CH4_CMA_ENABLE": "0",
        "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    }
    script = saved(tmp_path, SENDER)
    done = run(sys.executable, script, tmp_path / "receipt", ranks=2, env=no_copying)
    assert done.stdout.split() == ["True"], done.stderr


@pytest.mark.parametrize("launched", [False, True], ids=["--ranks", "mpiexec"])
class TestEitherLaunch:
    @pytest.fixture
    def on_two(self, run, launched):
        if launched:
            return lambda *arguments: run(*arguments, ranks=2)
        return lambda *arguments: run(*arguments, "--ranks", 2)

    def test_a_solve_speaks_once(self, on_two, bakery, tmp_path):
        done = on_two("pbnb", "solve", bakery, "--method", "tree", "--json", tmp_path / "r.json")
        assert done.returncode == 0, done.stderr
        assert (done.stdout.count("Objective"), done.stderr.count("incumbent")) == (1, 1)
        result = json.loads((tmp_path / "r.json").read_text())
        assert (result["objective"], result["ranks"]) == (pytest.approx(19), 2)

    def test_a_malformed_file_is_named_once(self, on_two, bakery):
        stoch = bakery.with_suffix(".sto")
        stoch.write_text(stoch.read_text().replace("demand 14", "demand many"))
        done = on_two("pbnb", "solve", bakery)
        assert done.returncode == 2
        assert done.stderr.count("bakery.sto, line 8") == 1
        assert "Traceback" not in done.stderr

    @pytest.mark.parametrize("failing", ["others", "all"])
    def test_an_exception_ends_the_job_with_one_traceback(self, on_two, tmp_path, failing):
        done = on_two(sys.executable, saved(tmp_path, PLUG_IN), "model", "--failing", failing)
        assert done.returncode == 1
        assert done.stderr.count("ZeroDivisionError: no aircraft") == 1
        assert done.stderr.count("Traceback (most") == 1
        assert ", in model\n" in done.stderr

    def test_the_doctor_passes_a_sound_launch(self, on_two):
        done = on_two("pbnb", "doctor")
        assert done.returncode == 0, done.stdout + done.stderr
        assert done.stdout.count("size 2") == 1

    def test_one_script_runs_both_ways(self, run, launched, tmp_path):
        done = run(sys.executable, saved(tmp_path, SCRIPT), ranks=2 if launched else None)
        assert (done.returncode, done.stdout, done.stderr) == (0, "7.8 2\n", "")

    @pytest.mark.parametrize("place", ["builder", "callback"])
    def test_a_scripts_own_exception_is_shown_once(self, run, launched, tmp_path, place):
        done = run(sys.executable, saved(tmp_path, SCRIPT), place, ranks=2 if launched else None)
        assert done.returncode == 1
        assert done.stderr.count("KeyError: 'forecast'") == 1
        assert f"in {'scenario' if place == 'builder' else place}\n" in done.stderr


def test_a_mistyped_option_under_mpiexec_is_refused_once(run, tmp_path):
    for command in (
        ["pbnb", "solve", "x", "--gapp", 1],
        [sys.executable, saved(tmp_path, SCRIPT), "option"],
    ):
        done = run(*command, ranks=2)
        assert (done.returncode, done.stderr.count("gapp")) == (2, 1)


def test_a_plug_in_sets_defaults_and_shares_an_option(run, tmp_path):
    done = run(sys.executable, saved(tmp_path, PLUG_IN), "model", "--seed", 4, "--ranks", 1)
    assert done.stdout == "0.25 4\n"


def test_the_caller_sees_progress_and_warnings_and_may_stop(bakery):
    def deferred():
        import warnings

        warnings.warn("a word of caution", stacklevel=1)
        return pbnb.read(bakery)

    seen = []
    with pytest.warns(UserWarning, match="a word of caution"):
        result = pbnb.solve(
            pbnb.Problem._deferred(deferred),
            ranks=2,
            method="tree",
            callback=lambda progress: seen.append(progress) or True,
        )
    assert isinstance(seen[0], pbnb.Progress)
    assert result.stop_reason in ("callback", "gap")


def test_a_problem_that_cannot_travel_is_refused(bakery):
    with open(f"{bakery}.cor", "a") as file, pytest.raises(pbnb.InputError, match="cannot be sent"):
        pbnb.solve(pbnb.Problem._deferred(lambda: file), ranks=2)


def test_a_problem_with_a_cached_local_function_is_refused():
    cached = functools.cache(lambda: None)
    with pytest.raises(pbnb.InputError, match="cannot be sent"):
        pbnb.solve(pbnb.Problem._deferred(cached), ranks=2)


def test_tasks_that_cannot_find_each_other_say_so(run, bakery):
    task = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    done = run("pbnb", "solve", bakery, env=task)
    assert (done.returncode, done.stdout) == (2, "")
    assert "srun started 4 tasks, but MPI sees each as a world of one" in done.stderr


class TestWithoutMpi:
    @pytest.fixture
    def no_library(self, tmp_path):
        return {"MPI4PY_LIBMPI": str(tmp_path / "absent.so")}

    def test_asking_for_ranks_says_what_to_install(self, run, bakery, no_library):
        done = run("pbnb", "solve", bakery, "--ranks", 2, env=no_library)
        assert (done.returncode, done.stderr.count("pip install")) == (2, 1)

    def test_without_mpiexec_too(self, bakery, monkeypatch, tmp_path):
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
        with pytest.raises(pbnb.InputError, match="pip install"):
            pbnb.solve(pbnb.read(bakery), ranks=2)

    @pytest.mark.skipif(cores() == 1, reason="the default is one rank anyway")
    def test_the_default_falls_back_to_one_rank(self, run, tmp_path, no_library):
        done = run(sys.executable, saved(tmp_path, PLUG_IN), "model", env=no_library)
        assert (done.returncode, done.stdout) == (0, "0.25 0\n")
        assert "warning: using one rank" in done.stderr
