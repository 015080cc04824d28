#!/bin/bash
#SBATCH --job-name=epimix
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=18
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --account=my-project
##SBATCH --partition=short

# One 18-core node. It takes the arguments of epimix:
#   sbatch one-node.sbatch run job.toml
#   sbatch one-node.sbatch optimise --model my.py:cost --out best.h5

export SLURM_EXPORT_ENV=ALL  # after sbatch --export=NONE, the ranks would lack what is loaded here
# module load openmpi
# source ~/epimix/.venv/bin/activate

# Intel MPI's mpirun is a shell script, which USR1 would kill. The program that it calls passes USR1 on.
mpirun=mpirun
if grep -Iqs I_MPI_ "$(command -v mpirun)"; then mpirun=mpiexec.hydra; fi
"$mpirun" -n "$SLURM_NTASKS" epimix "$@" &
pid=$!

# Five minutes before the limit, epimix is told to save its work. It then exits 99, and the job is requeued.
trap 'kill -USR1 "$pid"' USR1
trap 'cancelled=1; kill -USR1 "$pid"' TERM
while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
wait "$pid"
status=$?
if [ "$status" = 99 ] && [ -z "$cancelled" ]; then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
