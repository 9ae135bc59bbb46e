"""The tables of a GTFS feed, in a zip file or a folder, at its top or nested."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath

from distopt.core.errors import InputError
from distopt.formats.archives import open_zip
from distopt.formats.grids import text_grids
from distopt.formats.tables import Row, stream_rows
from distopt.formats.text import as_text, read_bytes

MOST_FEED_BYTES = 2**32
LANDMARK = "stop_times.txt"


class Feed:
    """Raises `InputError` unless `path` holds exactly one feed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        members = _in_folder(path) if path.is_dir() else _in_zip(path)
        members = {name: read for name, read in members.items() if "__MACOSX" not in name.parts}
        folders = [name.parent for name in members if name.name.lower() == LANDMARK]
        if not folders:
            zips = [str(name) for name in members if name.suffix.lower() == ".zip"]
            hint = f"; unpack it and import {zips[0]}" if zips else ""
            raise InputError(f"{path}: not a GTFS feed: it has no {LANDMARK}{hint}")
        if len(folders) > 1 and PurePosixPath() not in folders:
            listed = ", ".join(sorted(map(str, folders))[:5])
            raise InputError(f"{path}: it holds several feeds ({listed}); import one at a time")
        self._folder = min(folders)
        self._read = {n.name.lower(): r for n, r in members.items() if n.parent == self._folder}

    def rows(
        self, name: str, columns: Sequence[str], optional: Sequence[str] = (), needed: bool = True
    ) -> Iterator[Row]:
        """The rows of one table. One that is not `needed` may be missing or empty."""
        path = self.path / self._folder / name
        text = as_text(self._read[name](), path) if name in self._read else ""
        if text and not text.isspace():
            yield from stream_rows(text_grids(text, path), path, columns, optional)
        elif needed:
            raise InputError(f"{self.path}: the feed's {name} is missing or empty")


def _in_folder(folder: Path) -> dict[PurePosixPath, Callable[[], bytes]]:
    files = (file for depth in range(3) for file in folder.glob("*/" * depth + "*.*"))
    return {
        PurePosixPath(file.relative_to(folder)): partial(read_bytes, file, MOST_FEED_BYTES)
        for file in files
    }


def _in_zip(path: Path) -> dict[PurePosixPath, Callable[[], bytes]]:
    content = read_bytes(path, MOST_FEED_BYTES)

    def read(member: zipfile.ZipInfo) -> bytes:
        with open_zip(io.BytesIO(content), MOST_FEED_BYTES, path) as archive:
            return archive.read(member)

    with open_zip(io.BytesIO(content), MOST_FEED_BYTES, path) as archive:
        members = archive.infolist()
    return {PurePosixPath(x.filename.replace("\\", "/")): partial(read, x) for x in members}
