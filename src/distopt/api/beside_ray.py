"""Local runs from a process that is already connected to the user's own Ray.

A process holds one connection, and a local run must neither join nor stop theirs. So the job gets a
process of its own.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from distopt.api.placement import Placement
from distopt.api.result import Result
from distopt.core.errors import InputError, RunError
from distopt.job.schema import Job
from distopt.store.folder import RunFolder


def needs_own_process(placement: Placement) -> bool:
    ray = sys.modules.get("ray")
    return placement.address is None and ray is not None and bool(ray.is_initialized())


def run_in_own_process(job: Job | None, folder: RunFolder, placement: Placement) -> Result:
    """Run a job into `folder`, or without one resume the job that is there."""
    options = ["--cache", str(placement.cache)] if placement.cache else ["--no-cache"]
    options += ["--workers", str(placement.workers)] if placement.workers else []
    with tempfile.TemporaryDirectory() as scratch:
        command = ["resume", str(folder.path)]
        if job:
            RunFolder(Path(scratch)).write_job(job.document())
            command = ["run", scratch, "--out", str(folder.path)]
        ended = subprocess.run(
            [sys.executable, "-m", "distopt", *command, *options], capture_output=True, text=True
        )
    if ended.returncode:
        message = ended.stderr.rpartition("error: ")[2].strip()
        raise InputError(message) if ended.returncode == 2 else RunError(message)
    return Result(folder.path)
