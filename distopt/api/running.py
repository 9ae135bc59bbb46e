"""`run` and `resume`."""

import shutil
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopt.api.finishing import finish
from distopt.api.folders import Place, explaining_trouble, fresh_folder, lay_out, scratch_folder
from distopt.api.notebook import notebook_progress
from distopt.api.placement import CacheChoice, Placement, cache_directory
from distopt.api.result import Result
from distopt.formats.toml import read_toml
from distopt.job.loading import JobSource, load_job
from distopt.job.schema import Document, Job
from distopt.runner.execution import Execution
from distopt.runner.extension import adopt, amended
from distopt.runner.inputs import first_problem, input_digests, require_unchanged
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.progress import Observer
from distopt.runner.rechecking import StaleCache, require_same_data, start_afresh
from distopt.runner.results import mark_running
from distopt.runner.stopping import Stopped, stop_at_once, stop_requests
from distopt.store.cache import DiskCache
from distopt.store.folder import RunFolder, is_url
from distopt.store.journal import Journal
from distopt.store.remote import RemoteFolder


class Interrupted(KeyboardInterrupt):
    """A job was stopped by Ctrl-C or SIGTERM. `result` is its best so far, and it can resume."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"interrupted; resume from {result.folder}")
        self.result = result


def run(
    job: JobSource,
    *,
    out: Place | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    cache: CacheChoice = True,
    address: str | None = None,
    in_process: bool = False,
) -> Result:
    """Run a job, given as the path of a job file or as the same data in a dictionary.

    `out` is the run folder, by default a new one under ./runs. If it is a URL of object storage,
    the result reads a local copy that lasts as long as this process. `overrides` sets dotted keys,
    as `--set` does. `cache` is a folder, True for the user's own, or False for none. `address`
    names a Ray cluster to use in place of this machine. `in_process` does all the work in the
    calling thread, without Ray, where a debugger can follow it.

    Raises `InputError` before anything starts, `RunError` if no run succeeds, and `Interrupted`.
    """
    placement = Placement(workers, cache_directory(cache), address, in_process)
    loaded = load_job(job, overrides)
    with notebook_progress() as display:
        return start_job(loaded, out, placement, display, time.time())


def resume(
    folder: Place,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    cache: CacheChoice = True,
    address: str | None = None,
    in_process: bool = False,
) -> Result:
    """Finish the job in a run folder. It raises as `run` does.

    `overrides` may raise the budget or `runs`, of a finished job too, and set `runtime` keys.
    """
    placement = Placement(workers, cache_directory(cache), address, in_process)
    with notebook_progress() as display:
        return resume_job(folder, placement, display, time.time(), overrides)


def start_job(
    job: Job, out: Place | None, placement: Placement, observer: Observer | None, started: float
) -> Result:
    if is_url(out):
        return _start_remotely(job, RemoteFolder(out), _Session(placement, observer, started))
    folder = RunFolder(Path(out).absolute() if out else fresh_folder(job))
    folder.require_unused()
    session = _Session(placement, observer, started)
    first_problem(job, session.problem_cache)
    with folder.locked(), explaining_trouble(folder):
        folder.require_unused()
        return session.execute(job, lay_out(job, folder))


def resume_job(
    place: Place,
    placement: Placement,
    observer: Observer | None,
    started: float,
    overrides: Mapping[str, Any] | None = None,
) -> Result:
    session = _Session(placement, observer, started)
    if not is_url(place):
        return session.resume(RunFolder.resumable(place), overrides)
    remote, copy = RemoteFolder(place), scratch_folder()
    remote.require_run()
    with remote.leased():
        remote.download(copy.path)
        with remote.mirroring(copy.path):
            return session.resume(copy, overrides, remote.url)


def _start_remotely(job: Job, remote: RemoteFolder, session: "_Session") -> Result:
    """The inputs go into the folder too, since the disk that has them may not last."""
    remote.require_unused()
    first_problem(job, ProblemCache())
    copy = scratch_folder()
    with remote.leased():
        remote.require_unused()
        with explaining_trouble(copy, remote.url):
            lay_out(job, copy, with_inputs=True)
        with remote.mirroring(copy.path):
            return session.resume(copy, None, remote.url)


class _Session:
    """One command's work on a run folder."""

    def __init__(self, placement: Placement, observer: Observer | None, started: float) -> None:
        self.problem_cache = ProblemCache()
        self._placement = placement
        self._observer = observer
        self._started = started

    def resume(
        self, folder: RunFolder, overrides: Mapping[str, Any] | None, url: str | None = None
    ) -> Result:
        with folder.locked(), explaining_trouble(folder, url):
            if folder.result.exists() or folder.state.exists():
                journal = Journal.open(folder)
            else:
                journal = Journal.create(folder, input_digests(load_job(folder.job)))
            require_same_data(journal)
            document = amended(read_toml(folder.job), overrides or {})
            if document == journal.checkpoint.job and _is_finished(folder) and _is_reported(folder):
                return Result(folder.path)
            require_unchanged(journal.checkpoint.inputs)
            journal.recover()
            job = _follow_changes(journal, document)
            return self._finish(job, folder) if _is_finished(folder) else self.execute(job, journal)

    def execute(self, job: Job, journal: Journal, again: bool = False) -> Result:
        try:
            self._search(job, journal)
        except StaleCache as cause:
            assert self._placement.cache, "without one, no score is doubted"
            with closing(DiskCache(self._placement.cache, job.runtime.cache_megabytes)) as cache:
                journal = start_afresh(job, journal, self.problem_cache, cache, cause)
            if cache.warnings or again:
                # The cache is read-only, or another job keeps filling it with such scores.
                self._placement = replace(self._placement, cache=None)
            return self.execute(job, journal, again=True)
        return self._finish(job, journal.folder)

    def _search(self, job: Job, journal: Journal) -> None:
        with stop_requests() as stop:
            try:
                execution = Execution(job, self.problem_cache, journal, stop, self._started)
                execution.run(lambda: self._placement.engine(job.runtime, stop), self._observer)
            except Stopped:
                raise Interrupted(Result(journal.folder.path)) from None

    def _finish(self, job: Job, folder: RunFolder) -> Result:
        def run_job(other: Job, out: Path) -> Result:
            return start_job(other, out, self._placement, self._observer, time.time())

        try:
            with stop_at_once():
                finish(job, folder.path, run_job, self.problem_cache)
        except KeyboardInterrupt:
            raise Interrupted(Result(folder.path)) from None
        return Result(folder.path)


def _follow_changes(journal: Journal, document: Document) -> Job:
    """The job as it is now wanted. Each step leaves a folder that resumes to the same end."""
    folder = journal.folder
    if document == journal.checkpoint.job:
        return load_job(folder.job)
    from distopt.reporting.analysis.tuning import CONFIRMATION_FOLDER

    job = load_job(folder.job, document)
    adopt(journal.checkpoint, document, job)
    if folder.result.exists():
        mark_running(folder)
    folder.write_job(document)
    folder.report.unlink(missing_ok=True)
    shutil.rmtree(folder.path / CONFIRMATION_FOLDER, ignore_errors=True)
    journal.commit()
    return job


def _is_finished(folder: RunFolder) -> bool:
    return folder.result.exists() and folder.read_result()["status"] == "finished"


def _is_reported(folder: RunFolder) -> bool:
    """A report that is older than the result was made while the job was under way."""
    report = folder.report
    return report.exists() and report.stat().st_mtime >= folder.result.stat().st_mtime
