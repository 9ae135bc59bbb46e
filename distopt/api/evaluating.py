"""`evaluate`: the score of one plan, without Ray."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopt.core.errors import DistoptError, RunError, explain
from distopt.core.evaluation import Evaluation
from distopt.job.loading import JobSource, load_job
from distopt.job.schema import Job
from distopt.problems.base import AnyProblem
from distopt.runner.in_process import simulate_here
from distopt.store.cache import DiskCache, default_directory


def evaluate(
    job: JobSource, solution: object, *, overrides: Mapping[str, Any] | None = None
) -> Evaluation:
    """Score one plan on a job's problem.

    `solution` is the plan as JSON data, or the path of a file that holds it or of a result.json.
    Raises `InputError`, or `RunError` if the simulation fails.
    """
    loaded = load_job(job, overrides)
    problem = loaded.load_problem()
    if isinstance(solution, str | os.PathLike):
        plan = problem.read_solution_file(Path(solution))
    else:
        plan = problem.read_solution(solution)
    try:
        return replace(prepare_here(loaded, problem).evaluate(plan), details={})
    except DistoptError:
        raise
    except Exception as error:
        raise RunError(f"the plan could not be scored: {explain(error)}") from error


def prepare_here(job: Job, problem: AnyProblem) -> AnyProblem:
    """Take the problem's measurements in this process, through the user's cache."""
    cache = DiskCache(default_directory(), job.runtime.cache_megabytes)
    try:
        problem.prepare(simulate_here(cache))
    finally:
        cache.close()
    return problem
