"""Local runs from a process that is already connected to the user's own Ray.

A process holds one connection, and a local run must neither join nor stop theirs. So the job gets a
process of its own.
"""

import subprocess
import sys

from distopt.api.placement import Placement
from distopt.api.result import Result
from distopt.core.errors import InputError, RunError
from distopt.store.folder import RunFolder


def needs_own_process(placement: Placement) -> bool:
    ray = sys.modules.get("ray")
    return placement.address is None and ray is not None and bool(ray.is_initialized())


def run_in_own_process(folder: RunFolder, placement: Placement) -> Result:
    """Resume the job in a folder."""
    options = ["--cache", str(placement.cache)] if placement.cache else ["--no-cache"]
    options += ["--workers", str(placement.workers)] if placement.workers else []
    command = [sys.executable, "-m", "distopt", "resume", str(folder.path), *options]
    ended = subprocess.run(command, capture_output=True, text=True)
    if ended.returncode:
        message = ended.stderr.rpartition("error: ")[2].strip()
        raise InputError(message) if ended.returncode == 2 else RunError(message)
    return Result(folder.path)
