"""`report`: the page of a run folder."""

import logging
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from distopt.api.comparing import compare_with_today
from distopt.api.evaluating import prepare_here
from distopt.api.folders import unchanged_job
from distopt.core.errors import InputError, explain
from distopt.core.evaluation import Evaluation, Plan
from distopt.job.runs import point_at
from distopt.job.schema import Job
from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.study import Study
from distopt.reporting.page import write_page
from distopt.reporting.plan_figures import PlanFigures, draw_plan, store_figures, stored_figures
from distopt.runner.problem_cache import ProblemCache
from distopt.store.folder import RunFolder

logger = logging.getLogger("distopt")


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html into a run folder, finished or not, and return its path.

    A finished job's report needs none of its inputs. Raises `InputError`.
    """
    files = RunFolder.existing(folder)
    job = partial(unchanged_job, files, "its plan cannot be drawn")
    try:
        return write_report(Analysis(files), job, ProblemCache())
    except OSError as error:
        raise InputError(f"cannot write to {files.path}: {error.strerror}") from None


def write_report(analysis: Analysis, job: Callable[[], Job], problem_cache: ProblemCache) -> Path:
    """`job` is called only if the plan has yet to be drawn."""
    study = analysis.study
    figures = stored_figures(study)
    if figures is None and study.result["best"]:
        try:
            figures = _draw(study, job(), problem_cache)
        except Exception as error:
            figures = PlanFigures(trouble=f"The plan could not be drawn: {explain(error)}")
            logger.warning("the plan could not be drawn: %s", explain(error))
        if study.result["status"] == "finished" and not figures.trouble:
            store_figures(figures, study)
    try:
        comparison = compare_with_today(study.folder)
    except Exception as error:
        comparison = None
        logger.warning("the plan was not compared with today's timetable: %s", explain(error))
    return write_page(analysis, figures or PlanFigures(), comparison)


def _draw(study: Study, job: Job, problem_cache: ProblemCache) -> PlanFigures:
    best = study.result["best"]
    job = point_at(job, best["point"], best["factors"]).job
    problem = problem_cache.if_prepared(job) or prepare_here(job, problem_cache.load(job))
    score = Evaluation(best["objective"], best["feasible"], best["metrics"], best["violations"])
    if problem.simulation is None and not score.metrics:
        # A compiled run has its exact score only once it has finished.
        score = problem.evaluate(best["solution"])
    return draw_plan(problem, Plan(best["solution"], score), study.folder.path)
