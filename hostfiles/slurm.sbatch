#!/usr/bin/env bash
# Runs a scenario under Slurm, through as many time limits as it takes:
#
#     sbatch hostfiles/slurm.sbatch models/pcs.toml --set run.end_time=1e8
#
# Five minutes before the limit, Slurm signals the ranks. They write a checkpoint and stop, and the
# job goes back into the queue. The results are in runs/slurm-JOBID, or in $OUT if that is set.
#
#SBATCH --job-name=timewarp
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

out=${OUT:-runs/slurm-$SLURM_JOB_ID}
# pmix suits Open MPI. For MPICH, submit with SLURM_MPI_TYPE=pmi2.
launch=(srun --mpi="${SLURM_MPI_TYPE:-pmix}" --kill-on-bad-exit "${TIMEWARP:-timewarp}")

# Slurm also requeues a job after a node's failure or a preemption, perhaps before any checkpoint.
arguments=("$@" --out "$out")
if ((${SLURM_RESTART_COUNT:-0} > 0)); then
  if compgen -G "$out/checkpoints/*.ckpt" >/dev/null; then
    arguments=(resume "$out")
  elif [[ -e $out/running ]]; then
    arguments+=(--force)
  fi
fi

started=$(mktemp)
trap 'rm -f "$started"' EXIT
status=0
"${launch[@]}" "${arguments[@]}" || status=$?

# When the first rank leaves with status 75, srun may kill the others and report their signal.
if ((status > 128)) && [[ $out/summary.json -nt $started ]] &&
  grep -q '^  "status": "interrupted"' "$out/summary.json"; then
  status=75
fi
((status == 75)) || exit "$status"
# scancel ends this script too, so a cancelled job does not get here.
scontrol requeue "$SLURM_JOB_ID"
