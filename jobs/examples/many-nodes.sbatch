#!/bin/bash
#SBATCH --job-name=epimix
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=18
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --account=my-project
##SBATCH --partition=short

# Several nodes, which must all see the results folder. It takes the arguments of epimix:
#   sbatch many-nodes.sbatch run job.toml
#   sbatch many-nodes.sbatch optimise --model my.py:cost --out best.h5

export SLURM_EXPORT_ENV=ALL  # after sbatch --export=NONE, the ranks would lack what is loaded here
# module load openmpi
# source ~/epimix/.venv/bin/activate

# The plug-in must suit the MPI library: pmix for Open MPI, pmi2 for MPICH. `epimix doctor` says which.
srun --kill-on-bad-exit=1 --mpi="${SLURM_MPI_TYPE:-pmix}" epimix "$@" &
pid=$!

# Five minutes before the limit, epimix is told to save its work. It then exits 99, and the job is requeued.
trap 'kill -USR1 "$pid"' USR1
trap 'cancelled=1; kill -USR1 "$pid"' TERM
while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
wait "$pid"
status=$?
if [ "$status" = 99 ] && [ -z "$cancelled" ]; then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
