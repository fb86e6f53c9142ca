#!/bin/bash
# A transient run that outlasts the time limit: on Slurm's notice it writes a checkpoint and queues
# itself again.        Usage: sbatch job.slurm case.prm [options of levee]
#SBATCH --ntasks=64
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

srun "${LEVEE:-levee}" --resume "$@" &
run=$!
has_notice=0
# srun passes the signal on to every rank.
trap 'has_notice=1; kill -USR1 $run' USR1
wait $run
status=$?
if (( has_notice )); then
  wait $run
  status=$?
  if (( status == 1 )); then
    exec scontrol requeue "$SLURM_JOB_ID"
  fi
fi
exit $status
