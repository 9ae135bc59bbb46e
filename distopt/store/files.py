"""Writes that a reader never sees half done."""

import json
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

STAGE_NAME = ".staging"
LARGEST_TEXT_BYTES = 2**20
"""A configuration or a script is smaller, and nothing else is likely to hold a path."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block succeeds."""
    # Parquet readers pass over names that start with a dot.
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, path)
        _sync_folder(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A folder to write in freely. If the block succeeds, each file takes its place in `folder`."""
    stage = folder / STAGE_NAME
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    try:
        yield stage
        for place, folders, names in os.walk(stage):
            target = folder / Path(place).relative_to(stage)
            target.mkdir(exist_ok=True)
            links = [name for name in folders if Path(place, name).is_symlink()]
            for name in (*names, *links):
                if not (file := Path(place, name)).is_symlink():
                    _settle(file, stage, folder)
                os.replace(file, target / name)
            _sync_folder(target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _settle(file: Path, stage: Path, folder: Path) -> None:
    """Get a staged file onto the disk. A text that names its neighbours must follow them."""
    with suppress(PermissionError), file.open("rb+") as written:
        content = written.read(LARGEST_TEXT_BYTES)
        is_text = len(content) < LARGEST_TEXT_BYTES and b"\0" not in content
        if is_text and os.fsencode(stage) in content:
            written.seek(0)
            written.write(content.replace(os.fsencode(stage), os.fsencode(folder)))
            written.truncate()
        os.fsync(written.fileno())


def _sync_folder(folder: Path) -> None:
    """Keep renamings in their order through a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def strict_json(data: Any, indent: int | None = 2) -> str:
    """JSON that every parser reads: infinite and undefined numbers become null."""
    return json.dumps(_finite(data), indent=indent, ensure_ascii=False)


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    if hasattr(data, "tolist"):
        return _finite(data.tolist())
    return None if isinstance(data, float) and not math.isfinite(data) else data
