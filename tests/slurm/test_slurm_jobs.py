"""The batch scripts and `pbnb submit`, under stand-ins for Slurm's commands."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from bench.__main__ import main as benchmarks
from bench.generators import generate
from bench.peers import extensive
from pbnb import InputError, SolverError
from pbnb.cli.main import commands
from pbnb.cli.submit import Request, fill

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
AWKWARD = "a b 'c' \"d\" $(touch ran) `touch ran`; é\n#SBATCH --nodes=9"


class Slurm:
    def __init__(self, state):
        self.state = state

    def job(self, number=1):
        return json.loads((self.state / str(number) / "record.json").read_text())

    def steps(self, number=1):
        lines = (self.state / str(number) / "steps").read_text().splitlines()
        return [json.loads(line) for line in lines]

    def jobs(self):
        return len(list(self.state.iterdir()))


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    (tmp_path / "state").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STAND_IN_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("PATH", str(HERE / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    return Slurm(tmp_path / "state")


def submit(*words):
    return CliRunner().invoke(commands, ["submit", *map(str, words)], catch_exceptions=False)


def problem(family, scenarios, stem):
    generate(family, scenarios, 0).write_smps(stem)
    return [f"{stem}.{ending}" for ending in ("cor", "tim", "sto")]


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_shellcheck_passes_the_scripts_as_shipped_and_as_filled_in(tmp_path):
    scripts = sorted((ROOT / "slurm").glob("*.sbatch"))
    assert [script.stem for script in scripts] == ["preemptible", "scaling", "solve"]
    for script in scripts:
        request = Request(2, 4, "10", "physics", "long", "pmix")
        (tmp_path / script.name).write_text(fill(script.stem, request, ["solve", "a b's"]))
    subprocess.run(["shellcheck", *scripts, *tmp_path.iterdir()], check=True)


def test_a_job_solves_on_its_ranks_and_awkward_paths_stay_text(slurm):
    Path(AWKWARD).mkdir()
    files = problem("servers", 2, f"{AWKWARD}/p")
    request = "--nodes 2 --ranks-per-node 1 --time 1-12 --account physics --partition long"
    more = ["--mpi", "pmix", "--sbatch=--mem=4G", "--sbatch=--cpus-per-task=2"]
    shown = submit(*request.split(), *more, "solve", *files, "--json", f"{AWKWARD}/out.json")
    assert (slurm.state / "1" / "script").read_text() == shown.stdout
    assert "Submitted job 1." in shown.stderr
    asked = {"nodes": 2, "time": "1-12", "account": "physics", "partition": "long", "mem": "4G"}
    assert asked.items() <= slurm.job()["options"].items()
    (step,) = slurm.steps()
    assert (step["mpi"], step["kill_on_bad_exit"], step["cpus_per_task"]) == ("pmix", "1", "2")
    result = json.loads(Path(AWKWARD, "out.json").read_text())
    assert result["ranks"] == 2
    assert result["objective"] == pytest.approx(extensive.solve(files, 1e-6)["objective"], 1e-4)
    assert not Path("ran").exists()


def test_a_job_pre_empted_twice_reaches_the_optimum(slurm, monkeypatch):
    files = problem("network", 12, "p")
    monkeypatch.setenv("STAND_IN_EVENTS", "warning preemption")
    monkeypatch.setenv("STAND_IN_TRIGGER", "pbnb-1.h5")
    options = ["--method", "tree", "--checkpoint-every", "0.05", "--gap", "1e-6"]
    submit("--preemptible", "--ranks-per-node", 2, "solve", *files, *options)
    log = Path("pbnb-1.out").read_text()
    attempts = [(each["event"], each["status"]) for each in slurm.job()["attempts"]]
    assert attempts == [("warning", 0), ("preemption", 0), (None, 0)], log
    assert "after 0 restarts" in log and "after 2 restarts" in log
    result = json.loads(Path("pbnb-1.json").read_text())
    assert (result["status"], result["ranks"]) == ("optimal", 2)
    known = extensive.solve_interior(files, 1e-8)["objective"]
    assert result["objective"] == pytest.approx(known, rel=2e-6)


#: Takes pbnb's place where only the script's decisions are under test.
SOLVER = """#!/bin/sh
for word; do case $word in --json=*) result=${word#*=};; esac; done
trap 'echo "{\\"stop_reason\\": \\"interrupted\\"}" >"$result"; exit "$STOPPED"' USR1 TERM
attempt=$(cat attempts 2>/dev/null | wc -l)
echo >>attempts
[ "$attempt" -lt "$WAITS" ] && while :; do sleep 0.02; done
echo '{"stop_reason": "gap"}' >"$result"
exit "$ENDED"
"""


@pytest.mark.parametrize(
    ("script", "events", "stopped", "ended", "statuses"),
    [
        ("preemptible", "", 0, 0, [0]),
        ("preemptible", "", 0, 1, [1]),  # A crash is not requeued,
        ("preemptible", "", 0, 143, [143]),  # even if srun then ended the other ranks,
        ("preemptible", "warning", 2, 0, [2]),  # nor bad input,
        ("preemptible", "cancel", 0, 0, [0]),  # nor a cancelled job.
        ("preemptible", "warning", 138, 0, [0, 0]),  # Ranks killed as they start are.
        ("preemptible", "preemption", 143, 0, [0, 0]),
        ("preemptible", "warning warning warning", 0, 0, [0, 0, 1]),  # Restarts are limited.
        ("solve", "warning", 0, 0, [0]),
    ],
)
def test_what_is_requeued(slurm, monkeypatch, script, events, stopped, ended, statuses):
    Path("solver").write_text(SOLVER)
    Path("solver").chmod(0o700)
    settings = {"PBNB_PYTHON": "./solver", "PBNB_MAX_RESTARTS": 2, "WAITS": len(events.split())}
    settings |= {"STAND_IN_EVENTS": events, "STAND_IN_TRIGGER": "attempts"}
    for name, value in {**settings, "STOPPED": stopped, "ENDED": ended}.items():
        monkeypatch.setenv(name, str(value))
    path = ROOT / "slurm" / f"{script}.sbatch"
    subprocess.run(["sbatch", "--ntasks-per-node=1", path, "solve", "--json=my r"], check=True)
    assert [each["status"] for each in slurm.job()["attempts"]] == statuses
    assert Path("my r").exists()


def run_script(monkeypatch, script, solver, *words, **settings):
    Path("solver").write_text(solver)
    Path("solver").chmod(0o700)
    for name, value in {
        "PBNB_PYTHON": "./solver",
        "STAND_IN_TRIGGER": "attempts",
        **settings,
    }.items():
        monkeypatch.setenv(name, str(value))
    path = ROOT / "slurm" / f"{script}.sbatch"
    subprocess.run(["sbatch", "--ntasks-per-node=1", path, "solve", *words], check=True)
    return Path("pbnb-1.out").read_text()


#: Its first attempt never ends, whatever it is told.
STUBBORN = """#!/bin/sh
trap '' USR1
echo "run with $*"
[ -e attempts ] && echo '{"stop_reason": "gap"}' >pbnb-1.json && exit 0
echo >attempts
while :; do sleep 0.02; done
"""


@pytest.mark.parametrize(
    ("words", "again"), [(["--checkpoint", "a b"], "--checkpoint a b --resume"), (["p"], "p")]
)
def test_a_requeued_solve_keeps_its_log_and_its_checkpoint(slurm, monkeypatch, words, again):
    log = run_script(monkeypatch, "solve", STUBBORN, *words, STAND_IN_EVENTS="node-fails")
    runs = [line for line in log.splitlines() if line.startswith("run with")]
    assert runs == [f"run with -m pbnb solve {each}" for each in (" ".join(words), again)]
    assert ("starts afresh" in log) == ("--resume" not in again)


def test_a_job_whose_saving_outlasts_the_warning_is_requeued_in_time(slurm, monkeypatch):
    settings = {"STAND_IN_EVENTS": "warning", "STAND_IN_WARNING": 30, "PBNB_REQUEUE_MARGIN": 29}
    log = run_script(monkeypatch, "preemptible", STUBBORN, **settings)
    assert [each["event"] for each in slurm.job()["attempts"]] == ["warning", None]
    assert "Saving outlasts the warning" in log


PMI2 = {"PMI_FD": "12", "PMI_JOBID": "7.0", "PMI_RANK": "0"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_SERVER_URI2": "absent"}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(("tasks", "pmi"), [(4, {}), (4, PMI2), (4, PMIX), (1, PMI2), (1, PMIX)])
def test_a_solve_in_the_shell_of_srun_has_the_ranks_asked_for(run, bakery, tasks, pmi, ranks):
    shell = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0", **pmi}
    shell |= {"SLURM_PTY_PORT": "40000", "SLURM_TASK_PID": "1", "SLURM_NODELIST": "localhost"}
    sizes = ["SLURM_NTASKS", "SLURM_STEP_NUM_TASKS", *(["PMI_SIZE"] if pmi is PMI2 else [])]
    shell |= dict.fromkeys(sizes, str(tasks))
    done = run("pbnb", "solve", bakery, "--ranks", ranks, env=shell, timeout=60)
    assert done.returncode == 0, done.stderr
    assert f"on {ranks} rank" in done.stdout


def test_the_users_sbatch_variables_do_not_replace_the_warning(slurm, monkeypatch):
    monkeypatch.setenv("SBATCH_SIGNAL", "USR2@10")
    monkeypatch.setenv("STAND_IN_HOLD", "1")
    submit("--preemptible", "solve", "p")
    assert slurm.job()["options"]["signal"] == "B:USR1@120"


def test_local_ranks_inside_a_job_do_not_go_through_srun(slurm, run, bakery):
    job = dict.fromkeys(["SLURM_JOB_ID", "SLURM_JOBID", "SLURM_JOB_NUM_NODES", "SLURM_NNODES"], "1")
    job |= dict.fromkeys(["SLURM_JOB_NODELIST", "SLURM_NODELIST"], "localhost")
    job |= {"SLURM_TASKS_PER_NODE": "1", "SLURM_NTASKS": "1", "HYDRA_BOOTSTRAP": "slurm"}
    done = run("pbnb", "solve", bakery, "--ranks", 2, env=job, timeout=60)
    assert done.returncode == 0, done.stderr
    assert "on 2 ranks" in done.stdout


def test_a_sweep_is_submitted_once_and_collected_by_the_same_command(slurm):
    words = ["scaling", "servers-2", "--slurm", "--repeats", "1", "--ranks-per-node", "1"]
    words += ["--results", "my results"]
    for _ in range(2):
        waiting = CliRunner().invoke(benchmarks, words, env={"STAND_IN_HOLD": "1"})
        assert "Waiting for job 2" in waiting.output
    assert [slurm.job(number)["options"]["nodes"] for number in (1, 2)] == [1, 2]
    assert slurm.jobs() == 2
    for script in Path("my results").glob("runs/*/*.job/job.sbatch"):
        subprocess.run(["sbatch", script], check=True)
    collected = CliRunner().invoke(benchmarks, words)
    assert (collected.exit_code, slurm.jobs()) == (0, 4), collected.output
    (table,) = Path("my results").glob("scaling/*.csv")
    one, two = csv.DictReader(table.read_text().splitlines())
    assert (one["run"], one["ranks"], two["ranks"]) == ("Slurm", "1", "2")
    assert float(two["speed-up"]) == pytest.approx(float(one["seconds"]) / float(two["seconds"]))
    assert int(two["messages"]) > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--account", "a\n#SBATCH --exclusive", "solve", "p"], "one word"),
        (["--partition", "a b", "solve", "p"], "one word"),
        (["--sbatch", "mem=4G", "solve", "p"], "such as --mem=64G"),
        (["--time", "2h", "solve", "p"], "hours:minutes:seconds"),
        (["--time", "3:59", "solve", "p"], "no time to work"),
        (["--time", "0-0:10", "--warning", "600", "solve", "p"], "no time to work"),
        (["solve", "p", "--gap", "-1"], "--gap must"),
        (["airlift", "solve", "--resume"], "--resume needs --checkpoint"),
        (["solve", ":"], "srun would take"),
        (["--preemptible", "doctor"], "needs checkpoints"),
        (["airlift"], "lacks a subcommand"),
        (["info", "p"], "needs no job"),
    ],
)
def test_a_bad_request_is_refused_before_it_queues(slurm, words, cause):
    with pytest.raises(InputError, match=cause):
        submit(*words)
    assert slurm.jobs() == 0


@pytest.mark.parametrize("words", [["slove", "p"], ["solve", "p", "--gpa", "1"]])
def test_a_slip_in_the_command_is_found_before_it_queues(slurm, words):
    assert (submit(*words).exit_code, slurm.jobs()) == (2, 0)


def test_a_dry_run_submits_nothing_and_a_refusal_is_passed_on(slurm, monkeypatch):
    shown = submit("--dry-run", "--preemptible", "--warning", 300, "solve", "p", "--resume").stdout
    assert "#SBATCH --signal=B:USR1@300\n" in shown
    assert shown.count("#SBATCH --nodes") == 1
    with pytest.raises(SolverError, match="invalid partition"):
        submit("--partition", "closed", "solve", "p")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SolverError, match="sbatch was not found"):
        submit("solve", "p")
    assert slurm.jobs() == 0
