"""Tells a process that was killed for lack of memory from one that crashed."""

import socket

from ray.exceptions import OutOfMemoryError, RayError

from distopt.runner.machine import memory_kills

MOST_KILLS_ALONE = 2
"""One kill may be the doing of another program, or of a process that had yet to end."""

FEWER_AT_ONCE = (
    "a worker was killed for lack of memory, so the job now runs fewer at once. "
    "Its work is done again; --workers sets how many run from the start"
)


class MemoryWatch:
    """Knows the kills of Ray's memory monitor on any node, and those of Linux on this one."""

    def __init__(self) -> None:
        self._explained = memory_kills()

    def explains(self, error: RayError) -> bool:
        if isinstance(error, OutOfMemoryError):
            return True
        if memory_kills() > self._explained:
            self._explained += 1
            return True
        return False


def too_little(what: str) -> str:
    return f"the memory on {socket.gethostname()} or another node does not hold even one {what}"
