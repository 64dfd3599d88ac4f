"""What a process can learn of its launcher without starting MPI."""

from __future__ import annotations

import os
import re
import sys
from typing import NamedTuple

from pbnb.errors import InputError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
INSTALL_MPI = (
    'Install one with `pip install "mpich>=4.2"` (the extra `mpich`), load your site\'s MPI, '
    "or use one rank."
)

# Innermost first: mpiexec inside a Slurm job inherits Slurm's variables too.
_LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a PMIx launcher", "PMIX_RANK", None),
    ("PALS", "PALS_RANKID", None),
)

# With these, mpiexec would spread a local launch over a batch job's nodes.
_BATCH_VARIABLES = (
    "HYDRA_BOOTSTRAP",
    "LSB_MCPU_HOSTS",
    "PBS_NODEFILE",
    "PE_HOSTFILE",
    "SLURM_JOBID",
    "SLURM_JOB_NODELIST",
    "SLURM_NODELIST",
    "SLURM_STEP_NUM_TASKS",
)

# With these, the new ranks would try to join the step that srun started this process in.
_STEP_VARIABLE = re.compile(r"PMI_|PMIX_(?!MCA_)|SLURM_(PMI|PTY_|STEP_?ID)")

_LOCAL_DEFAULTS = {
    # Looking for networks, devices and accelerators takes half of MPI_Init.
    "HWLOC_COMPONENTS": "-linuxio,-pci,-x86",
    "MPIR_CVAR_ENABLE_GPU": "0",
    "UCX_MEM_EVENTS": "n",
    "UCX_TLS": "self,sm",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^openib,ofi,uct,usnic",
    # Open MPI would wait two seconds on ranks that are already dead.
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    # With MPICH's 64 cells, the 65th unread message waits until its sender next calls MPI.
    "MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS": "256",
    # Open MPI 4 and 5 need permission to run as root and to oversubscribe. They would also bind two
    # jobs to the same cores.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    **dict.fromkeys(THREAD_VARIABLES, "1"),
}


class LaunchError(InputError):
    """The ranks could not be started, or could not find each other."""


class Launcher(NamedTuple):
    name: str
    rank: int
    #: None if the launcher's variables do not give it, so that only MPI can tell.
    size: int | None


def launcher() -> Launcher | None:
    """Return what started this process as one rank of a job, if anything did."""
    is_alone = _is_alone_in_step()
    for name, rank_variable, size_variable in _LAUNCHERS:
        rank = os.environ.get(rank_variable, "")
        size = os.environ.get(size_variable, "") if size_variable else None
        if not rank.isdecimal() or (size is not None and not size.isdecimal()):
            continue
        if not (is_alone and _is_from_srun(rank_variable)):
            return Launcher(name, int(rank), int(size) if size else None)
    return None


def _is_alone_in_step() -> bool:
    """Say whether srun has started no other task that runs this command.

    In the shell of `srun -n 4 --pty bash`, the step's size is 4, yet only that shell lives.
    """
    get = os.environ.get
    is_in_shell = "SLURM_PTY_PORT" in os.environ and get("SLURM_TASK_PID") != str(os.getpid())
    return get("SLURM_STEP_NUM_TASKS") == "1" or (is_in_shell and get("SLURM_PROCID") == "0")


def _is_from_srun(variable: str) -> bool:
    """Say whether a rank's variable is the step's own, and not that of an mpiexec inside it."""
    get = os.environ.get
    if variable == "PMI_RANK":
        is_hydra = "MPI_LOCALRANKID" in os.environ
        return not is_hydra and get("PMI_SIZE") == get("SLURM_STEP_NUM_TASKS")
    if variable == "PMIX_RANK":
        return get("PMIX_NAMESPACE", "slurm.pmix").startswith("slurm.pmix")
    return variable == "SLURM_PROCID"


def find_mpiexec() -> str | None:
    """Return the mpiexec of the library that mpi4py loads: the environment's own comes first."""
    import shutil

    beside = shutil.which("mpiexec", path=os.path.dirname(sys.executable))
    return beside or shutil.which("mpiexec") or shutil.which("mpirun")


def local_environment() -> dict[str, str]:
    """Return the environment for ranks on this machine. The user's own settings win."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if name not in _BATCH_VARIABLES and not _STEP_VARIABLE.match(name)
    }
    return {**_LOCAL_DEFAULTS, **kept}


def use_one_thread() -> None:
    """Keep BLAS to one thread, unless the user has chosen otherwise."""
    if any(name in os.environ for name in THREAD_VARIABLES):
        return
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # Once NumPy is loaded, BLAS has read the variables, so limit its threads directly.
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
