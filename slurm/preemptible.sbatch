#!/bin/bash
#SBATCH --job-name=pbnb
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
#SBATCH --output=pbnb-%j.out
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@120

# A solve that outlives pre-emption and the time limit: it checkpoints, requeues and resumes.
#   sbatch --nodes=2 preemptible.sbatch solve CORE TIME STOCH
# Unless the arguments name them, the checkpoint is pbnb-JOB.h5 and the result pbnb-JOB.json.

set -u
python=${PBNB_PYTHON:-python3}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# srun may not inherit the job's --cpus-per-task.
[[ ${SLURM_CPUS_PER_TASK:-} ]] && export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

# A requeued job keeps its id, and so finds its checkpoint.
restarts=${SLURM_RESTART_COUNT:-0}
checkpoint=pbnb-$SLURM_JOB_ID.h5
result=pbnb-$SLURM_JOB_ID.json
previous=
for word in "$@"; do
    case $previous in
        --checkpoint) checkpoint=$word ;;
        --json) result=$word ;;
    esac
    case $word in
        --checkpoint=*) checkpoint=${word#*=} ;;
        --json=*) result=${word#*=} ;;
    esac
    previous=$word
done

# USR1 is the warning, which srun passes on to the ranks. TERM means that Slurm is ending the job:
# it signals the ranks too, and itself requeues a pre-empted job if its PreemptMode is REQUEUE.
warned='' ending='' woken='' step='' timer='' overdue=''
trap 'warned=1 woken=1; [[ $step ]] && kill -USR1 "$step"' USR1
trap 'ending=1 woken=1' TERM
trap 'overdue=1 woken=1' ALRM

# Slurm does not requeue a job that reaches its time limit, so saving may not last until then.
set_timer() {
    local end margin=${PBNB_REQUEUE_MARGIN:-15}
    [[ $(scontrol show job "$SLURM_JOB_ID") =~ EndTime=([0-9][^[:space:]]*) ]] || return
    end=$(date -d "${BASH_REMATCH[1]}" +%s) || return
    while (($(date +%s) < end - margin)); do sleep 0.2; done
    kill -ALRM $$
}

echo "Job $SLURM_JOB_ID, after $restarts restarts." >&2
srun --kill-on-bad-exit=1 --cpu-bind=cores \
    "$python" -m pbnb "$@" --checkpoint="$checkpoint" --resume --json="$result" &
step=$!

# A shell runs traps only between commands or in `wait`, which each signal cuts short.
status=0
until [[ $overdue ]]; do
    if [[ $warned && ! $timer ]]; then
        set_timer &
        timer=$!
    fi
    woken=
    wait "$step"
    status=$?
    [[ $woken ]] || break
done
step=
[[ $timer ]] && kill "$timer" 2>/dev/null

pre_empted() {
    [[ $(scontrol show job "$SLURM_JOB_ID") =~ PreemptTime=[0-9] ]]
}

unfinished() {
    if ((status == 0)); then
        grep -Eq '"stop_reason": *"interrupted"' -- "$result"
    else
        # Slurm's signal kills ranks that are still starting. The status cannot tell that from a
        # crash, after which srun ends the other ranks with TERM. Status 2 is bad input.
        ((status != 2)) && { [[ $warned ]] || pre_empted; }
    fi
}

if [[ $ending ]]; then
    echo "Slurm has ended the job. If it is not requeued, go on with --checkpoint $checkpoint" >&2
    exit "$status"
elif [[ $overdue ]]; then
    echo "Saving outlasts the warning, so the job goes on from its last whole checkpoint." \
        "Give it a longer --warning." >&2
elif ! unfinished; then
    exit "$status"
fi
if ((restarts >= ${PBNB_MAX_RESTARTS:-100})); then
    echo "Unfinished after $restarts restarts. To go on, submit with --checkpoint $checkpoint" >&2
    exit 1
fi
scontrol requeue "$SLURM_JOB_ID"
