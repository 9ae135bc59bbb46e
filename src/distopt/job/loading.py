"""From a job file, or the same data in Python, to a `Job`."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from distopt.core.errors import InputError
from distopt.formats.text import read_text
from distopt.job.overrides import apply_overrides
from distopt.job.schema import Document, Job, parse_job

JobSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def load_job(source: JobSource, overrides: Mapping[str, Any] | None = None) -> Job:
    """Read and check a job. Raises `InputError`, naming the file and the key."""
    if isinstance(source, Mapping):
        document, directory, name = dict(source), Path.cwd(), "job"
    else:
        path = Path(source)
        path = path / "job.toml" if (path / "job.toml").is_file() else path
        document, directory, name = read_document(path), path.absolute().parent, str(path)
    if isinstance(document.get("search"), dict):
        document["search"] = [document["search"]]
    try:
        return parse_job(apply_overrides(document, overrides or {}), directory, name)
    except InputError as error:
        raise InputError("\n".join(f"{name}: {line}" for line in str(error).splitlines())) from None


def read_document(path: Path) -> Document:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
