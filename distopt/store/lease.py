"""One writer for a folder where there are no locks: it keeps changing one small file."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from distopt.core.errors import InputError, RunError

logger = logging.getLogger("distopt")

RENEW_SECONDS = 5.0
LEASE_SECONDS = 30.0
LEASE_NAME = ".lease"


class Files(Protocol):
    """A folder's files by name. Trouble raises `RunError` or `OSError`."""

    def read(self, name: str) -> bytes | None: ...

    def write(self, name: str, content: bytes) -> None: ...

    def delete(self, name: str) -> None: ...


class Lease:
    """The right to write a folder, which runs out if its holder dies. `place` is for messages."""

    def __init__(self, files: Files, place: str) -> None:
        self._files = files
        self._place = place
        self._holder = secrets.token_hex(8)

    @contextmanager
    def held(self) -> Iterator[None]:
        self._await_vacancy()
        self._files.write(LEASE_NAME, self._holder.encode())
        try:
            with every(RENEW_SECONDS, self._renew):
                yield
        finally:
            with suppress(OSError, RunError):
                self.require()
                self._files.delete(LEASE_NAME)

    def require(self) -> None:
        if not (self._files.read(LEASE_NAME) or b"").startswith(self._holder.encode()):
            raise RunError(f"another distopt has taken over {self._place}")

    def _await_vacancy(self) -> None:
        """Watching for a change needs no agreement between clocks."""
        first = now = self._files.read(LEASE_NAME)
        if first is not None:
            logger.info("Waiting to see whether %s is still being written.", self._place)
        deadline = time.monotonic() + LEASE_SECONDS
        while now is not None and time.monotonic() < deadline:
            if now != first:
                raise InputError(f"{self._place} is in use: another distopt is writing it")
            time.sleep(RENEW_SECONDS / 5)
            now = self._files.read(LEASE_NAME)

    def _renew(self) -> None:
        self.require()
        self._files.write(LEASE_NAME, f"{self._holder} {time.time()}".encode())


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Repeat in a thread. A store that is away for a while stops nothing."""
    ended = threading.Event()

    def repeat() -> None:
        warned = False
        while not ended.wait(seconds):
            try:
                action()
                warned = False
            except (RunError, OSError) as error:
                if not warned:
                    logger.warning("%s", error)
                warned = True

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
