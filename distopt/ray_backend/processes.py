"""Ends the processes of a Ray that we started, and no others."""

import os
import shutil
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import psutil

END_SECONDS = 5


def kill_families(elders: Collection[psutil.Process]) -> None:
    """Kill these processes and all that descend from them, and wait until they are gone."""
    family: set[psutil.Process] = set()
    found = set(elders)
    # Each is stopped before we look for its children, so that it can start no more.
    while found:
        family |= found
        for process in found:
            with suppress(psutil.Error):
                process.suspend()
        found = {child for process in found for child in _descendants(process)} - family
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + END_SECONDS
    while any(map(is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.005)


def end_group(leader: int, folder: Path) -> None:
    """End a host with its Ray, and delete their folder."""
    with suppress(psutil.Error):
        kill_families([psutil.Process(leader)])
    if sys.platform != "win32":
        # Processes whose parent died first are still in its group.
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
    shutil.rmtree(folder, ignore_errors=True)


def _descendants(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return list(process.children(recursive=True))
    return []


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
