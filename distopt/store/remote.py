"""A run folder in object storage. The job works in a local copy, which is uploaded as it goes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path, PurePosixPath

from distopt.core.errors import InputError, RunError
from distopt.store.files import write_atomically
from distopt.store.lease import Lease, every
from distopt.store.snapshot import is_seal, is_visible, snapshot, visible_files
from distopt.store.urls import connect

UPLOAD_SECONDS = 10.0
MOST_READS = 5
"""A file changes once in `UPLOAD_SECONDS`, so this many reads do not all meet a change."""


class RemoteFolder:
    """Credentials and the endpoint come from the environment, as for the store's own tools."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self._store, self._root = connect(url)
        self._uploaded: dict[str, object] = {}
        self._lease = Lease(self, self.url)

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
        """Arrow asks for an object's size and then for that many bytes, maybe of a newer object."""
        path = f"{self._root}/{name}"
        with self._explaining("read"):
            for reads in range(1, MOST_READS + 1):
                before = self._version(path)
                try:
                    with self._store.open_input_file(path) as file:
                        content = bytes(file.read())
                except FileNotFoundError:
                    return None
                except OSError:
                    if reads == MOST_READS:
                        raise
                    continue
                if before == self._version(path) and before[0] == len(content):
                    return content
            raise OSError(f"{name} keeps changing while it is read")

    def write(self, name: str, content: bytes) -> None:
        path = f"{self._root}/{name}"
        with self._explaining("write"):
            if self._store.type_name == "local":
                Path(path).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(Path(path), content)
                return
            with self._store.open_output_stream(path, compression=None) as file:
                file.write(content)

    def delete(self, name: str) -> None:
        with self._explaining("write"), suppress(FileNotFoundError):
            self._store.delete_file(f"{self._root}/{name}")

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
            self.write(name, content)
            self._uploaded[name] = stamp

        seals = []
        with self._explaining("write"):
            for name, (stamp, content) in snapshot(lambda: visible_files(folder), changed):
                # job.toml makes the folder a run, so its inputs go first.
                if is_seal(name) or name == "job.toml":
                    seals.append((name, stamp, content))
                else:
                    send(name, stamp, content)
            for seal in reversed(seals):
                send(*seal)
            for name in self._uploaded.keys() - set(visible_files(folder)):
                self.delete(name)
                del self._uploaded[name]

    def leased(self) -> AbstractContextManager[None]:
        return self._lease.held()

    @contextmanager
    def mirroring(self, folder: Path) -> Iterator[None]:
        """Upload now and then, and once more on leaving. The caller holds the lease."""

        def upload() -> None:
            self._lease.require()
            self.upload(folder)

        upload()
        try:
            with every(UPLOAD_SECONDS, upload):
                yield
        finally:
            upload()

    def _version(self, path: str) -> tuple[int | None, int | None]:
        found = self._store.get_file_info(path)
        return found.size, found.mtime_ns

    def _names(self) -> list[str]:
        from pyarrow.fs import FileSelector

        with self._explaining("read"):
            everything = FileSelector(self._root, allow_not_found=True, recursive=True)
            found = [each.path for each in self._store.get_file_info(everything) if each.is_file]
        paths = [PurePosixPath(path).relative_to(self._root) for path in found]
        return [str(path) for path in paths if is_visible(path)]

    @contextmanager
    def _explaining(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot {action} {self.url}: {error}") from None


def _stamp(file: Path) -> object:
    status = file.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size
