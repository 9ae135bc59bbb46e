"""Where a job's work is done, and where its scores are kept."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from distopt.core.errors import InputError
from distopt.job.schema import Limits
from distopt.ray_backend.local import LocalEngine
from distopt.ray_backend.startup import joined_ray
from distopt.runner.engine import Engine
from distopt.runner.head_start import HeadStart
from distopt.runner.in_process import InProcessEngine
from distopt.runner.machine import own_cores
from distopt.runner.stopping import StopRequest
from distopt.store.cache import DiskCache, default_directory

CacheChoice: TypeAlias = str | os.PathLike[str] | bool
MOST_LOCAL_WORKERS = 1024
FEW_CORES = 2
PATIENCE_SECONDS = 2.0
"""On few cores, starting Ray slows the driver. A job that ends within this time does without."""


def cache_directory(cache: CacheChoice) -> Path | None:
    """True is the user's cache folder, and False no cache."""
    if isinstance(cache, bool):
        return default_directory() if cache else None
    if os.path.exists(cache) and not os.path.isdir(cache):
        raise InputError(f"{os.fspath(cache)} is a file; the cache needs a folder")
    return Path(cache).absolute()


@dataclass(frozen=True)
class Placement:
    """The cores, the cache folder and the cluster that a command was given.

    With `in_process`, all work is done in the caller's thread, whatever `workers` says.
    """

    workers: int | None
    cache: Path | None
    address: str | None
    in_process: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1, not {self.workers}")
        if self.address is None and (self.workers or 0) > MOST_LOCAL_WORKERS:
            raise InputError(f"a local run has at most {MOST_LOCAL_WORKERS} workers")
        if self.in_process and self.address:
            raise InputError("a job runs either in this process or on a cluster; drop the address")

    @contextmanager
    def engine(self, limits: Limits, stop: StopRequest) -> Iterator[Engine]:
        with ExitStack() as stack:
            if self.address:
                stack.enter_context(joined_ray(self.address))
                from distopt.ray_backend.engine import RayEngine

                engine = RayEngine(self.workers, self.cache, limits, stop.heed)
                yield stack.enter_context(closing(engine))
                return
            disk = None
            if self.cache:
                disk = stack.enter_context(closing(DiskCache(self.cache, limits.cache_megabytes)))
            if self.in_process:
                yield InProcessEngine(disk, stop.heed)
                return
            local = LocalEngine(self.workers or own_cores(), self.cache, limits, stop.heed)
            patience = PATIENCE_SECONDS if own_cores() <= FEW_CORES else 0.0
            yield HeadStart(stack.enter_context(closing(local)), disk, patience)
