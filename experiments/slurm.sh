#!/bin/bash
# Fill in the sizes and the two paths, and run `sbatch slurm.sh`.
# If the job is cancelled or runs out of time, submit it again, and the run resumes.
#SBATCH --job-name=distopt
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

set -e
source PATH_TO_VENV/bin/activate
# After --time-limit, distopt starts no new work, waits for the running work, and writes a report.
# Keep it below --time above, by more than your longest trial or costly evaluation.
# Keep `exec`, so that SLURM waits until distopt has stored its results. Do not add srun.
exec distopt run PATH_TO_EXPERIMENT --address slurm --time-limit 3h30m "$@"
