"""A run folder in object storage. The job works in a local copy, which is uploaded as it goes."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote, urlsplit

from distopt.core.errors import InputError, RunError
from distopt.store.files import write_atomically
from distopt.store.snapshot import is_seal, is_visible, snapshot, visible_files

logger = logging.getLogger("distopt")

UPLOAD_SECONDS = 10.0
RENEW_SECONDS = 5.0
LEASE_SECONDS = 30.0
LEASE_NAME = ".lease"


class RemoteFolder:
    """Credentials and the endpoint come from the environment, as for the store's own tools."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self._store, self._root = _connect(self.url)
        self._uploaded: dict[str, object] = {}
        self._holder = secrets.token_hex(8)

    def require_unused(self) -> None:
        if self._names():
            raise InputError(
                f"{self.url} is not empty. Choose another --out, "
                f"or continue the run that is there with `distopt resume`"
            )

    def require_run(self) -> None:
        if "job.toml" not in self._names():
            raise InputError(f"{self.url} is not a run folder: it has no job.toml")

    def read(self, name: str) -> bytes | None:
        try:
            with self._store.open_input_stream(f"{self._root}/{name}", compression=None) as file:
                return bytes(file.read())
        except FileNotFoundError:
            return None

    def download(self, folder: Path) -> None:
        """The folder as of one commit, even while a job writes it."""
        self.require_run()
        with self._explaining("read"):
            for name, content in snapshot(self._names, self.read):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
                self._uploaded[name] = _stamp(folder / name)

    def upload(self, folder: Path) -> None:
        """Send what has changed. Wherever this is cut short, the store holds a whole commit."""

        def changed(name: str) -> tuple[object, bytes] | None:
            with suppress(FileNotFoundError):
                if (stamp := _stamp(folder / name)) != self._uploaded.get(name):
                    return stamp, (folder / name).read_bytes()
            return None

        def send(name: str, stamp: object, content: bytes) -> None:
            self._write(name, content)
            self._uploaded[name] = stamp

        seals = []
        with self._explaining("write"):
            for name, (stamp, content) in snapshot(lambda: visible_files(folder), changed):
                if is_seal(name):
                    seals.append((name, stamp, content))
                else:
                    send(name, stamp, content)
            for seal in reversed(seals):
                send(*seal)
            for name in self._uploaded.keys() - set(visible_files(folder)):
                with suppress(FileNotFoundError):
                    self._store.delete_file(f"{self._root}/{name}")
                del self._uploaded[name]

    @contextmanager
    def leased(self) -> Iterator[None]:
        """Hold the folder. Stores have no locks, so its writer keeps changing one small object."""
        with self._explaining("write"):
            self._await_vacancy()
            self._write(LEASE_NAME, self._holder.encode())
        try:
            with _every(RENEW_SECONDS, self._renew):
                yield
        finally:
            with suppress(OSError, RunError):
                self._require_lease()
                self._store.delete_file(f"{self._root}/{LEASE_NAME}")

    @contextmanager
    def mirroring(self, folder: Path) -> Iterator[None]:
        """Upload now and then, and once more on leaving. The caller holds the lease."""

        def upload() -> None:
            self._require_lease()
            self.upload(folder)

        upload()
        try:
            with _every(UPLOAD_SECONDS, upload):
                yield
        finally:
            upload()

    def _await_vacancy(self) -> None:
        """Watching for a change needs no agreement between clocks."""
        first = now = self.read(LEASE_NAME)
        if first is not None:
            logger.info("Waiting to see whether %s is still being written.", self.url)
        deadline = time.monotonic() + LEASE_SECONDS
        while now is not None and time.monotonic() < deadline:
            if now != first:
                raise InputError(f"{self.url} is in use: another distopt is writing it")
            time.sleep(RENEW_SECONDS / 5)
            now = self.read(LEASE_NAME)

    def _renew(self) -> None:
        self._require_lease()
        with self._explaining("write"):
            self._write(LEASE_NAME, f"{self._holder} {time.time()}".encode())

    def _require_lease(self) -> None:
        with self._explaining("read"):
            if not (self.read(LEASE_NAME) or b"").startswith(self._holder.encode()):
                raise RunError(f"another distopt has taken over {self.url}")

    def _names(self) -> list[str]:
        from pyarrow.fs import FileSelector

        with self._explaining("read"):
            everything = FileSelector(self._root, allow_not_found=True, recursive=True)
            found = [each.path for each in self._store.get_file_info(everything) if each.is_file]
        paths = [PurePosixPath(path).relative_to(self._root) for path in found]
        return [str(path) for path in paths if is_visible(path)]

    def _write(self, name: str, content: bytes) -> None:
        path = f"{self._root}/{name}"
        if self._store.type_name == "local":
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(Path(path), content)
            return
        with self._store.open_output_stream(path, compression=None) as file:
            file.write(content)

    @contextmanager
    def _explaining(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot {action} {self.url}: {error}") from None


def _connect(url: str) -> tuple[Any, str]:
    from pyarrow import ArrowException, fs

    parts = urlsplit(url)
    if parts.password:
        raise InputError("the URL holds a password; give credentials in the environment instead")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    try:
        if parts.scheme == "s3" and endpoint:
            # Left to itself, Arrow would ask Amazon for the bucket's region.
            region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
            store = fs.S3FileSystem(endpoint_override=endpoint, region=region or "us-east-1")
            return store, url.partition("://")[2]
        store, root = fs.FileSystem.from_uri(quote(url, safe=":/@"))
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot open {url} as s3://, gs:// or abfs:// storage: {error}") from None
    return store, root


def _stamp(file: Path) -> object:
    status = file.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def _every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Repeat in a thread. A store that is away for a while stops nothing."""
    ended = threading.Event()

    def repeat() -> None:
        warned = False
        while not ended.wait(seconds):
            try:
                action()
                warned = False
            except RunError as error:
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
