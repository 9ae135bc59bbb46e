"""One writer for a folder on a disk, whether or not the disk has locks."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from distopt.core.errors import InputError
from distopt.store.files import write_atomically
from distopt.store.lease import Lease

LOCK_NAME = ".lock"
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
"""As from Lustre mounted without `flock`, and from NFS without its lock service."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold it for this process. It is free again if the process dies."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(folder):
                stack.enter_context(FileLock(folder / LOCK_NAME, timeout=0))
            else:
                stack.enter_context(Lease(_Disk(folder), str(folder)).held())
        except Timeout:
            raise InputError(f"{folder} is in use: another distopt is writing it") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        yield


def _has_locks(folder: Path) -> bool:
    """Without them, `FileLock` would make a marker that outlasts a crashed node for good."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in NO_LOCKS
    return True


@dataclass(frozen=True)
class _Disk:
    """The files of a folder, as a lease needs them."""

    folder: Path

    def read(self, name: str) -> bytes | None:
        try:
            return (self.folder / name).read_bytes()
        except FileNotFoundError:
            return None

    def write(self, name: str, content: bytes) -> None:
        write_atomically(self.folder / name, content)

    def delete(self, name: str) -> None:
        (self.folder / name).unlink(missing_ok=True)
