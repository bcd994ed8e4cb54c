#!/bin/sh
# One ensemble as a Slurm job array, and a job that merges its shards.
#
#   scripts/slurm_array.sh SHARDS RESULT MODEL OPTIONS...
#   scripts/slurm_array.sh 100 sir.csv sir.scheme --paths 1e8 --seed 1
#
# Run it on a login node, in a folder that the compute nodes share. Slurm takes the
# partition, the account and the time limit from SBATCH_PARTITION, SBATCH_ACCOUNT and
# SBATCH_TIMELIMIT. CPUS is the number of threads of each shard, and ONESTEP the binary.
#
# Shards and logs are kept in RESULT.shards, and a second call runs only the missing shards.
set -eu
onestep=${ONESTEP:-onestep}

case ${1:-} in
--shard)
    shards=$2 folder=$3
    shift 3
    exec "$onestep" simulate "$@" --threads "${SLURM_CPUS_PER_TASK:-1}" \
        --shard "$SLURM_ARRAY_TASK_ID/$shards" --output="$folder/$SLURM_ARRAY_TASK_ID.shard"
    ;;
--merge)
    exec "$onestep" merge --output="$3" -- "$2"/*.shard
    ;;
esac

if [ $# -lt 3 ]; then
    echo "usage: $0 SHARDS RESULT MODEL --paths N --seed S [OPTIONS...]" >&2
    exit 2
fi
shards=$1 result=$2 folder=$2.shards
shift 2
missing=$("$onestep" simulate "$@" --threads "${CPUS:-1}" --output="$result" \
    --prepare-shards="$shards" --shard-folder="$folder")
# Slurm reads % in the name of a log as a pattern.
logs=$(printf '%s\n' "$folder" | sed 's/%/%%/g')
dependency=
if [ -n "$missing" ]; then
    ranges=$(echo "$missing" | awk '
        NR == 1 { printf "%d", $1 }
        NR > 1 && $1 != last + 1 { printf "-%d,%d", last, $1 }
        { last = $1 }
        END { printf "-%d", last }')
    array=$(sbatch --parsable --job-name=onestep --array="$ranges" --cpus-per-task="${CPUS:-1}" \
        --output="$logs/%a.log" "$0" --shard "$shards" "$folder" "$@")
    # The merge runs even if a shard has failed: it then names the missing ones in its log.
    dependency=--dependency=afterany:${array%%;*}
fi
sbatch --job-name=onestep-merge ${dependency:+"$dependency"} --output="$logs/merge.log" "$0" --merge "$folder" "$result"
