"""What follows the search of a finished job: its analysis, its tuning and its report."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import tomli_w

from distopt.api.result import Result
from distopt.core.errors import explain
from distopt.job.schema import Job
from distopt.runner.portable import as_written_in
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.results import add_findings
from distopt.store.files import write_atomically
from distopt.store.folder import RunFolder

if TYPE_CHECKING:
    from distopt.reporting.analysis.analysis import Analysis

logger = logging.getLogger("distopt")


def finish(
    job: Job,
    folder: Path,
    run_job: Callable[[Job, Path], Result],
    problem_cache: ProblemCache | None = None,
) -> None:
    """It can be repeated. The runs are safe by now, so a step that fails only warns.

    `run_job` runs a further job in the same place, into the given folder. `problem_cache` holds the
    problems that are loaded already.
    """
    with _warning("the analysis failed"):
        from distopt.reporting.analysis.analysis import Analysis

        analysis = Analysis(RunFolder(folder))
        with _warning("the best levels were not confirmed"):
            _tune(job, analysis, run_job)
        with _warning("the statistics were not written"):
            analysis.write_tables()
            add_findings(RunFolder(folder), analysis.result_keys())
        with _warning("the report was not written"):
            from distopt.api.reporting import write_report

            write_report(analysis, lambda: job, problem_cache or ProblemCache())


def _tune(job: Job, analysis: "Analysis", run_job: Callable[[Job, Path], Result]) -> None:
    """Write the tuned job of a Taguchi sweep, and run it on fresh seeds."""
    from distopt.reporting.analysis.tuning import (
        CONFIRMATION_FOLDER,
        TUNED_JOB,
        confirmation_job,
        tuned_job,
    )

    study, tunings = analysis.study, analysis.tunings
    if not tunings:
        return
    tuned = tuned_job(job, study, tunings)
    document = as_written_in(tuned, study.folder)
    write_atomically(study.folder.path / TUNED_JOB, tomli_w.dumps(document))
    confirmation = confirmation_job(tuned, study)
    if confirmation is None or tunings[0].confirmation:
        return
    out = study.folder.path / CONFIRMATION_FOLDER
    if RunFolder(out).job.exists():
        # An earlier attempt was cut short. Its simulations are in the cache.
        shutil.rmtree(out)
    logger.info("Confirming the best levels on fresh seeds.")
    run_job(confirmation, out)


@contextmanager
def _warning(consequence: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logger.warning("%s: %s", consequence, explain(error))
