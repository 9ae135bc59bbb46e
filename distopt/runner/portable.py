"""A run folder that holds its own inputs, so that it can resume on any machine."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from distopt.core.settings import expand_path
from distopt.job.schema import Document, Job
from distopt.runner.inputs import input_files
from distopt.store.files import replacing
from distopt.store.folder import RunFolder


def copy_inputs(job: Job, folder: RunFolder) -> Document:
    """Copy a job's inputs into the folder. Returns the job as it reads them from there.

    The files keep their places relative to each other, since some name others.
    """
    workplace = _workplace(job)
    levels = _texts(job.document().get("sweep", {}).get("factors"))
    files = {*input_files(job), *filter(os.path.isfile, _paths(levels, job.directory))}
    sources = {file.parent for file in files if file.suffix == ".py"}
    for source in sources | ({workplace} if hasattr(job.problem, "folder") else set()):
        files.update(_modules(source))
    root = Path(os.path.commonpath([job.directory, workplace, *(file.parent for file in files)]))
    home = folder.inputs / job.directory.relative_to(root)
    # Archives and object stores keep no empty folders, and relative paths pass through these.
    for place in (home, folder.inputs / workplace.relative_to(root)):
        place.mkdir(parents=True, exist_ok=True)
        (place / ".keep").touch()
    for file in files:
        copy = folder.inputs / file.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as scratch:
            shutil.copyfile(file, scratch)
    return _without_own_paths(job, files, home.relative_to(folder.path))


def as_written_in(job: Job, folder: RunFolder) -> Document:
    """The job for a file at the top of a run folder. If that holds its inputs, it can move."""
    home = folder.path.resolve()
    if not job.directory.is_relative_to(folder.inputs.resolve()):
        return job.document()
    return _without_own_paths(job, input_files(job), job.directory.relative_to(home))


def _workplace(job: Job) -> Path:
    """Code of the user's own is called in this folder, and imports what lies there."""
    return Path(getattr(job.problem, "folder", job.directory))


def _without_own_paths(job: Job, files: Iterable[Path], directory: Path) -> Document:
    document, workplace = job.document(), _workplace(job)
    known = {*files, workplace, job.directory}
    portable: Document = _relative(document, known, job.directory)
    if options := document["problem"].get("options"):
        portable["problem"]["options"] = _relative(options, known, workplace)
    return portable | {"directory": directory.as_posix()}


def _modules(folder: Path) -> Iterator[Path]:
    yield from folder.glob("*.py")
    for package in folder.glob("*/__init__.py"):
        yield from package.parent.rglob("*.py")


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for each in data.values() if isinstance(data, dict) else data:
            yield from _texts(each)


def _paths(texts: Iterator[str], start: Path) -> Iterator[Path]:
    for text in texts:
        with suppress(ValueError):
            yield expand_path(text, start)


def _relative(data: Any, known: set[Path], start: Path) -> Any:
    """The data with each path that is bound to this machine spelled from `start`."""
    if isinstance(data, dict):
        return {key: _relative(value, known, start) for key, value in data.items()}
    if isinstance(data, list):
        return [_relative(value, known, start) for value in data]
    if not isinstance(data, str) or not (os.path.isabs(data) or "${" in data or data[:1] == "~"):
        return data
    file, marker, function = data.rpartition(".py:")
    name, suffix = (f"{file}.py", f":{function}") if marker else (data, "")
    path = next(_paths(iter([name]), start), None)
    return Path(os.path.relpath(path, start)).as_posix() + suffix if path in known else data
