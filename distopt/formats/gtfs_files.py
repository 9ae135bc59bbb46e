"""The tables of a GTFS feed, in a zip file or a folder, at its top or nested."""

import csv
import io
import logging
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from distopt.core.errors import InputError
from distopt.formats.archives import open_zip
from distopt.formats.grids import text_grids, unguarded
from distopt.formats.headers import find_header
from distopt.formats.notation import Notation
from distopt.formats.tables import Row
from distopt.formats.text import as_text, read_bytes

log = logging.getLogger(__name__)

MOST_FEED_BYTES = 2**32
LANDMARK = "stop_times.txt"
MOST_CELL_LINES = 20  # Descriptions have a few lines. More is a quotation mark left open.
EXAMPLES = 3  # Enough to find the pattern in a warning that still fits a line or two.


class Faults:
    """What a feed gets wrong or loses, counted by kind, so that each kind is one warning."""

    def __init__(self, feed: Path) -> None:
        self._feed = feed
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = {}

    def add(self, kind: str, path: Path, line: int, cause: str = "") -> None:
        self.count(kind, f"{path.name}, line {line}{': ' * bool(cause)}{cause}")

    def add_error(self, kind: str, error: InputError) -> None:
        """The error of one of `Row`'s accessors, which begins with the table's path."""
        self.count(kind, str(error).removeprefix(str(self._feed)).lstrip("/\\"))

    def count(self, kind: str, example: str, times: int = 1) -> None:
        self._counts[kind] += times
        examples = self._examples.setdefault(kind, [])
        if len(examples) < EXAMPLES and example not in examples:
            examples.append(example)

    def warn(self) -> None:
        """Of the faults since the last call."""
        for kind, examples in self._examples.items():
            count = self._counts[kind]
            log.warning(f"{self._feed}: {kind}: {count:,}, such as {'; '.join(examples)}")
        self._counts.clear()
        self._examples.clear()


class Feed:
    """The tables of one feed. Raises `InputError` unless `path` holds exactly one.

    Users cannot mend an agency's file, so a bad row goes into `faults` and costs only itself.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.faults = path, Faults(path)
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
        path, names, notation = self.path_of(name), (*columns, *optional), Notation()
        for line, cells in self.cells(name, columns, optional, needed):
            yield Row(path, line, dict(zip(names, cells, strict=True)), notation)

    def cells(
        self, name: str, columns: Sequence[str], optional: Sequence[str] = (), needed: bool = True
    ) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and its cells, in the order asked for: for the long tables."""
        path = self.path_of(name)
        text = as_text(self._read[name](), path) if name in self._read else ""
        if not text or text.isspace():
            if needed:
                raise InputError(f"{self.path}: the feed's {name} is missing or empty")
            return
        grid, header, found = find_header(text_grids(text, path), path, columns, optional)
        width, guarded = len(header.cells), "'" in text
        places = [found[x][0] if x in found else width for x in (*columns, *optional)]
        for line, cells in _split(text.replace("\xa0", " "), grid.separator, header.number, width):
            if len(cells) > width and "".join(cells[width:]).strip():
                self.faults.add("rows that cannot be split into cells are left out", path, line)
                continue
            cells += [""] * (width + 1 - len(cells))
            wanted = [cells[place].strip() for place in places]
            if wanted[0] != columns[0] and (any(wanted) or "".join(cells).strip()):
                yield line, [*map(unguarded, wanted)] if guarded else wanted

    def path_of(self, name: str) -> Path:
        return self.path / self._folder / name


def _split(text: str, separator: str, header: int, width: int) -> Iterator[tuple[int, list[str]]]:
    """The rows under the header. A stray quotation mark never swallows the rows that follow."""

    def parsed(row: str, strict: bool) -> list[str] | None:
        try:
            options: dict[str, Any] = dict(delimiter=separator, skipinitialspace=True)
            return next(csv.reader([row], strict=strict, **options))
        except csv.Error:
            return None

    lines, place = text.split("\n"), header
    while place < len(lines):
        line, number = lines[place], place + 1
        place += 1
        if '"' not in line:
            yield number, line.split(separator)
            continue
        cells = parsed(line, strict=True)
        # A cell may hold line breaks, but a line with a whole row's separators is a row.
        for end in range(place, min(place + MOST_CELL_LINES, len(lines)) if cells is None else 0):
            if lines[end].count(separator) >= width - 1 and separator in line:
                break
            joined = parsed("\n".join(lines[place - 1 : end + 1]), strict=True)
            if joined and len(joined) == width:
                cells, place = joined, end + 1
                break
        if cells is None:
            cells = parsed(line, strict=False) or []
            if len(cells) != width:
                cells = [cell.strip().strip('"') for cell in line.split(separator)]
        yield number, cells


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
