"""Zip and gzip files, opened only if they unpack to a size that we can hold."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from distopt.core.errors import InputError

GZIP_MARK = b"\x1f\x8b"
ZIP_MARK = b"PK\x03\x04"
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


def require_size(size: int, most_bytes: int, path: Path, verb: str = "unpacks to") -> None:
    if size > most_bytes:
        raise InputError(f"{path}: it {verb} more than the limit of {most_bytes // 2**20:,} MB")


@contextmanager
def open_zip(file: Path | IO[bytes], most_bytes: int, path: Path) -> Iterator[zipfile.ZipFile]:
    """No member yields more than its listed size, so the listing settles the limit."""
    try:
        with zipfile.ZipFile(file) as archive:
            require_size(sum(each.file_size for each in archive.infolist()), most_bytes, path)
            yield archive
    except DAMAGE as error:
        raise InputError(f"{path}: not a zip file that can be read: {error}") from None


def unpacked_pieces(packed: io.BufferedIOBase, most_bytes: int, path: Path) -> Iterator[bytes]:
    """The content of a compressed stream, piece by piece."""
    size = 0
    try:
        while piece := packed.read(2**22):
            size += len(piece)
            require_size(size, most_bytes, path)
            yield piece
    except DAMAGE as error:
        raise InputError(f"{path}: it is damaged or cut short: {error}") from None


def gunzip(content: bytes, most_bytes: int, path: Path) -> bytes:
    return b"".join(unpacked_pieces(gzip.GzipFile(fileobj=io.BytesIO(content)), most_bytes, path))
