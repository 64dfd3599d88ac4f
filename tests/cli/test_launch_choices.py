"""What is decided before any rank starts."""

import functools
import gzip
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

import pbnb
from pbnb.cli.doctor import Rank, diagnose
from pbnb.launch import environment, machine
from pbnb.launch.failure import Failure
from pbnb.launch.signals import interruptible
from pbnb.launch.sizing import useful_ranks

BATCH_SHELL = {"SLURM_PROCID": "0", "SLURM_NTASKS": "8", "SLURM_NODELIST": "n[1-2]"}
PTY_SHELL = {
    **BATCH_SHELL,
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_PTY_PORT": "9",
    "SLURM_TASK_PID": "1",
}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        (BATCH_SHELL, None),
        ({**BATCH_SHELL, "SLURM_STEP_NUM_TASKS": "1"}, None),
        ({"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "8"}, (3, 8)),
        ({**BATCH_SHELL, "SLURM_STEP_NUM_TASKS": "2", "PMI_RANK": "5", "PMI_SIZE": "8"}, (5, 8)),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2", "PMIX_RANK": "1"}, (1, 2)),
        ({"PMIX_RANK": "4"}, (4, None)),
        (PTY_SHELL, None),
        ({**PTY_SHELL, "SLURM_TASK_PID": str(os.getpid())}, (0, 4)),
        ({**PTY_SHELL, "PMI_RANK": "0", "PMI_SIZE": "4"}, None),
        ({**PTY_SHELL, "PMI_RANK": "0", "PMI_SIZE": "4", "MPI_LOCALRANKID": "0"}, (0, 4)),
        ({**PTY_SHELL, "PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}, None),
        ({**PTY_SHELL, "PMIX_RANK": "0", "PMIX_NAMESPACE": "prterun-1@1"}, (0, None)),
    ],
)
def test_the_launcher_is_recognised(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    found = environment.launcher()
    assert (found and found[1:]) == expected


def test_local_ranks_stay_local_and_keep_the_users_settings(monkeypatch):
    monkeypatch.setattr(os, "environ", {**BATCH_SHELL, "OMP_NUM_THREADS": "4"})
    local = environment.local_environment()
    assert "SLURM_NODELIST" not in local
    assert local["OMP_NUM_THREADS"] == "4"


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """The root folder of a machine with 16 cores of two threads, with more files as asked."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(32)), raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "environ", {"PATH": str(tmp_path / "bin")})

    def with_files(files):
        siblings = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
        threads = {siblings.format(cpu): f"{cpu % 16},{cpu % 16 + 16}" for cpu in range(32)}
        for name, text in (threads | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o700)
        return tmp_path

    return with_files


OWN, GROUPS = "proc/self/cgroup", "sys/fs/cgroup"
VERSION_1 = {OWN: "4:cpu,cpuacct:/docker/a\n", f"{GROUPS}/cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("files", "ranks"),
    [
        ({}, 16),
        ({f"{GROUPS}/cpu.max": "250000 100000"}, 3),
        ({OWN: "0::/user/me\n", f"{GROUPS}/user/me/cpu.max": "max 100000"}, 16),
        ({OWN: "0::/user/me\n", f"{GROUPS}/user/cpu.max": "600000 100000"}, 6),
        ({**VERSION_1, f"{GROUPS}/cpu/cpu.cfs_quota_us": "200000"}, 2),
        ({**VERSION_1, f"{GROUPS}/cpu/cpu.cfs_quota_us": "-1"}, 16),
        ({"bin/sbatch": ""}, 4),
    ],
)
def test_the_default_keeps_to_cores_quotas_and_manners(files, ranks, computer):
    assert machine.default_ranks(computer(files)) == ranks


def test_a_job_takes_all_of_its_own_cores(computer):
    root = computer({"bin/sbatch": ""})
    os.environ["SLURM_JOB_ID"] = "7"
    assert machine.default_ranks(root) == 4
    os.environ["SLURMD_NODENAME"] = "node"
    assert machine.default_ranks(root) == 16


@pytest.mark.parametrize(("content", "cause"), [(None, "is not compiled"), (b"", "does not load")])
def test_a_missing_or_broken_compiled_method_is_named(content, cause, run, bakery, tmp_path):
    copy = tmp_path / "site" / "pbnb"
    shutil.copytree(Path(pbnb.__file__).parent, copy, ignore=shutil.ignore_patterns("*.so"))
    if content is not None:
        (copy / "lp/simplex/_native.so").write_bytes(content)
    call = functools.partial(run, sys.executable, "-m", "pbnb", cwd=copy.parent)
    solved = call("solve", bakery, "--method", "tree", "--ranks", 1)
    assert (solved.returncode, solved.stderr.count(cause)) == (0, 1), solved.stderr
    checked = call("doctor", "--ranks", 1)
    assert cause in checked.stdout
    assert checked.returncode == (content is not None)


def test_mpi_is_not_asked_for_concurrent_threads(run):
    code = "from pbnb.transport.mpi import MPI; print(MPI.Query_thread() < MPI.THREAD_MULTIPLE)"
    assert run(sys.executable, "-c", code, ranks=1).stdout.strip() == "True"


def test_a_tiny_stoch_file_can_call_for_every_core(bakery):
    assert useful_ranks([bakery], None, 8) == 1
    assert useful_ranks([bakery], 100_000, 8) == 8
    outcomes = "".join(f" rhs row{row} {value} 0.1\n" for row in range(5) for value in range(10))
    bakery.with_suffix(".sto").unlink()
    stoch = f"STOCH\nINDEP DISCRETE\n{outcomes}ENDATA\n"
    bakery.with_suffix(".sto.gz").write_bytes(gzip.compress(stoch.encode()))
    listing = bakery.with_name("list.smps")
    listing.write_text("bakery.cor\nbakery.tim\nbakery.sto.gz\n")
    for path in (bakery, bakery.parent, listing):
        assert useful_ranks([path], None, 8) == 8


@pytest.mark.parametrize("content", [b"", b"\x1f\x8b damaged", b"\0" * 100, b"INDEP\n"])
def test_sizing_leaves_bad_files_to_the_reader(tmp_path, content):
    (tmp_path / "a.sto").write_bytes(content)
    assert useful_ranks([tmp_path / "a"], None, 8) == 1
    assert useful_ranks([tmp_path / "absent/a"], None, 8) == 1


def test_a_second_ctrl_c_stops_at_once_but_an_echo_does_not(monkeypatch):
    now, heard = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    before = signal.getsignal(signal.SIGINT)
    with interruptible() as interrupts:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        interrupts.notify(lambda: heard.append("stop"))
        assert heard == ["stop"]
        with interruptible() as inner:
            inner.notify(lambda: heard.append("inner"))
        assert heard == ["stop", "inner"]
        now[0] = 1.0
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


def test_an_exception_that_cannot_be_unpickled_still_reaches_the_user():
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    assert "Awkward: 1 and 2" in str(Failure.of(Awkward(1, 2)).revived())


def test_the_doctor_names_the_usual_faults():
    first = Rank("a", frozenset({0}), {"OMP_NUM_THREADS": "1"}, {"pbnb": "1"}, "MPICH")
    assert diagnose([first, first._replace(cores=frozenset({1}))]) == ([], [])
    assert "2 ranks on a share 1 of its cores" in diagnose([first, first])[1][0]
    other = first._replace(host="b", threads={"OMP_NUM_THREADS": "8"}, versions={"pbnb": "2"})
    faults, notes = diagnose([first, other])
    assert "different versions" in faults[0]
    assert "OMP_NUM_THREADS=8" in notes[0]
