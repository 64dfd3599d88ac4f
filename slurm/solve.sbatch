#!/bin/bash
#SBATCH --job-name=pbnb
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
#SBATCH --output=pbnb-%j.out
#SBATCH --open-mode=append
#SBATCH --signal=USR1@120

# One solve. The arguments are pbnb's:
#   sbatch --nodes=2 solve.sbatch solve CORE TIME STOCH --json result.json
# Without "B:" the warning signal goes straight to the ranks, which stop with their best result.

set -u
python=${PBNB_PYTHON:-python3}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# srun may not inherit the job's --cpus-per-task.
[[ ${SLURM_CPUS_PER_TASK:-} ]] && export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

# Slurm requeues a job whose node fails. It must then go on from its checkpoint, not replace it.
if ((${SLURM_RESTART_COUNT:-0})); then
    again="starts afresh, as it has no --checkpoint"
    for word in "$@"; do
        case $word in --checkpoint | --checkpoint=*) again=resumes ;; esac
    done
    [[ $again == resumes ]] && set -- "$@" --resume
    echo "Job $SLURM_JOB_ID was requeued, and $again." >&2
fi

# Without --kill-on-bad-exit, a dead rank would leave the others waiting until the time limit.
srun --kill-on-bad-exit=1 --cpu-bind=cores "$python" -m pbnb "$@"
