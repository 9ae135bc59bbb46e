"""Copies of a run folder that can be resumed, even if a job was writing it at the time."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TypeVar

from distopt.core.errors import InputError
from distopt.store.files import STAGE_NAME

SEALS = ("result.json", "state.msgpack")
"""The files that vouch for others: the result for the state, and the state for its parts."""

T = TypeVar("T")


def is_seal(name: str) -> bool:
    return PurePosixPath(name).name in SEALS


def is_visible(path: PurePosixPath) -> bool:
    """Locks and half-written files have names that start with a dot. Inputs may have any."""
    hidden = path.name.startswith(".") or STAGE_NAME in path.parts
    return ".." not in path.parts and (path.parts[0] == "inputs" or not hidden)


def visible_files(folder: Path) -> list[str]:
    names = (file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
    return [name for name in names if is_visible(PurePosixPath(name))]


def snapshot(
    names: Callable[[], Iterable[str]], read: Callable[[str], T | None]
) -> Iterator[tuple[str, T]]:
    """Each file's content. The seals are read first, so all that they vouch for is there."""

    def in_order() -> Iterator[str]:
        yield from sorted(filter(is_seal, names()), key=lambda name: not name.endswith(SEALS[0]))
        yield from (name for name in names() if not is_seal(name))

    for name in in_order():
        if (content := read(name)) is not None:
            yield name, content


def pack(folder: Path) -> bytes:
    """The folder as a zip archive."""

    def read(name: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return (folder / name).read_bytes()
        return None

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in snapshot(lambda: visible_files(folder), read):
            archive.writestr(name, content)
    return packed.getvalue()


def unpack(content: bytes, folder: Path) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            archive.extractall(folder)
    except zipfile.BadZipFile as error:
        raise InputError(f"the run folder arrived damaged: {error}") from None
