#!/usr/bin/env bash
# A search on every node of an allocation, which requeues itself and resumes until it is done.
#
#   sbatch ops/search.sbatch SEARCH.toml DIR
#
# `colony` must be on the path, and DIR on a file system that all nodes see: it holds the token.
#SBATCH --job-name=cosmic-swarms
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

search=${1:?give a search file}
out=${2:?give a directory for the run}
port=${PORT:-$((20000 + SLURM_JOB_ID % 10000))}
address=$SLURMD_NODENAME:$port
token=$out/token
mkdir -p "$out"

# Slurm's warning of the time limit asks for a requeue. SIGTERM does not: it is either scancel, or
# a preemption, after which Slurm requeues by itself.
requeue=false
stopping=false
run=
# shellcheck disable=SC2317 # Only the traps call it.
stop() {
  stopping=true
  [[ -z $run ]] || kill -TERM "$run" 2>/dev/null || true
}
trap 'requeue=true; stop' USR1
trap stop TERM

: >"$out/head.log"
colony node --head --host "$SLURMD_NODENAME" --port "$port" --token-file "$token" \
  >"$out/head.log" 2>&1 &
head=$!
workers=
trap 'kill -TERM $workers "$head" 2>/dev/null || true; wait' EXIT
until grep -q "Node ready" "$out/head.log"; do
  kill -0 "$head" 2>/dev/null || { cat "$out/head.log" >&2; exit 1; }
  sleep 0.2 || true
done

if ((SLURM_JOB_NUM_NODES > 1)); then
  others=$((SLURM_JOB_NUM_NODES - 1))
  srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --no-kill \
    --kill-on-bad-exit=0 --cpus-per-task="$SLURM_CPUS_ON_NODE" \
    colony node --address "$address" --token-file "$token" &
  workers=$!
fi

status=0
if ! $stopping; then
  command=(run "$search" --out "$out")
  [[ ! -e $out/run.json ]] || command=(resume "$out")
  colony "${command[@]}" --address "$address" --token-file "$token" &
  run=$!
  # A trapped signal ends a wait early, so wait until the run has really gone.
  while kill -0 "$run" 2>/dev/null; do wait "$run" || true; done
  wait "$run" || status=$?
fi

if $requeue; then
  state=$(colony status "$out" --json 2>/dev/null || true)
  if [[ ! $state =~ \"stop_reason\":\"(converged|max_evaluations|error)\" ]]; then
    scontrol requeue "$SLURM_JOB_ID"
  fi
fi
exit "$status"
