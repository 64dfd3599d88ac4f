"""What a process can learn of its launcher and its machine without starting MPI."""

from __future__ import annotations

import math
import os
import sys
from pathlib import Path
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
    for name, rank_variable, size_variable in _LAUNCHERS:
        rank = os.environ.get(rank_variable, "")
        size = os.environ.get(size_variable, "") if size_variable else None
        if not rank.isdecimal() or (size is not None and not size.isdecimal()):
            continue
        if name == "srun" and size == "1":
            return None  # An interactive shell, or one task that may start ranks of its own.
        return Launcher(name, int(rank), int(size) if size else None)
    return None


def cores() -> int:
    """Return how many cores this process may use, within its container's quota."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return count


def find_mpiexec() -> str | None:
    """Return the mpiexec of the library that mpi4py loads: the environment's own comes first."""
    import shutil

    beside = shutil.which("mpiexec", path=os.path.dirname(sys.executable))
    return beside or shutil.which("mpiexec") or shutil.which("mpirun")


def local_environment() -> dict[str, str]:
    """Return the environment for ranks on this machine. The user's own settings win."""
    kept = {name: value for name, value in os.environ.items() if name not in _BATCH_VARIABLES}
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
