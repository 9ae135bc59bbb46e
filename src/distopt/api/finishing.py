"""What follows the search of a finished job."""

from collections.abc import Callable
from pathlib import Path

from distopt.api.result import Result
from distopt.job.schema import Job


def finish(job: Job, folder: Path, run_job: Callable[[Job, Path], Result]) -> None:
    """`run_job` runs a further job in the same place, into the given folder."""
