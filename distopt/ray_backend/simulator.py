"""The actor that holds one core and one SUMO."""

import os
import shutil
import socket
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import ray
from filelock import FileLock, Timeout

from distopt.core.errors import explain
from distopt.ray_backend.reference import ObjectReference
from distopt.runner.attempts import attempt, diverted
from distopt.runner.slices.scoring import Answer

MOST_GROWTH_BYTES = 500 * 2**20
FULL_DISK_BYTES = 2**20
SCRATCH_PREFIX = "distopt-simulator-"


class Attempt(NamedTuple):
    """One simulation. `grown` says that the process has become too large to keep.

    `obstacle` is trouble with the machine, for which the candidate must not be blamed.
    """

    answer: Answer
    seconds: float
    grown: bool = False
    obstacle: str | None = None


class Simulator:
    """A process that runs one simulation at a time, in a scratch folder of its own."""

    def __init__(self) -> None:
        self._settled_bytes: int | None = None
        self._workplace = os.curdir
        with suppress(OSError):
            self._workplace = os.getcwd()
        with suppress(OSError):
            self._claim = _claim_scratch_folder()

    def ready(self) -> None:
        """Returns once the actor has a core to run on."""

    def run(self, simulation: ObjectReference, request: Any, cutoff: float) -> Attempt:
        started = time.monotonic()
        try:
            answer = attempt(simulation.open(), request, cutoff, diverted)
        except Exception as error:
            answer = Answer(None, "failed", explain(error))
        # A user's function may have wandered off, and the next must start where this one did.
        with suppress(OSError):
            os.chdir(self._workplace)
        if answer.error:
            return Attempt(answer, time.monotonic() - started, obstacle=_full_disk())
        return Attempt(answer, time.monotonic() - started, self._has_grown())

    def _has_grown(self) -> bool:
        size = psutil.Process().memory_info().rss
        settled = self._settled_bytes = self._settled_bytes or size
        return bool(size - settled > max(MOST_GROWTH_BYTES, settled))


RemoteSimulator: Any = ray.remote(num_cpus=1, scheduling_strategy="SPREAD")(Simulator)


def _claim_scratch_folder() -> object:
    """Simulators end by being killed, so each clears away the temporary files of the dead."""
    for claimed in Path(tempfile.gettempdir()).glob(f"{SCRATCH_PREFIX}*/claimed"):
        with suppress(Timeout, OSError), FileLock(claimed.with_name("lock"), timeout=0):
            shutil.rmtree(claimed.parent)
    folder = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX))
    claim = FileLock(folder / "lock", thread_local=False)
    claim.acquire()
    (folder / "claimed").touch()
    tempfile.tempdir = os.environ["TMPDIR"] = str(folder)
    return claim


def _full_disk() -> str | None:
    try:
        if shutil.disk_usage(tempfile.gettempdir()).free > FULL_DISK_BYTES:
            return None
    except OSError:
        pass
    return f"the simulators on {socket.gethostname()} have no space left for temporary files"
