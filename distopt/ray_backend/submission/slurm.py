"""A batch script that raises Ray over a Slurm allocation."""

import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from distopt.core.errors import InputError, RunError
from distopt.ray_backend.submission.cluster_job import ClusterJob, render
from distopt.store.files import write_atomically

SCRIPT_NAME = "slurm.sh"
LOG_NAME = "slurm.log"
SHORTEST_MINUTES = 5
WARNING_SECONDS = 90
TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")


def script(cluster_job: ClusterJob, folder: Path, time_limit: str, options: Sequence[str]) -> str:
    """`folder` takes the log. `options` are sbatch's own, such as `--partition=long`."""
    if _minutes(time_limit) < SHORTEST_MINUTES:
        raise InputError(f"--time {time_limit}: a job needs at least {SHORTEST_MINUTES} minutes")
    directives = [
        f"--job-name={cluster_job.name}",
        f"--nodes={cluster_job.nodes}",
        *_size(cluster_job.cpus, options),
        f"--time={time_limit}",
        f"--signal=B:USR1@{WARNING_SECONDS}",
        # In a file's name, Slurm reads % as the start of a pattern.
        f"--output={str(folder / LOG_NAME).replace('%', '%%')}",
        *options,
    ]
    return render(
        SCRIPT_NAME,
        directives=map(_quoted, directives),
        python=[sys.executable],
        arguments=cluster_job.arguments(),
    )


def require_sbatch() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on this machine; submit from the cluster's login node")


def send(text: str, folder: Path) -> str:
    """Keep the script in the folder and queue it. Returns Slurm's job id."""
    write_atomically(folder / SCRIPT_NAME, text)
    ended = subprocess.run(
        ["sbatch", "--parsable", SCRIPT_NAME], cwd=folder, capture_output=True, text=True
    )
    if ended.returncode:
        raise RunError(f"Slurm refused the job: {ended.stderr.strip()}")
    return ended.stdout.strip().partition(";")[0]


def _size(cpus: int | None, options: Sequence[str]) -> list[str]:
    """A whole node comes with the default memory only. Slurm takes one option for memory."""
    if cpus:
        return [f"--cpus-per-task={cpus}"]
    own_memory = any(re.match(r"--mem(=|-per-)", option) for option in options)
    return ["--exclusive"] if own_memory else ["--exclusive", "--mem=0"]


def _minutes(time_limit: str) -> float:
    """Slurm's forms are M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    if not (match := TIME.fullmatch(time_limit)):
        raise InputError(f"--time {time_limit}: expected minutes, H:MM:SS or D-H:MM:SS")
    days, first, second, third = (int(part or 0) for part in match.groups())
    if match[1] or match[4]:
        return 1440 * days + 60 * first + second + third / 60
    return first + second / 60


def _quoted(option: str) -> str:
    """sbatch splits a directive by rules of its own; no shell ever reads one."""
    if not re.fullmatch(r"--[a-z][\w-]*(=[^\\\x00-\x1f]*)?", option):
        raise InputError(
            f"Slurm cannot take {option!r}: expected --NAME or --NAME=VALUE, "
            "on one line and without a backslash"
        )
    name, _, value = option.partition("=")
    if re.fullmatch(r"[\w@%+=:,./-]*", value):
        return option
    return '{}="{}"'.format(name, value.replace('"', '\\"'))
