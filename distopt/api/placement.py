"""Where a job's work is done, and where its scores are kept."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from distopt.core.errors import InputError
from distopt.job.schema import Limits
from distopt.ray_backend.startup import joined_ray, local_ray
from distopt.runner.engine import Engine
from distopt.runner.stopping import StopRequest
from distopt.store.cache import default_directory

CacheChoice: TypeAlias = str | os.PathLike[str] | bool
MOST_LOCAL_WORKERS = 1024


def cache_directory(cache: CacheChoice) -> Path | None:
    """True is the user's cache folder, and False no cache."""
    if isinstance(cache, bool):
        return default_directory() if cache else None
    if os.path.exists(cache) and not os.path.isdir(cache):
        raise InputError(f"{os.fspath(cache)} is a file; the cache needs a folder")
    return Path(cache).absolute()


@dataclass(frozen=True)
class Placement:
    """The cores, the cache folder and the cluster that a command was given."""

    workers: int | None
    cache: Path | None
    address: str | None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1, not {self.workers}")
        if self.address is None and (self.workers or 0) > MOST_LOCAL_WORKERS:
            raise InputError(f"a local run has at most {MOST_LOCAL_WORKERS} workers")

    @contextmanager
    def engine(self, limits: Limits, stop: StopRequest) -> Iterator[Engine]:
        cores = None if self.address else self.workers or own_cores()
        with local_ray(cores) if cores else joined_ray(str(self.address)):
            from distopt.ray_backend.engine import RayEngine

            engine = RayEngine(self.workers, self.cache, limits, stop.heed, cores)
            try:
                yield engine
            finally:
                # A local Ray ends with all that runs on it.
                if self.address:
                    engine.close()


def own_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
