"""`report`: the page of a run folder."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from distopt.analysis.analysis import Analysis
from distopt.analysis.study import Study
from distopt.api.evaluating import prepare_here
from distopt.core.errors import InputError, explain
from distopt.core.evaluation import Evaluation, Plan
from distopt.job.loading import load_job
from distopt.job.runs import point_at
from distopt.job.schema import Job
from distopt.reporting.page import write_page
from distopt.reporting.portrait import Portrait, keep_portrait, kept_portrait, portray
from distopt.runner.catalogue import Catalogue
from distopt.runner.inputs import require_unchanged
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal

logger = logging.getLogger("distopt")


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html into a run folder, finished or not, and return its path.

    A finished job's report needs none of its inputs. Raises `InputError`.
    """
    files = RunFolder.existing(folder)

    def unchanged_job() -> Job:
        job = load_job(files.job)
        require_unchanged(Journal.open(files).checkpoint.inputs)
        return job

    try:
        return write_report(Analysis(files), unchanged_job, Catalogue())
    except OSError as error:
        raise InputError(f"cannot write to {files.path}: {error.strerror}") from None


def write_report(analysis: Analysis, job: Callable[[], Job], catalogue: Catalogue) -> Path:
    """`job` is called only if the plan has yet to be drawn."""
    study = analysis.study
    portrait = kept_portrait(study)
    if portrait is None and study.result["best"]:
        try:
            portrait = _portray(study, job(), catalogue)
        except Exception as error:
            portrait = Portrait(trouble=f"The plan could not be drawn: {explain(error)}")
            logger.warning("the plan could not be drawn: %s", explain(error))
        if study.result["status"] == "finished" and not portrait.trouble:
            keep_portrait(portrait, study)
    return write_page(analysis, portrait or Portrait())


def _portray(study: Study, job: Job, catalogue: Catalogue) -> Portrait:
    best = study.result["best"]
    job = point_at(job, best["point"], best["factors"]).job
    problem = catalogue.if_prepared(job) or prepare_here(job, catalogue.load(job))
    score = Evaluation(best["objective"], best["feasible"], best["metrics"], best["violations"])
    if problem.simulation is None and not score.metrics:
        # A compiled run has its exact score only once it has finished.
        score = problem.evaluate(best["solution"])
    return portray(problem, Plan(best["solution"], score), study.folder.path)
