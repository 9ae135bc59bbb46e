"""From a job file, or the same data in Python, to a `Job`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from distopt.core.errors import InputError
from distopt.formats.toml import read_toml
from distopt.job.overrides import apply_overrides
from distopt.job.runs import parse_swept_job
from distopt.job.schema import Job

JobSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def load_job(source: JobSource, overrides: Mapping[str, Any] | None = None) -> Job:
    """Read and check a job. Raises `InputError`, naming the file and the key."""
    if isinstance(source, Mapping):
        document, directory, name = dict(source), Path.cwd(), "job"
    else:
        path = Path(source)
        path = path / "job.toml" if (path / "job.toml").is_file() else path
        document, directory, name = read_toml(path), path.absolute().parent, str(path)
    if isinstance(document.get("search"), dict):
        document["search"] = [document["search"]]
    try:
        return parse_swept_job(apply_overrides(document, overrides or {}), directory, name)
    except InputError as error:
        raise InputError("\n".join(f"{name}: {line}" for line in str(error).splitlines())) from None
