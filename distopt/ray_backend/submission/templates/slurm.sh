#!/bin/bash
{% for directive in directives %}
#SBATCH {{ directive }}
{% endfor %}
#SBATCH --ntasks-per-node=1
#SBATCH --open-mode=append
#SBATCH --no-kill
#SBATCH --requeue

# Raises Ray over the allocation and takes a distopt job on from its checkpoint.
# Shortly before the time limit it stops the job and puts itself back in the queue.
set -u
python={{ python | words }}
most_restarts=100

# Whoever reaches Ray's ports with this token can run code as you. It is never written down.
RAY_AUTH_TOKEN=$("$python" -c 'import secrets; print(secrets.token_hex(32))') || exit 1
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
mapfile -t hosts < <(scontrol show hostnames)
head=$("$python" -c 'import sys; from distopt.ray_backend.node import free_address
print(free_address(sys.argv[1:]))' "${hosts[@]}") || exit 1

# Some sites bind each task to one core, and our one task on a node must have them all.
step=(srun --overlap --whole --cpu-bind=none --no-kill --kill-on-bad-exit=0 --wait=0 --export=ALL)
"${step[@]}" --nodes=1 --ntasks=1 --nodelist="$SLURMD_NODENAME" \
    "$python" -m distopt node "$head" --head >/dev/null &
steps=($!)
others=$((SLURM_JOB_NUM_NODES - 1))
if ((others > 0)); then
    "${step[@]}" --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        "$python" -m distopt node "$head" >/dev/null &
    steps+=($!)
fi

"$python" -m distopt {{ arguments | words }} \
    --address "$head" --nodes "$SLURM_JOB_NUM_NODES" &
driver=$!

time_is_up=0
trap 'time_is_up=1; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM
# A trap ends a wait, so wait until the driver has really gone.
while kill -0 "$driver" 2>/dev/null; do wait "$driver"; done
wait "$driver"
status=$?

# Slurm passes this on to the nodes, which then clear their temporary files.
scancel --signal=TERM "$SLURM_JOB_ID" 2>/dev/null
wait "${steps[@]}"

if ((time_is_up && status > 128 && ${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    echo "The time limit is near: requeueing."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
