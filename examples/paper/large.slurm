#!/bin/bash
# Runs a case with a rank on each core. From the top of a built checkout:
#
#   sbatch --ntasks=256 examples/paper/large.slurm examples/paper/large-2.toml [--set KEY=VALUE]...
#   sbatch --ntasks=1024 --mem-per-cpu=2G examples/paper/large.slurm engine.toml --set solver.space_ranks=256
#
# In the first, all ranks share the steps; for the paper's solver, add the two settings that the case file gives at its
# top. In the second, 256 ranks share the mesh, and four such groups the steps. Without that key the planner splits space
# where memory or speed calls for it. Add your site's --account and --partition before the script's name.
#SBATCH --job-name=parakutta
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=7G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

case_file=${1:?name a case file, such as examples/paper/large-1.toml}
shift
out=${OUT:-results/$(basename "$case_file" .toml)-$SLURM_NTASKS}

# The grid, the plan and the memory of each rank go to the top of the log, and a run that cannot fit stops here.
mpirun -n "$SLURM_NTASKS" build/bin/parakutta check "$case_file" --threads 1 "$@"

# Two minutes before the time limit, Slurm signals this shell. Through exec that is mpirun, which passes the signal on,
# and the run writes a checkpoint. Submitting the same line again goes on from there; so does one with other ranks,
# if OUT names the same folder. Ranks that share space are consecutive, so they fill one machine after another.
[[ -f $out/checkpoint.bin ]] && set -- --resume "$@"
exec mpirun -n "$SLURM_NTASKS" --map-by core build/bin/parakutta run "$case_file" --threads 1 --out "$out" "$@"
