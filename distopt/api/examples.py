"""`example`: a ready job with its inputs."""

import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from distopt.core.errors import InputError
from distopt.problems.registry import problem_type


def example(name: str, folder: str | os.PathLike[str]) -> Path:
    """Write the example of a kind of problem into `folder`, and return the path of its job file.

    Raises `InputError` rather than overwrite a file that differs.
    """
    write_without_loss(problem_type(name).write_example, Path(folder))
    return Path(folder) / "job.toml"


def write_without_loss(write: Callable[[Path], object], folder: Path) -> None:
    """Let `write` fill a scratch folder, then copy its files over if that changes no file there."""
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        for made in Path(scratch).rglob("*"):
            target = folder / made.relative_to(scratch)
            same = target.is_file() and made.is_file() and target.read_bytes() == made.read_bytes()
            if made.is_file() and target.exists() and not same:
                raise InputError(f"{target} exists and would be overwritten; choose another folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for made in sorted(Path(scratch).rglob("*")):
                target = folder / made.relative_to(scratch)
                target.mkdir(exist_ok=True) if made.is_dir() else shutil.copyfile(made, target)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
