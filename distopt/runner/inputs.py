"""Checks of a job's input files, before it starts and before it resumes."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from distopt.core.errors import InputError
from distopt.job.runs import points
from distopt.job.schema import Job
from distopt.problems.base import AnyProblem
from distopt.runner.problem_cache import ProblemCache


def first_problem(job: Job, problem_cache: ProblemCache) -> tuple[Job, AnyProblem]:
    """The first point whose inputs load. Raises `InputError` if none does."""
    errors = []
    for point in points(job):
        try:
            if point.error:
                raise InputError(f"{job.source}: sweep: {point.error}")
            return point.job, problem_cache.load(point.job)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def input_files(job: Job) -> list[Path]:
    """Every file that the job reads, at any point of its sweep."""
    files: set[Path] = set()
    for point in points(job):
        files.update(point.job.problem.input_files())
        for search in point.job.searches:
            files.update(search.settings.input_files())
    return sorted(files)


def input_digests(job: Job) -> dict[str, str]:
    return digests_of(input_files(job))


def digests_of(files: Iterable[Path]) -> dict[str, str]:
    return {str(path): _digest_of(path) for path in files}


def require_unchanged(
    digests: Mapping[str, str], consequence: str = "the run cannot resume"
) -> None:
    for name, digest in digests.items():
        if not Path(name).is_file():
            raise InputError(f"{name} is gone; {consequence} without it")
        if _digest_of(Path(name)) != digest:
            raise InputError(
                f"{name} has changed since the run began, so {consequence}; "
                "restore it, or run afresh"
            )


def _digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
