"""What every test may use: the corpus of SMPS problems, and commands that cannot hang."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

# Commands come from the environment that runs the tests, activated or not.
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Open MPI 4 and 5 refuse root, and more ranks than cores, without leave.
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")


def pytest_exception_interact(node, report):
    """A test that fails on one rank would leave the others waiting for it."""
    if node.get_closest_marker("mpi"):
        from pbnb.transport import mpi

        os.write(2, f"{node.nodeid} failed:\n{report.longreprtext}\n".encode())
        time.sleep(0.5)
        mpi.abort(1)


@pytest.fixture(scope="session")
def corpus():
    """The folder that PBNB_CORPUS names."""
    folder = os.environ.get("PBNB_CORPUS")
    if not folder:
        pytest.skip("PBNB_CORPUS does not name a folder of SMPS problems")
    assert Path(folder).is_dir(), f"PBNB_CORPUS names {folder}, which is no folder"
    return Path(folder).resolve()


def _run(*arguments, ranks=None, timeout=120, env=None, cwd=None):
    command = [str(argument) for argument in arguments]
    if ranks is not None:
        command = ["mpiexec", "-n", str(ranks), *command]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env={**os.environ, **(env or {})},
    ) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired as expiry:
            process.kill()
            said = (expiry.stderr or b"").decode(errors="replace")
            pytest.fail(f"{command} was still running after {timeout} s\n{said}", pytrace=False)
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


@pytest.fixture(scope="session")
def run():
    """`run("pbnb", "solve", path, ranks=None, timeout=120, env=None, cwd=None)`.

    Returns the CompletedProcess, with text output. With `ranks`, the command runs under mpiexec.
    """
    return _run


BAKERY = {
    "cor": """NAME bakery
ROWS
 N cost
 L oven
 G demand
COLUMNS
    m1 'MARKER' 'INTORG'
    bake cost 2 oven 1
    bake demand 1
    m2 'MARKER' 'INTEND'
    buy cost 5 demand 1
RHS
    rhs oven 20 demand 3
BOUNDS
 UP bnd bake 20
ENDATA
""",
    "tim": """TIME bakery
PERIODS
    bake oven night
    buy demand day
ENDATA
""",
    "sto": """STOCH bakery
SCENARIOS DISCRETE
 SC quiet ROOT 0.5 day
    rhs demand 3
 SC usual ROOT 0.3 day
    rhs demand 5
 SC fair ROOT 0.2 day
    rhs demand 14
ENDATA
""",
}


@pytest.fixture
def bakery(tmp_path):
    """The stem of a problem whose optimum is to bake 5, for 2 * 5 + 0.2 * 5 * (14 - 5) = 19."""
    for ending, text in BAKERY.items():
        (tmp_path / f"bakery.{ending}").write_text(text)
    return tmp_path / "bakery"


@pytest.fixture
def tune(monkeypatch):
    """`tune(Owner, name=value)` changes a class's or a module's parameters for one test."""

    def tune(owner, **values):
        name = "parameters" if isinstance(owner, type) else "PARAMETERS"
        monkeypatch.setattr(owner, name, replace(getattr(owner, name), **values))

    return tune
