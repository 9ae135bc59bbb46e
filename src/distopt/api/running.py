"""`run` and `resume`."""

import os
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from distopt.api.beside_ray import needs_own_process, run_in_own_process
from distopt.api.finishing import finish
from distopt.api.placement import CacheChoice, Placement, cache_directory
from distopt.api.result import Result
from distopt.core.errors import RunError
from distopt.job.loading import JobSource, load_job
from distopt.job.schema import Job
from distopt.runner.catalogue import Catalogue
from distopt.runner.inputs import first_problem, input_digests, require_unchanged
from distopt.runner.progress import Observer
from distopt.runner.sitting import Sitting
from distopt.runner.stopping import Stopped, stop_requests
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal


class Interrupted(KeyboardInterrupt):
    """A job was stopped by Ctrl-C or SIGTERM. `result` is its best so far, and it can resume."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"interrupted; resume from {result.folder}")
        self.result = result


def run(
    job: JobSource,
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    cache: CacheChoice = True,
    address: str | None = None,
) -> Result:
    """Run a job, given as the path of a job file or as the same data in a dictionary.

    `out` is the run folder, by default a new one under ./runs. `overrides` sets dotted keys, as
    `--set` does. `cache` is a folder, True for the user's own, or False for none. `address` names
    a Ray cluster to use in place of this machine.

    Raises `InputError` before anything starts, `RunError` if no run succeeds, and `Interrupted`.
    """
    placement = Placement(workers, cache_directory(cache), address)
    return start_job(load_job(job, overrides), out, placement, None, time.time())


def resume(
    folder: str | os.PathLike[str],
    *,
    workers: int | None = None,
    cache: CacheChoice = True,
    address: str | None = None,
) -> Result:
    """Finish the job in a run folder. It raises as `run` does."""
    placement = Placement(workers, cache_directory(cache), address)
    return resume_job(folder, placement, None, time.time())


def start_job(
    job: Job,
    out: str | os.PathLike[str] | None,
    placement: Placement,
    observer: Observer | None,
    started: float,
) -> Result:
    folder = RunFolder(Path(out).absolute() if out else _fresh_folder(job))
    folder.require_unused()
    catalogue = Catalogue()
    first_problem(job, catalogue)
    if needs_own_process(placement):
        return run_in_own_process(job, folder, placement)
    with folder.locked():
        folder.require_unused()
        folder.write_job(job.document())
        journal = Journal.create(folder, input_digests(job))
        return _sit(job, catalogue, journal, placement, observer, started)


def resume_job(
    path: str | os.PathLike[str], placement: Placement, observer: Observer | None, started: float
) -> Result:
    folder = RunFolder.existing(path)
    if needs_own_process(placement):
        return run_in_own_process(None, folder, placement)
    with folder.locked():
        if folder.read_result()["status"] == "finished":
            return Result(folder.path)
        journal = Journal.open(folder)
        require_unchanged(journal.checkpoint.inputs)
        journal.discard_uncommitted()
        return _sit(load_job(folder.job), Catalogue(), journal, placement, observer, started)


def _sit(
    job: Job,
    catalogue: Catalogue,
    journal: Journal,
    placement: Placement,
    observer: Observer | None,
    started: float,
) -> Result:
    path = journal.folder.path
    with stop_requests() as stop:
        try:
            sitting = Sitting(job, catalogue, journal, stop, started)
            sitting.run(lambda: placement.engine(job.runtime, stop), observer)
        except Stopped:
            raise Interrupted(Result(path)) from None
        except OSError as error:
            raise RunError(f"{error}. Put that right, then `distopt resume {path}`") from None
    finish(job, path, lambda other, out: start_job(other, out, placement, observer, time.time()))
    return Result(path)


def _fresh_folder(job: Job) -> Path:
    stem = Path(job.source).stem
    name = f"{job.kind if stem == 'job' else stem}-{datetime.now():%Y%m%d-%H%M%S}"
    path = Path("runs", name).absolute()
    return path.with_name(f"{name}-{os.getpid()}") if path.exists() else path
