"""The run folder: where its files are, who may write it, and its result."""

import os
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeGuard

import tomli_w

from distopt.core.errors import InputError
from distopt.formats.text import read_json
from distopt.store.files import write_atomically
from distopt.store.locking import locked

FORMAT = 1
"""The version of the whole folder: result.json, the Parquet files and the checkpoint."""


def is_url(place: object) -> TypeGuard[str]:
    """Whether a run folder is in object storage."""
    return isinstance(place, str) and re.match(r"[A-Za-z][\w+]+://", place) is not None


def require_known_format(version: object, path: Path) -> None:
    if version != FORMAT:
        raise InputError(f"{path} has format {version}; this distopt reads {FORMAT}. Upgrade it")


@dataclass(frozen=True)
class RunFolder:
    """The paths of a job's files."""

    path: Path

    @property
    def job(self) -> Path:
        return self.path / "job.toml"

    @property
    def result(self) -> Path:
        return self.path / "result.json"

    @property
    def runs(self) -> Path:
        return self.path / "runs.parquet"

    @property
    def evaluations(self) -> Path:
        return self.path / "evaluations"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint"

    @property
    def state(self) -> Path:
        return self.checkpoint / "state.msgpack"

    @property
    def inputs(self) -> Path:
        return self.path / "inputs"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def layout(self) -> Path:
        return self.path / "layout.json"

    @property
    def holds_run(self) -> bool:
        """Whether there is a run to resume, even one that was killed before its first result."""
        return self.result.is_file() or (self.job.is_file() and self.checkpoint.is_dir())

    @classmethod
    def resumable(cls, path: str | os.PathLike[str]) -> "RunFolder":
        folder = cls(Path(path).absolute())
        return folder if folder.holds_run else cls.existing(path)

    @classmethod
    def existing(cls, path: str | os.PathLike[str]) -> "RunFolder":
        folder = cls(Path(path).absolute())
        if not folder.result.is_file():
            raise InputError(f"{path} is not a run folder: it has no result.json")
        return folder

    def require_unused(self) -> None:
        """Refuse a folder in which a new run would overwrite anything."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; --out needs a folder")
        if self.holds_run:
            raise InputError(
                f"{self.path} already holds a run. Choose another --out, "
                f"or continue that one with `distopt resume`"
            )
        # A run that was killed at its very start leaves an empty checkpoint folder.
        if any(
            not each.name.startswith(".") and each != self.checkpoint
            for each in (*self.path.glob("*"), *self.checkpoint.glob("*"))
        ):
            raise InputError(f"{self.path} is not empty; --out needs a new or empty folder")

    def locked(self) -> AbstractContextManager[None]:
        return locked(self.path)

    def write_job(self, document: Mapping[str, Any]) -> None:
        write_atomically(self.job, tomli_w.dumps(document))

    def read_result(self) -> dict[str, Any]:
        result = read_json(self.result)
        require_known_format(
            result.get("format") if isinstance(result, dict) else None, self.result
        )
        return dict(result)
