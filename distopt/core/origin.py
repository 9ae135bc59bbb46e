"""What a score of the user's own code came from, so that a cache can tell when it is out of date.

Which files a function reads shows only while it runs, so they cannot be part of a key. Each score
carries them in its `details` instead: a verifying trace, as build systems call it.
"""

import hashlib
import os
import time
from functools import lru_cache
from typing import TypedDict

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import digest

ORIGIN = "origin"
"""The key in `Evaluation.details`."""

TRANSIENT = "transient"
"""A score with this key in its `details` is kept by no cache on disk."""

LISTING, ALL_FILES = os.sep, os.sep + "*"
"""After a folder's path, these stand for the names in it, and for every file in it."""

MISSING = "missing"
SETTLING_SECONDS = 2.0
"""Some file systems keep times this coarsely, so a younger file may change without a new time."""


class Origin(TypedDict):
    """The `family` of a simulation, when it ran, and the state of each path that it has read."""

    family: str
    moment: float
    files: dict[str, str]


def files_behind(evaluation: Evaluation) -> dict[str, str]:
    origin: Origin | None = evaluation.details.get(ORIGIN)
    return origin["files"] if origin else {}


def is_current(evaluation: Evaluation) -> bool:
    return all(state_of(path) == state for path, state in files_behind(evaluation).items())


def state_of(path: str) -> str:
    """A digest of what is at a path now. For a file it is the SHA-256 of its content."""
    try:
        if path.endswith(LISTING):
            return digest([*map(ascii, sorted(os.listdir(path)))])
        if path.endswith(ALL_FILES):
            entries = [each for each in os.scandir(path[:-1]) if each.is_file()]
            return digest(sorted([ascii(each.name), *_stamp(each.stat())] for each in entries))
        status = os.stat(path)
        young = time.time() - status.st_ctime < SETTLING_SECONDS
        return (_content.__wrapped__ if young else _content)(path, _stamp(status))
    except OSError:
        return MISSING


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@lru_cache(maxsize=4096)
def _content(path: str, stamp: tuple[int, ...]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
