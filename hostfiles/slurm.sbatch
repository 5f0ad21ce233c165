#!/usr/bin/env bash
# Runs a scenario, a sweep or a calibration under Slurm, through as many time limits as it takes:
#
#     sbatch hostfiles/slurm.sbatch models/pcs.toml --set run.end_time=1e8
#     sbatch hostfiles/slurm.sbatch sweep models/pcs.toml --vary model.channels=8,10,12
#
# Five minutes before the limit, Slurm signals this script, which passes that on to the ranks. They
# save their work and stop, and the job goes back into the queue. The results are in
# runs/slurm-JOBID, or in $OUT if that is set.
#
#SBATCH --job-name=timewarp
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

out=${OUT:-runs/slurm-$SLURM_JOB_ID}
journal=$out/unfinished.jsonl
# pmix suits Open MPI. For MPICH, submit with SLURM_MPI_TYPE=pmi2. LAUNCHER=mpirun replaces srun.
read -ra launch <<<"${LAUNCHER:-srun --mpi=${SLURM_MPI_TYPE:-pmix} --kill-on-bad-exit}"
# From version 22.05, srun does not inherit the job's --cpus-per-task.
[[ -z ${SLURM_CPUS_PER_TASK:-} ]] || export SRUN_CPUS_PER_TASK=${SRUN_CPUS_PER_TASK:-$SLURM_CPUS_PER_TASK}

# Slurm also requeues a job after a node's failure or a preemption, perhaps before any checkpoint.
arguments=("$@" --out "$out")
if ((${SLURM_RESTART_COUNT:-0} > 0)); then
  # The last attempt has ended, but a node that crashed may still hold the lock on its mark.
  [[ ! -e $out/running ]] || { cp "$out/running" "$out/.running" && mv "$out/.running" "$out/running"; }
  if [[ -s $journal ]]; then
    # A study goes on when its command is repeated, and --force would erase it.
    for at in "${!arguments[@]}"; do
      [[ ${arguments[at]} != --force ]] || unset 'arguments[at]'
    done
  elif compgen -G "$out/checkpoints/*.ckpt" >/dev/null; then
    arguments=(resume "$out")
  elif [[ -e $out/running && " $* " != *' --force '* ]]; then
    arguments+=(--force)
  fi
fi

started=$(mktemp)
trap 'rm -f "$started"' EXIT
signalled=false
trap 'signalled=true waiting=true; kill -s USR1 $! || true' USR1
"${launch[@]}" "${TIMEWARP:-timewarp}" "${arguments[@]}" &
# A signal cuts a wait short.
waiting=true
while $waiting; do
  waiting=false status=0
  wait $! || status=$?
done

# A stop's status is 75. But srun may report the signal with which it killed the last ranks, and
# MPICH's launcher may report 0. So the folder decides.
has_stopped() {
  ((status == 0 || status == 75 || status > 128)) && [[ ! -e $out/running ]] || return 1
  [[ $journal -nt $started ]] || {
    [[ $out/summary.json -nt $started ]] && grep -q '^  "status": "interrupted"' "$out/summary.json"
  }
}
# The signal ends a launcher that has only just started.
was_too_early() { $signalled && ((status == 128 + $(kill -l USR1))); }
has_stopped || was_too_early || exit "$status"

# Each attempt adds an empty line to a study's journal, and each finished run a full one.
if [[ -s $journal && -z $(tail -n 3 "$journal") ]]; then
  echo "error: three attempts in a row have finished no run of the study; ask for more --time" >&2
  exit 1
fi
# scancel ends this script too, so a cancelled job does not get here.
scontrol requeue "$SLURM_JOB_ID"
