"""Where a job's run folder is, and how it comes to hold the job."""

import atexit
import itertools
import os
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

from distopt.core.errors import RunError
from distopt.job.loading import load_job
from distopt.job.schema import Job
from distopt.runner.inputs import input_digests, require_unchanged
from distopt.runner.portable import copy_inputs
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal

Place: TypeAlias = str | os.PathLike[str]
"""The path of a run folder, or its URL in object storage."""


def stem_of(job: Job) -> str:
    stem = Path(job.source).stem
    return job.kind if stem == "job" else stem


def fresh_folder(job: Job) -> Path:
    name = f"{stem_of(job)}-{datetime.now():%Y%m%d-%H%M%S}"
    # A loop in a script may begin several runs within a second.
    others = (f"{name}-{os.getpid()}-{number}" for number in itertools.count(1))
    paths = (Path("runs", each).absolute() for each in itertools.chain([name], others))
    return next(path for path in paths if not path.exists())


def scratch_folder() -> RunFolder:
    """The local copy of a run that is kept elsewhere. It lasts as long as this process."""
    path = Path(tempfile.mkdtemp(prefix="distopt-run-"))
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return RunFolder(path)


def lay_out(job: Job, folder: RunFolder, with_inputs: bool = False) -> Journal:
    """Make an unused folder the job's. From the moment it has job.toml, it can resume."""
    folder.checkpoint.mkdir(parents=True, exist_ok=True)
    folder.write_job(copy_inputs(job, folder) if with_inputs else job.document())
    return Journal.create(folder, input_digests(load_job(folder.job) if with_inputs else job))


def unchanged_job(folder: RunFolder, consequence: str) -> Job:
    """A folder's job. Raises `InputError` with the `consequence` if an input has changed."""
    require_unchanged(Journal.open(folder).checkpoint.inputs, consequence)
    return load_job(folder.job)


@contextmanager
def explaining_trouble(folder: RunFolder, shown_as: Place | None = None) -> Iterator[None]:
    """Turn a full disk or a lost cluster into a `RunError` that says how to go on."""
    try:
        yield
    except OSError as error:
        place = shlex.quote(str(shown_as or folder.path))
        again = f"`distopt resume {place}`" if folder.holds_run else "try again"
        raise RunError(f"{error}. Put that right, then {again}") from None
