"""`check`: is a job fit to run?"""

from collections.abc import Mapping
from typing import Any

from distopt.core.documents import JobSummary
from distopt.core.errors import InputError
from distopt.job.loading import JobSource, load_job
from distopt.job.runs import count_runs, points
from distopt.runner.problem_cache import ProblemCache


def check(job: JobSource, *, overrides: Mapping[str, Any] | None = None) -> JobSummary:
    """Validate a job and its inputs, at every point of its sweep, and start nothing.

    Raises `InputError`.
    """
    loaded, problem_cache = load_job(job, overrides), ProblemCache()
    overviews = []
    for point in points(loaded):
        try:
            if point.error:
                raise InputError(point.error)
            problem = problem_cache.load(point.job)
            for search in point.job.searches:
                problem.check_algorithm(search.settings.algorithm)
            overviews.append(problem.overview())
        except InputError as error:
            place = f"{loaded.source}: sweep point {point.factors}: " if point.factors else ""
            raise InputError(f"{place}{error}") from None
    return {
        "problem": loaded.kind,
        "overview": overviews[0],
        "searches": [search.name for search in loaded.searches],
        "points": len(overviews),
        "runs": count_runs(loaded),
    }
