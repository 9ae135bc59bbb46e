"""What passes between the driver and the process that holds its local Ray."""

import pickle
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NamedTuple

import cloudpickle


class Call(NamedTuple):
    """A method for the host to carry out. Calls are numbered, and answered in order."""

    number: int
    method: str
    arguments: tuple[Any, ...]


class Reply(NamedTuple):
    """The value or the error of a call, with the engine's `slots` and `pace` after it."""

    number: int
    value: Any
    error: BaseException | None
    slots: int
    pace: float


class Note(NamedTuple):
    """A line of the host's log, for the driver's."""

    level: int
    text: str


class Sealed:
    """An object that the host passes on unopened, so that it never imports a problem's code.

    Whoever unpickles it next gets the object itself. It shows the attributes in `labels`.
    """

    def __init__(self, content: bytes, labels: dict[str, Any]) -> None:
        self._content = content
        vars(self).update(labels)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._content,)


class Sealing:
    """An object on its way to the host, where it arrives as `Sealed`."""

    def __init__(self, content: Any, **labels: Any) -> None:
        self._parts = cloudpickle.dumps(content), labels

    def __reduce__(self) -> tuple[Any, ...]:
        return Sealed, self._parts


class Channel:
    """Messages over a pair of pipes. Threads serve both, so that neither side ever blocks.

    `heard` gets each message that comes, still pickled, and None once the other side has gone.
    """

    def __init__(self, source: IO[bytes], sink: IO[bytes], heard: Callable[[Any], None]) -> None:
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._read, args=(source, heard), daemon=True).start()
        threading.Thread(target=self._write, args=(sink,), daemon=True).start()

    def send(self, message: Any) -> None:
        self._outbox.put(pickle.dumps(message))

    def _read(self, source: IO[bytes], heard: Callable[[Any], None]) -> None:
        try:
            with suppress(OSError, EOFError), source:
                while True:
                    size = int.from_bytes(_exactly(source, 8))
                    heard(_exactly(source, size))
        finally:
            self._outbox.put(None)
            heard(None)

    def _write(self, sink: IO[bytes]) -> None:
        with suppress(OSError), sink:
            while (content := self._outbox.get()) is not None:
                rest = memoryview(len(content).to_bytes(8) + content)
                while rest:
                    rest = rest[sink.write(rest) :]


def _exactly(source: IO[bytes], size: int) -> bytes:
    """The pipes have no buffer, whose lock a reading thread would still hold at the exit."""
    parts = []
    while size:
        parts.append(source.read(min(size, 2**20)))
        if not parts[-1]:
            raise EOFError
        size -= len(parts[-1])
    return b"".join(parts)
