"""`compile`: has Numba compile the searches now, so that no job waits for it."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distopt.api.evaluating import prepare_here
from distopt.api.examples import example
from distopt.core.errors import explain
from distopt.job.loading import load_job
from distopt.problems.registry import KINDS, problem_type
from distopt.search.base import Search

logger = logging.getLogger("distopt")


def compile_ahead(names: Sequence[str]) -> None:
    """Each name is a job file, or a kind of problem with all its models. None means all kinds.

    Raises `InputError`.
    """
    files = {name for name in names if name not in KINDS and Path(name).exists()}
    for kind in set(names) - files:
        problem_type(kind)
    for name in names or KINDS:
        if name in files:
            _compile(Path(name), {})
        elif algorithms := _algorithms_with_kernels(name):
            with tempfile.TemporaryDirectory() as folder:
                file = example(name, folder)
                searches = [{"algorithm": each} for each in algorithms]
                # With a budget, no warning says that the algorithms' own budgets differ.
                _compile(file, {"search": searches, "budget.evaluations": 1})
                for keys in problem_type(name).other_models(file.parent):
                    _compile(file, {f"problem.{key}": value for key, value in keys.items()})
        logger.info("%s is compiled.", name)


def _algorithms_with_kernels(kind: str) -> list[str]:
    searches = problem_type(kind).searches.items()
    plain = Search.warm_up.__code__
    return [name for name, search in searches if search.warm_up.__code__ is not plain]


def _compile(file: Path, overrides: Mapping[str, Any]) -> None:
    job = load_job(file, overrides)
    problem = prepare_here(job, job.load_problem())
    if job.kind == "network":  # Its plans are compared with today's timetable.
        from distopt.exchange.routing import router

        router.warm_up()
    for search in job.searches:
        try:
            search.type.warm_up(problem.space, search.settings)
        except Exception as error:
            logger.warning("%s of %s was not compiled: %s", search.name, job.kind, explain(error))
