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
#SBATCH --mem=0
#SBATCH --no-kill
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

search=${1:?give a search file}
out=${2:?give a directory for the run}
port=${PORT:-$((20000 + SLURM_JOB_ID % 10000))}
token=$out/token
mkdir -p "$out"

# A node's name need not resolve at all, and on Debian its host's name resolves to loopback there.
address_of() {
  local name
  name=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
  getent ahostsv4 "$name" | awk '!found && $1 !~ /^127\./ { found = 1; print $1 }' || true
}
host=127.0.0.1
if ((SLURM_JOB_NUM_NODES > 1)); then
  host=$(address_of "$SLURMD_NODENAME")
  if [[ -z $host ]]; then
    other=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | grep -vxF "$SLURMD_NODENAME" | sed -n 1p)
    peer=$(address_of "$other")
    host=$(ip -o route get "${peer:-127.0.0.1}" | sed -n 's/.* src \([^ ]*\).*/\1/p')
  fi
fi
address=$host:$port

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
colony node --head --host "$host" --port "$port" --token-file "$token" \
  >"$out/head.log" 2>&1 &
head=$!
# SIGTERM to srun would become SIGKILL for its nodes, whereas scancel passes it on to the steps.
trap 'scancel --signal=TERM "$SLURM_JOB_ID" || true; kill -TERM "$head" 2>/dev/null || true; wait "$head" || true' EXIT
until grep -q "Node ready" "$out/head.log"; do
  kill -0 "$head" 2>/dev/null || { cat "$out/head.log" >&2; exit 1; }
  sleep 0.2 || true
done

if ((SLURM_JOB_NUM_NODES > 1)); then
  others=$((SLURM_JOB_NUM_NODES - 1))
  srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --no-kill \
    --kill-on-bad-exit=0 --cpus-per-task="$SLURM_CPUS_ON_NODE" \
    colony node --address "$address" --token-file "$token" &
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
  if [[ ! $state =~ \"stop_reason\":\"(converged|max_evaluations|no_finite_value|error)\" ]]; then
    scontrol requeue "$SLURM_JOB_ID"
  fi
fi
exit "$status"
